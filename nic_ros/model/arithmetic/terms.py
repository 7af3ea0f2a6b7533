"""Reading an expression as a sum, or as a polynomial with constant coefficients."""

from __future__ import annotations

from nic_ros.model.arithmetic.expression import Expression, Value

Terms = list[tuple[float, tuple[Value, ...]]]  # each a coefficient, and its factors


def chain(value: Value) -> list[tuple[float, Value]]:
    """Return what a sum adds up, from the left, with the sign of each. Brackets are kept."""
    found = []
    while isinstance(value, Expression) and value.operator in ("+", "-"):
        found.append((1.0 if value.operator == "+" else -1.0, value.operands[1]))
        value = value.operands[0]
    return [(1.0, value), *reversed(found)]


def split(value: Value) -> tuple[Terms, list[tuple[float, Value]]]:
    """Return the terms of a sum that have a constant coefficient, and the rest as `chain` does.

    A difference of two signals has no coefficient, so it stays whole, and loses no digits.
    """
    terms: Terms = []
    others = []
    for sign, part in chain(value):
        if (own := _multiplied_out(part)) is None:
            others.append((sign, part))
        else:
            terms += own if sign > 0 else [(-c, factors) for c, factors in own]
    return terms, others


def _multiplied_out(value: Value) -> Terms | None:
    """Return the terms of a polynomial in Horner's form, or None if it is something else."""
    if not isinstance(value, Expression):
        return [(value, ())]
    if value.operator in ("+", "-"):
        terms, others = split(value)
        return None if others else terms
    if value.operator != "*":
        return None
    left, right = value.operands
    if not isinstance(left, Expression):
        return [(left, (right,))]
    inner = _multiplied_out(right)
    return inner and [(c, (*factors, left)) for c, factors in inner]
