"""Polynomial NARX models: in samples of the commands u and the sensors y, and in their features.

The sensors are the outputs, followed by the measured signals. An array of signals has a row for
each sample and a column for each signal; one signal may also be a vector.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nic_ros.model.factors import Feature
from nic_ros.model.factors import Variable as Variable

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

MAX_DEGREE = 8
MAX_SHIFT = 100  # samples that a term may reach back, and the longest horizon


Factor = Variable | Feature
# A product of factors, sorted, with a power as repeats. The empty product is the constant.
Term = tuple[Factor, ...]


def outputs(count: int, column: int = 0) -> list[Variable]:
    """Return y[t], y[t-1], ..."""
    return [Variable("y", -lag, column) for lag in range(count)]


def commands(count: int, column: int = 0) -> list[Variable]:
    """Return u[t], u[t-1], ..."""
    return [Variable("u", -lag, column) for lag in range(count)]


def product(*factors: Factor) -> Term:
    """Return the term of these factors: outputs first, newest first."""
    return tuple(sorted(factors, reverse=True))


def samples_in(term: Term) -> list[Variable]:
    """Return the samples that a term reads, by themselves or through a feature."""
    return [v for f in term for v in ([f] if isinstance(f, Variable) else dict(f.weights))]


def moved(term: Term, move: Callable[[Variable], Variable]) -> Term:
    """Return the same term of other samples."""
    return product(*(move(f) if isinstance(f, Variable) else f.moved(move) for f in term))


def levels_in(terms: Iterable[Term]) -> set[int]:
    """Return the sensors whose level is a factor, or has its sign in one."""
    found: set[int] = set()
    for factor in (factor for term in terms for factor in term):
        if isinstance(factor, Variable):
            found.update([factor.column] * (factor.signal == "y"))
        elif factor.shape == "tanh" and len({v.shift for v, _ in factor.weights}) == 1:
            found.update(v.column for v, _ in factor.weights)
    return found


def has_shape(term: Term, *shapes: str) -> bool:
    return any(isinstance(f, Feature) and f.shape in shapes for f in term)


def lone_sample(term: Term) -> Variable | None:
    """Return the sample of a linear term."""
    return term[0] if len(term) == 1 and isinstance(term[0], Variable) else None


def full_basis(variables: Sequence[Variable], degree: int) -> list[Term]:
    """Return every product of the variables up to `degree`, the constant first."""
    return [
        product(*factors)
        for power in range(degree + 1)
        for factors in itertools.combinations_with_replacement(variables, power)
    ]


def reach(terms: Iterable[Term], signal: str) -> int:
    """Return how many samples of `signal`, from t backward, the terms need."""
    read = (v for term in terms for v in samples_in(term))
    return max((1 - v.shift for v in read if v.signal == signal), default=0)


def usable_rows(u: Array, y: Array, past: int, ahead: int) -> Indices:
    """Return each t for which samples t - past + 1 to t + ahead exist and none is NaN."""
    missing = np.concatenate([[0], np.cumsum(np.isnan(np.column_stack([u, y])).any(axis=1))])
    rows = np.arange(max(past, 1) - 1, len(y) - ahead)
    usable: Indices = rows[missing[rows + ahead + 1] == missing[rows - max(past, 1) + 1]]
    return usable


def design_matrix(terms: Sequence[Term], u: Array, y: Array, rows: Indices) -> Array:
    """Return Phi, of shape (rows, terms): each term at each time t in `rows`."""
    factors = {f for term in terms for f in term}
    samples = {v: v.of(u, y, rows) for v in set(samples_in(tuple(factors)))}
    values = {f: samples[f] if isinstance(f, Variable) else f.at(samples) for f in factors}
    matrix = np.ones((len(rows), len(terms)), order="F")
    for column, term in zip(matrix.T, terms, strict=True):
        for factor in term:
            column *= values[factor]
    return matrix


@dataclass(frozen=True)
class Polynomial:
    """A sum of terms, on variables scaled so that the recorded range is [-1, 1].

    Beyond that range a polynomial is wild. So a variable that has a slope in `slopes` is clamped
    to the range where it is a factor, and what is cut off counts linearly, with that slope. Speeds
    are bounded by the feature `clip`, or else by `fastest`: an older sample of a sensor that has
    an entry there is clamped to within that much a sample of the newer one.
    """

    terms: tuple[Term, ...]
    coefficients: tuple[float, ...]
    slopes: tuple[tuple[Variable, float], ...] = ()
    fastest: tuple[tuple[int, float], ...] = ()  # by the sensor's column

    @classmethod
    def sparse(cls, terms: Iterable[Term], coefficients: Iterable[float]) -> Polynomial:
        """Return the polynomial of those terms whose coefficient is not 0."""
        kept = [(term, float(c)) for term, c in zip(terms, coefficients, strict=True) if c]
        return cls(tuple(term for term, _ in kept), tuple(c for _, c in kept))

    @classmethod
    def of_parts(
        cls,
        linear: Mapping[Variable, float],
        curved: Mapping[Term, float],
        clamped: set[Variable],
        sources: Iterable[Polynomial] = (),
    ) -> Polynomial:
        """Return the polynomial that has this `linear_part` and this `curved_part`.

        It keeps to the speeds of its `sources`.
        """
        sums = defaultdict[Term, float](float, curved)
        for variable, slope in linear.items():
            sums[(variable,)] += slope
        beyond = tuple((v, linear.get(v, 0.0)) for v in sorted(clamped, reverse=True))
        fastest = tuple(dict(entry for source in sources for entry in source.fastest).items())
        return replace(cls.sparse(sums, sums.values()), slopes=beyond, fastest=fastest)

    @classmethod
    def mixed(cls, polynomials: Sequence[Polynomial], weights: Sequence[float]) -> Polynomial:
        """Return the weighted sum."""
        linear: defaultdict[Variable, float] = defaultdict(float)
        curved: defaultdict[Term, float] = defaultdict(float)
        for polynomial, weight in zip(polynomials, weights, strict=True):
            for variable, slope in polynomial.linear_part().items():
                linear[variable] += weight * slope
            for term, coefficient in polynomial.curved_part().items():
                curved[term] += weight * coefficient
        return cls.of_parts(
            linear, curved, {v for p in polynomials for v, _ in p.slopes}, polynomials
        )

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def past(self) -> int:
        """How many samples of y or u, from t backward, it needs; at least 1."""
        return max(reach(self.terms, "y"), reach(self.terms, "u"), 1)

    @cached_property
    def variables(self) -> list[Variable]:
        read = {v for term in self.terms for v in samples_in(term)}
        return sorted(read | dict(self.slopes).keys(), reverse=True)

    @cached_property
    def features(self) -> list[Feature]:
        return list(dict.fromkeys(f for t in self.terms for f in t if isinstance(f, Feature)))

    @cached_property
    def tethers(self) -> dict[Variable, tuple[Variable, float]]:
        """For each sample that is clamped about a newer one: that one, and how near it stays."""
        found = {}
        for column, speed in self.fastest:
            own = sorted(v for v, _ in self.slopes if (v.signal, v.column) == ("y", column))
            for older, newer in itertools.pairwise(own):
                found[older] = newer, speed * (newer.shift - older.shift)
        return found

    def items(self) -> Iterator[tuple[Term, float]]:
        return zip(self.terms, self.coefficients, strict=True)

    def linear_part(self) -> dict[Variable, float]:
        """Return each variable's slope: the one in `slopes`, or else its linear coefficient.

        Waves, friction and saturation are bounded, and add nothing to it.
        """
        return self._linear_terms() | dict(self.slopes)

    def curved_part(self) -> Polynomial:
        """Return what the terms add to the linear part, inside the recorded range."""
        rest, own = {t: c for t, c in self.items() if not lone_sample(t)}, self._linear_terms()
        rest |= {(v,): own.get(v, 0.0) - slope for v, slope in self.slopes}
        return Polynomial.sparse(rest, rest.values())

    def drift(self, column: int) -> Polynomial:
        """Return y[t+1] - y[t] for the sensor whose equation this is, where all has been steady.

        A servo that stands still is taken to have some of its drive to spare.
        """
        linear = defaultdict[Variable, float](float, {Variable("y", 0, column): -1.0})
        for variable, slope in self.linear_part().items():
            linear[variable._replace(shift=0)] += slope
        curved: defaultdict[Term, float] = defaultdict(float)
        for term, coefficient in self.curved_part().items():
            if not has_shape(term, "excess"):
                curved[moved(term, lambda v: v._replace(shift=0))] += coefficient
        return Polynomial.of_parts(linear, curved, {v._replace(shift=0) for v, _ in self.slopes})

    def tangent(self, at: Mapping[Variable, float]) -> dict[Variable, float]:
        """Return each variable's slope at a point."""
        slopes, curved = self.linear_part(), self.curved_part()
        inner = {**at, **{v: min(max(at[v], -1.0), 1.0) for v, _ in self.slopes}}
        for v in curved.variables:
            local = curved.derivative({v}, clamped=inner[v] != at[v])
            slopes[v] = slopes.get(v, 0.0) + float(local._sum(at, inner))
        return slopes

    def derivative(self, variables: Container[Factor], clamped: bool = False) -> Polynomial:
        """Return the terms' rate of change as all of `variables` rise together.

        If they are `clamped`, they act through features alone.
        """
        sums: defaultdict[Term, float] = defaultdict(float)
        for term, coefficient in self.items():
            for i, factor in enumerate(term):
                if factor in variables:
                    sums[term[:i] + term[i + 1 :]] += coefficient * (not clamped)
                elif isinstance(factor, Feature):
                    rate = coefficient * sum(w for v, w in factor.weights if v in variables)
                    for inner, share in factor.derivative().items() if rate else ():
                        sums[product(*term[:i], *inner, *term[i + 1 :])] += rate * share
        return Polynomial.sparse(sums, sums.values())

    def reads_level(self, column: int) -> bool:
        """Tell whether a sensor acts otherwise than by its changes and its waves."""
        own = [
            (v, c) for v, c in self._linear_terms().items() if (v.signal, v.column) == ("y", column)
        ]
        total = sum(c for _, c in own)  # 1 in the sensor's own equation, which carries it forward
        bent = [t for t in self.terms if len(t) > 1 or has_shape(t, "tanh")]
        bent += [(v,) for f in self.features if f.shape == "excess" for v, _ in f.weights]
        curved = column in levels_in(bent)
        return curved or min(abs(total), abs(total - 1)) > 1e-12

    def evaluate(self, u: Array, y: Array, rows: Indices) -> Array:
        """Return the value at each time t in `rows` of the scaled signals."""
        whole = {v: v.of(u, y, rows) for v in self.variables}
        inner, total = dict(whole), np.zeros(len(rows))
        for variable, slope in sorted(self.slopes, reverse=True):
            newer, reach = self.tethers.get(variable, (None, 1.0))
            centre = inner[newer] if newer else 0.0
            inner[variable] = whole[variable].clip(-1.0, 1.0).clip(centre - reach, centre + reach)
            total += slope * (whole[variable] - inner[variable])
        return np.asarray(total + self._sum(whole, inner))

    def _sum(self, whole: Mapping[Variable, Any], inner: Mapping[Variable, Any]) -> Any:
        """Return the sum of the terms. Features read the `whole` samples."""
        values: dict[Factor, Any] = {f: f.at(whole) for f in self.features}
        values.update(inner.items())
        return sum(math.prod((values[f] for f in term), start=c) for term, c in self.items())

    def _linear_terms(self) -> dict[Variable, float]:
        return {v: c for term, c in self.items() if (v := lone_sample(term))}
