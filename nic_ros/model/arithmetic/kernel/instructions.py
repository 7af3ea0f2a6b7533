"""The instruction set of `kernel.c`. An operand is a place in one array of real numbers."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from nic_ros.model.polynomial import MAX_DEGREE

OPERATION_BITS = 5  # an instruction's first word holds its operation, and above that a count
DEEPEST_CALL = 32
MOST_COEFFICIENTS = MAX_DEGREE + 1  # of a polynomial that is inverted


class Op(IntEnum):
    """In the order of `kernel.c`. Each comment gives the words that follow the first."""

    COPY = 0  # result a
    ADD = 1  # result a b
    SUBTRACT = 2
    MULTIPLY = 3
    DIVIDE = 4
    ADD_PRODUCT = 5  # result a b c: a + b c
    SUBTRACT_PRODUCT = 6
    LESSER = 7  # result a b: a < b ? a : b
    GREATER = 8
    CLAMP = 9  # result x low high
    SELECT = 10  # result a b then otherwise: a < b ? then : otherwise
    SELECT_EQUAL_TOO = 11
    FABS = 12  # result a
    SQRT = 13
    SIN = 14
    COS = 15
    TANH = 16
    POW = 17  # result a b
    REMAINDER = 18
    # Above, the count says how many instructions follow under one first word. From here on it is
    # the number of operands.
    DOT = 19  # result start, and pairs whose products are added to it
    WEIGHTED_SUM = 20  # result, where in the table its weights are, and an operand for each
    INVERT = 21  # result low high last weight centre, and the coefficients
    JUMP_IF_LESS = 22  # a b target
    JUMP_UNLESS_LESS = 23
    JUMP_IF_AT_MOST = 24
    JUMP_UNLESS_AT_MOST = 25
    JUMP = 26  # target
    CALL = 27
    RETURN = 28


@dataclass(slots=True)
class Instruction:
    op: Op
    result: int | None = None
    operands: tuple[int, ...] = ()
    target: Label | None = None
    weights: tuple[float, ...] = ()


class Label:
    """A place in a list of instructions."""


Code = list[Instruction | Label]
