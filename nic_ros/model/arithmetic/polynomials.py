"""The arithmetic of polynomials."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from copy import copy
from functools import lru_cache, partial
from itertools import pairwise

from nic_ros.model.arithmetic.expression import Value, clamped, function_of, total, where
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.arithmetic.python import compiled
from nic_ros.model.factors import Feature
from nic_ros.model.polynomial import Factor, Polynomial, Term, Variable

CLEARLY_OUT = 1.0001  # a command often sits on the edge, where rounding must not decide


class Samples:
    """The variables of polynomials, each read and clamped to the recorded range only once."""

    def __init__(self, code: Program, read: Callable[[Variable], Value]) -> None:
        self._code, self._read = code, read
        self._whole: dict[Variable, Value] = {}
        self._clamped: dict[tuple[Variable, Value, float], Value] = {}
        self._features: dict[Feature, Value] = {}
        self._moved: Callable[[Variable], Variable] = lambda variable: variable

    def view(self, moved: Callable[[Variable], Variable]) -> Samples:
        """Return the same samples, where each variable stands for `moved` of it."""
        view = copy(self)
        view._moved = moved
        return view

    def whole(self, variable: Variable) -> Value:
        variable = self._moved(variable)
        if variable not in self._whole:
            self._whole[variable] = self._code.name(variable.identifier, self._read(variable))
        return self._whole[variable]

    def clamped(self, variable: Variable, of: Polynomial) -> Value:
        newer, reach = of.tethers.get(variable, (None, 1.0))
        centre = self.clamped(newer, of) if newer else 0.0
        x, variable = self.whole(variable), self._moved(variable)
        if (key := (variable, centre, reach)) not in self._clamped:
            low, high = (self._code.name("edge", centre + side * reach) for side in (-1.0, 1.0))
            if newer:
                x = self._code.let("within", where(x > 1.0, 1.0, where(x < -1.0, -1.0, x)))
            edged = where(x > high, high, where(x < low, low, x))
            self._clamped[key] = self._code.let(f"{variable.identifier}_in", edged)
        return self._clamped[key]

    def feature(self, feature: Feature) -> Value:
        if (key := feature.moved(self._moved)) not in self._features:
            self._features[key] = self._shaped(feature) if key.weights else float(key.at({}))
        return self._features[key]

    def value(self, polynomial: Polynomial) -> Value:
        linear = total(slope * self.whole(v) for v, slope in polynomial.linear_part().items())
        return linear + self.horner(polynomial.curved_part().items(), polynomial)

    def slope(self, polynomial: Polynomial, variable: Variable) -> Value:
        """Return the derivative by one variable."""
        mean = polynomial.linear_part().get(variable, 0.0)
        curved = polynomial.curved_part()
        local = mean + self.horner(curved.derivative({variable}).items(), polynomial)
        if variable not in dict(polynomial.slopes):
            return local
        beyond = mean + self.horner(curved.derivative({variable}, True).items(), polynomial)
        x = self.whole(variable)
        return where((x > CLEARLY_OUT) | (x < -CLEARLY_OUT), beyond, local)

    def horner(self, items: Iterable[tuple[Term, float]], of: Polynomial) -> Value:
        """Return the sum of some terms of a polynomial, with the commonest factors taken out."""
        left = list(items)
        result: Value = sum((coefficient for term, coefficient in left if not term), 0.0)
        left = [item for item in left if item[0]]
        while left:
            common = Counter(v for term, _ in left for v in dict.fromkeys(term)).most_common(1)[0][
                0
            ]
            inner = [(_without(term, common), c) for term, c in left if common in term]
            left = [item for item in left if common not in item[0]]
            result = result + self._factor(common, of) * self.horner(inner, of)
        return result

    def _factor(self, factor: Factor, of: Polynomial) -> Value:
        if isinstance(factor, Feature):
            return self.feature(factor)
        return self.clamped(factor, of) if factor in dict(of.slopes) else self.whole(factor)

    def _shaped(self, feature: Feature) -> Value:
        x = total(weight * self.whole(v) for v, weight in feature.weights) + feature.offset
        if feature.shape in ("sin", "cos", "tanh"):
            return self._code.let(f"{feature.shape}_of", function_of(feature.shape, x))
        x = self._code.let("argument", x)
        shapes = {
            "clip": clamped(x, -1.0, 1.0),
            "excess": x - clamped(x, -1.0, 1.0),
            "within": where((x > CLEARLY_OUT) | (x < -CLEARLY_OUT), 0.0, 1.0),
        }
        return self._code.let(feature.shape, shapes[feature.shape])


def _without(term: Term, factor: Factor) -> Term:
    at = term.index(factor)
    return term[:at] + term[at + 1 :]


def ascending(coefficients: Sequence[Value], x: Value) -> Value:
    """Return the value at x of the polynomial with these coefficients, lowest power first."""
    result: Value = 0.0
    for coefficient in reversed(coefficients):
        result = coefficient + x * result
    return result


def interpolated(
    code: Program, name: str, x: Value, knots: Sequence[float], rows: Sequence[Sequence[float]]
) -> list[Value]:
    """Return the row at x, on straight lines between the rows at the knots. x lies within those."""
    if len(knots) == 1:
        return list(rows[0])
    found = [code.variable(f"{name}_{i}", 0.0) for i in range(len(rows[0]))]
    with ExitStack() as branches:
        for (left, before), (right, after) in pairwise(zip(knots, rows, strict=True)):
            with code.when(right == knots[-1] or x <= right):
                share = code.let("share", (x - left) * (1 / (right - left)))
                for cell, a, b in zip(found, before, after, strict=True):
                    cell.set(a + (b - a) * share)
            branches.enter_context(code.otherwise())
    return list(found)


@lru_cache(maxsize=64)
def as_function(polynomial: Polynomial) -> Callable[..., float]:
    """Return the polynomial as a function of its `variables`, in their order."""
    code, variables = Program(), polynomial.variables
    with code.function("value", (v.identifier for v in variables), "") as function:
        given = dict(zip(variables, function.parameters, strict=True))
        code.give(Samples(code, given.__getitem__).value(polynomial))
    return partial(compiled(code).value, None)
