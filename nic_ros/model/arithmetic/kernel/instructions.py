"""The instruction set of `kernel.c`. An operand is a place in one array of real numbers."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

OPERATION_BITS = 5  # an instruction's first word holds its operation, and above that a count
DEEPEST_CALL = 8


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
    DOT = 19  # result start, and `count` pairs whose products are added to it
    WEIGHTED_SUM = 20  # result, where its `count` weights are, and where its operands are listed
    INVERT = 21  # result low high last weight centre, and `count` coefficients
    COPY_RANGE = 22  # result a, and by how much each moves on, plus 1, in `count` copies
    JUMP_IF_LESS = 23  # a b target
    JUMP_UNLESS_LESS = 24
    JUMP_IF_AT_MOST = 25
    JUMP_UNLESS_AT_MOST = 26
    JUMP = 27  # target
    CALL = 28
    RETURN = 29


@dataclass(slots=True)
class Instruction:
    """Before assembly, operands are the numbers that `lowering` gave them."""

    op: Op
    result: int | None = None
    operands: tuple[int, ...] = ()
    target: Label | None = None
    weights: tuple[float, ...] = ()


class Label:
    """A place in a list of instructions."""


Code = list[Instruction | Label]
