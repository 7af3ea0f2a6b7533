"""Expressions as instructions. Value numbering computes each only once, while it stays valid."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count, groupby

from nic_ros.model.arithmetic.expression import Expression, Value
from nic_ros.model.arithmetic.kernel.instructions import MOST_COEFFICIENTS, Instruction, Op
from nic_ros.model.arithmetic.kernel.scheduling import Task
from nic_ros.model.arithmetic.program import Cell
from nic_ros.model.arithmetic.terms import Terms, chain, split

LONG = 6  # terms, from which a sum is quicker and smaller as a loop over a table

_PLAIN = {"*": Op.MULTIPLY, "/": Op.DIVIDE, "invert": Op.INVERT}
_PLAIN |= {name: Op[name.upper()] for name in ("fabs", "sqrt", "sin", "cos", "tanh", "pow")}
_PLAIN |= {"remainder": Op.REMAINDER}
_CONDITIONS = ("<", ">", "<=", ">=", "!=", "and", "or", "not")


def comparison(condition: Expression) -> tuple[str, Sequence[Value]]:
    """Return the same test with only <, <=, and, or and not. A number is true unless it is 0."""
    operator, operands = condition.operator, condition.operands
    if isinstance(condition, Cell) or operator not in _CONDITIONS:
        operator, operands = "!=", (condition, 0.0)
    if operator == "!=":
        same = Expression("<=", *operands), Expression(">=", *operands)
        return "not", [Expression("and", *same)]
    if operator in (">", ">="):
        return operator.replace(">", "<"), operands[::-1]
    return operator, operands


class Values:
    """Gives each cell, constant and intermediate result a place, and appends to `tasks`."""

    def __init__(self, call: Callable[[Expression], int]) -> None:
        self.tasks: list[Task] = []
        self.cells: dict[Cell, int] = {}
        self.constants: dict[float | str, int] = {}  # NaN is no key, so it goes by its name
        self.new = count().__next__
        self._call = call
        self._known: dict[tuple[object, ...], int] = {}
        self._latest: tuple[object, ...] = ()
        self._versions: dict[int, int] = {}
        self._new_version = count(-1, -1).__next__  # which no place is
        self._era = 0

    def of(self, value: Value) -> int:
        if isinstance(value, Cell):
            return self.cells[value]
        if not isinstance(value, Expression):
            return self._constant(value)
        operator, operands = value.operator, value.operands
        if operator in ("+", "-"):
            return self._sum(value)
        if operator == "invert" and not 2 <= len(operands) - 5 <= MOST_COEFFICIENTS:
            raise ValueError(f"the kernel cannot invert {len(operands) - 5} coefficients")
        if operator in _PLAIN:
            return self._computed(_PLAIN[operator], *map(self.of, operands))
        if operator == "where":
            return self._choice(*operands)
        if operator in _CONDITIONS:
            return self._choice(value, 1.0, 0.0)
        if operator == "neg":
            return self._computed(Op.MULTIPLY, self.of(-1.0), self.of(operands[0]))
        if operator == "call":
            return self._call(value)
        raise ValueError(f"the kernel has no instruction for {operator}")

    def store(self, place: int, value: Value) -> None:
        start, found = len(self.tasks), self.of(value)
        last = self.tasks[-1] if len(self.tasks) > start else None
        if isinstance(last, Instruction) and last.result == found:
            last.result = place
            self._known.pop(self._latest, None)
        elif found != place:
            self.tasks.append(Instruction(Op.COPY, place, (found,)))
        self._versions[place] = self._new_version()

    def forget(self) -> None:
        """Trust no result so far: any cell may have changed."""
        self._era += 1

    @contextmanager
    def branch(self) -> Iterator[list[Task]]:
        """Collect tasks apart. What they compute is not known afterwards."""
        before, self._known, self.tasks = (self._known, self.tasks), self._known.copy(), []
        yield self.tasks
        self._known, self.tasks = before

    def _constant(self, value: float) -> int:
        key = float(value) if value == value else "nan"
        if key not in self.constants:
            self.constants[key] = self.new()
        return self.constants[key]

    def _computed(self, op: Op, *operands: int, weights: tuple[float, ...] = ()) -> int:
        key = (op, self._era, weights, *map(self._versions.get, operands, operands))
        if (result := self._known.get(key)) is None:
            self._known[key], self._latest = (result := self.new()), key
            self.tasks.append(Instruction(op, result, operands, None, weights))
        return result

    def _choice(self, condition: Value, then: Value, otherwise: Value) -> int:
        assert isinstance(condition, Expression)
        if bounds := _clamping(condition, then, otherwise):
            return self._computed(Op.CLAMP, *map(self.of, bounds))
        return self._selected(condition, self.of(then), self.of(otherwise))

    def _selected(self, condition: Value, then: int, otherwise: int) -> int:
        assert isinstance(condition, Expression)
        operator, (first, *rest) = comparison(condition)
        if operator == "not":
            return self._selected(first, otherwise, then)
        if operator == "and":
            return self._selected(first, self._selected(rest[0], then, otherwise), otherwise)
        if operator == "or":
            return self._selected(first, then, self._selected(rest[0], then, otherwise))
        a, b = self.of(first), self.of(rest[0])
        if operator == "<" and (then, otherwise) in ((a, b), (b, a)):
            return self._computed(Op.LESSER if then == a else Op.GREATER, then, otherwise)
        op = Op.SELECT if operator == "<" else Op.SELECT_EQUAL_TOO
        return self._computed(op, a, b, then, otherwise)

    def _sum(self, value: Expression) -> int:
        """Take the polynomial's terms out if there are many, and add the rest in their order."""
        terms, others = split(value)
        if len(terms) < LONG:
            (_, first), *rest = chain(value)
            return self._added(self.of(first), rest)
        weighted = self._weighted(terms)
        if not others:
            return weighted
        (sign, first), *rest = others
        others_sum = self._added(self.of(first if sign > 0 else -first), rest)
        return self._computed(Op.ADD, others_sum, weighted)

    def _added(self, total: int, addends: list[tuple[float, Value]]) -> int:
        parts = [self._factors(sign, part) for sign, part in addends]  # first, so like follows like
        for (sign, size), group in groupby(parts, lambda part: (part[0], len(part[1]))):
            run = [factors for _, factors in group]
            if sign > 0 and size == 2 and len(run) > 1:
                total = self._computed(Op.DOT, total, *(x for pair in run for x in pair))
                continue
            ops = (Op.ADD, Op.ADD_PRODUCT) if sign > 0 else (Op.SUBTRACT, Op.SUBTRACT_PRODUCT)
            for factors in run:
                total = self._computed(ops[size - 1], total, *factors)
        return total

    def _factors(self, sign: float, part: Value) -> tuple[float, tuple[int, ...]]:
        if isinstance(part, Expression) and part.operator == "*":
            return sign, tuple(map(self.of, part.operands))
        return sign, (self.of(part),)

    def _weighted(self, terms: Terms) -> int:
        weights: dict[int, float] = {}
        for coefficient, factors in terms:
            product, *rest = sorted(map(self.of, factors)) or [self.of(1.0)]
            for factor in rest:
                product = self._computed(Op.MULTIPLY, product, factor)
            weights[product] = weights.get(product, 0.0) + coefficient
        return self._computed(Op.WEIGHTED_SUM, *weights, weights=tuple(weights.values()))


def _clamping(condition: Expression, then: Value, otherwise: Value) -> Sequence[Value]:
    """Return x, low and high if this is what `clamped` builds."""
    if condition.operator == "<" and getattr(otherwise, "operator", "") == "where":
        (x, low), (above, high, same) = condition.operands, otherwise.operands  # type: ignore[union-attr]
        if isinstance(above, Expression) and above.operator == ">":
            pairs = zip((then, same, *above.operands), (low, x, x, high), strict=True)
            if all(a is b or (isinstance(a, float) and a == b) for a, b in pairs):
                return x, low, high
    return ()
