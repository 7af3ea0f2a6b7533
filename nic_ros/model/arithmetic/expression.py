"""Expressions on real numbers. Operators build a tree, and constants fold as it is built."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce


class Expression:
    """`operator` applied to `operands`. A name has none; a call's operator is its function."""

    __slots__ = ("operands", "operator")

    def __init__(self, operator: str, *operands: Value) -> None:
        self.operator, self.operands = operator, operands

    def __add__(self, other: Value) -> Value:
        return self if _is(other, 0) else Expression("+", self, other)

    def __radd__(self, other: float) -> Value:
        return self if other == 0 else Expression("+", other, self)

    def __sub__(self, other: Value) -> Value:
        return self if _is(other, 0) else Expression("-", self, other)

    def __rsub__(self, other: float) -> Value:
        return -self if other == 0 else Expression("-", other, self)

    def __mul__(self, other: Value) -> Value:
        return Expression("*", self, other) if isinstance(other, Expression) else other * self

    def __rmul__(self, other: float) -> Value:
        return 0.0 if other == 0 else self if other == 1 else Expression("*", other, self)

    def __truediv__(self, other: Value) -> Value:
        return self if _is(other, 1) else Expression("/", self, other)

    def __rtruediv__(self, other: float) -> Value:
        return 0.0 if other == 0 else Expression("/", other, self)

    def __neg__(self) -> Expression:
        return Expression("neg", self)

    def __lt__(self, other: Value) -> Expression:
        return Expression("<", self, other)

    def __gt__(self, other: Value) -> Expression:
        return Expression(">", self, other)

    def __le__(self, other: Value) -> Expression:
        return Expression("<=", self, other)

    def __ge__(self, other: Value) -> Expression:
        return Expression(">=", self, other)

    def __and__(self, other: Condition) -> Condition:
        return Expression("and", self, other) if isinstance(other, Expression) else other and self

    def __or__(self, other: Condition) -> Condition:
        return Expression("or", self, other) if isinstance(other, Expression) else other or self

    __rand__, __ror__ = __and__, __or__

    def __bool__(self) -> bool:
        raise TypeError("an expression has no value yet: use Program.when, or where")


Value = Expression | float
Condition = Expression | bool


def _is(value: Value, number: float) -> bool:
    return not isinstance(value, Expression) and value == number


def where(condition: Condition, then: Value, otherwise: Value) -> Value:
    if isinstance(condition, Expression):
        return Expression("where", condition, then, otherwise)
    return then if condition else otherwise


def differs(a: Value, b: Value) -> Expression:
    return Expression("!=", a, b)


def smaller(a: Value, b: Value) -> Value:
    """Return a if it is below b, or else b. Both are evaluated twice, so name long ones first."""
    return where(a < b, a, b)


def larger(a: Value, b: Value) -> Value:
    return where(a > b, a, b)


def clamped(x: Value, low: Value, high: Value) -> Value:
    return where(x < low, low, where(x > high, high, x))


def inside(x: Value, bound: Value) -> Condition:
    """Tell whether |x| < bound, which a NaN is not."""
    return (x < bound) & (x > -bound)


def size_of(x: Value) -> Value:
    return Expression("fabs", x) if isinstance(x, Expression) else abs(x)


def fails(condition: Condition) -> Condition:
    return Expression("not", condition) if isinstance(condition, Expression) else not condition


def sqrt(x: Value) -> Expression:
    return Expression("sqrt", x)


def function_of(name: str, x: Value) -> Expression:
    """Return the sin, cos or tanh of x."""
    return Expression(name, x)


def power(x: Value, exponent: Value) -> Expression:
    return Expression("pow", x, exponent)


def remainder(x: Value, period: float) -> Value:
    """Return x less the nearest whole number of periods, or x itself if the period is 0."""
    return Expression("remainder", x, period) if period else x


def total(values: Iterable[Value]) -> Value:
    start: Value = 0.0
    return reduce(lambda a, b: a + b, values, start)


def dot(first: Iterable[Value], second: Iterable[Value]) -> Value:
    """Return the sum of the products, as far as the shorter goes."""
    return total(a * b for a, b in zip(first, second, strict=False))


def every(conditions: Iterable[Condition]) -> Condition:
    start: Condition = True
    return reduce(lambda a, b: a & b, conditions, start)


def some(conditions: Iterable[Condition]) -> Condition:
    start: Condition = False
    return reduce(lambda a, b: a | b, conditions, start)


def parts(value: Value) -> Iterator[Expression]:
    """Yield an expression and all those inside it."""
    waiting = [value]
    while waiting:
        if isinstance(part := waiting.pop(), Expression):
            yield part
            waiting += part.operands
