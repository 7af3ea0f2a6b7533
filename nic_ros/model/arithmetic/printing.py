"""What printing an expression has in common in Python and in C: precedence and brackets."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from nic_ros.model.arithmetic.expression import Expression, Value
from nic_ros.model.arithmetic.program import Cell

# `and` and `or` share a level, so that one inside the other gets the brackets that GCC asks for.
_LEVELS = {"where": 0, "or": 1, "and": 1, "not": 2, "+": 4, "-": 4, "*": 5, "/": 5, "neg": 6}
_LEVELS |= dict.fromkeys(("<", ">", "<=", ">=", "!="), 3)
_TIGHTEST = 7


class Printer(ABC):
    words: ClassVar[dict[str, str]]  # operators that have another spelling

    @abstractmethod
    def number(self, value: float) -> str: ...

    @abstractmethod
    def cell(self, cell: Cell) -> str: ...

    @abstractmethod
    def choice(self, condition: str, then: str, otherwise: str) -> str: ...

    @abstractmethod
    def call(self, operator: str, arguments: list[str]) -> str:
        """Print a call. For the operator `call`, the first argument is a function's name."""

    def text(self, value: Value, level: int = 0) -> str:
        """Print a value, in brackets unless it binds at least as tightly as `level`."""
        if not isinstance(value, Expression):
            return self.number(float(value))
        if isinstance(value, Cell):
            return self.cell(value)
        own = _LEVELS.get(value.operator, _TIGHTEST)
        text = self._bare(value, own) if value.operands else value.operator
        return text if own >= level else f"({text})"

    def _bare(self, value: Expression, level: int) -> str:
        operator, operands = value.operator, value.operands
        if level == _TIGHTEST:
            return self.call(operator, [self.text(operand) for operand in operands])
        if operator == "where":
            return self.choice(*(self.text(operand, 1) for operand in operands))
        if len(operands) == 1:
            return self.words[operator] + self.text(operands[0], _TIGHTEST)
        # A long sum leans to the left, too deep for recursion.
        left: Value = value
        rest = []
        while isinstance(left, Expression) and _joins(left, operator, level):
            word = self.words.get(left.operator, left.operator)
            rest.append(f" {word} {self.text(left.operands[1], level + 1)}")
            left = left.operands[0]
        return "".join([self.text(left, level + 1), *reversed(rest)]).replace(" + -", " - ")


def _joins(value: Expression, operator: str, level: int) -> bool:
    if len(value.operands) != 2:
        return False
    return value.operator == operator or (level > 3 and _LEVELS.get(value.operator) == level)
