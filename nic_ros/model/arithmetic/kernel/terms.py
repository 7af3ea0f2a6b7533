"""Reading an expression as a sum, or as a polynomial with constant coefficients."""

from __future__ import annotations

from nic_ros.model.arithmetic.expression import Expression, Value

Terms = list[tuple[float, tuple[Expression, ...]]]  # each a coefficient, and its factors


def chain(value: Value) -> list[tuple[float, Value]]:
    """Return what a sum adds up, from the left, with the sign of each. Brackets are kept."""
    found = []
    while isinstance(value, Expression) and value.operator in ("+", "-"):
        found.append((1.0 if value.operator == "+" else -1.0, value.operands[1]))
        value = value.operands[0]
    return [(1.0, value), *reversed(found)]


def multiplied_out(value: Value) -> Terms | None:
    """Return the terms of a polynomial in Horner's form, or None if one has no coefficient.

    A difference of two signals has none, so it stays whole, and loses no digits.
    """
    if not isinstance(value, Expression):
        return [(value, ())]
    if value.operator == "*":
        left, right = value.operands
        if not isinstance(left, Expression) and isinstance(right, Expression):
            return [(left, (right,))]
        inner = multiplied_out(right)
        return inner and [(c, (*factors, left)) for c, factors in inner]  # type: ignore[arg-type]
    if value.operator not in ("+", "-"):
        return None
    found: Terms = []
    for sign, part in chain(value):
        if (terms := multiplied_out(part)) is None:
            return None
        found += terms if sign > 0 else [(-c, factors) for c, factors in terms]
    return found
