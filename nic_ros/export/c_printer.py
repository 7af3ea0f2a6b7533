"""A program as C99. Each function takes the controller first, as `c`."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from nic_ros.errors import ConfigError
from nic_ros.model.arithmetic.expression import parts
from nic_ros.model.arithmetic.printing import Printer
from nic_ros.model.arithmetic.program import Cell, Function, Program, Statement, reads, statements

WIDTH = 100
_INVERT_BOUNDS = 5  # arguments before the coefficients


def coefficient_count(program: Program) -> int:
    """Return how many coefficients the largest polynomial that is inverted has."""
    values = (s.value for function in program.functions for s in statements(function.body))
    calls = (part for value in values for part in parts(value) if part.operator == "invert")
    return max((len(call.operands) - _INVERT_BOUNDS for call in calls), default=0)


def folded(code: str, indent: int, hanging: int | None = None) -> str:
    """Return the code in lines that break only after an operator that binds loosely, or a comma."""
    glued = re.sub(r"(?<![-+,:&|]) ", "\0", code)
    margins = {"initial_indent": " " * indent, "subsequent_indent": " " * (hanging or indent)}
    lines = textwrap.fill(glued, WIDTH, break_long_words=False, break_on_hyphens=False, **margins)  # type: ignore[arg-type]
    return lines.replace("\0", " ")


class C(Printer):
    """Names start with `name`, and numbers are of the type `real`: "double" or "float"."""

    words: ClassVar = {"not": "!", "neg": "-", "and": "&&", "or": "||"}

    def __init__(self, program: Program, name: str, real: str) -> None:
        self._program, self._name, self._suffix = program, name, "f" * (real == "float")
        self._type, self._size = f"{name}_real", coefficient_count(program)

    def number(self, value: float) -> str:
        if math.isnan(value):
            return f"({self._type})NAN"
        if math.isinf(value):
            return f"{'-' * (value < 0)}HUGE_VAL{self._suffix.upper()}"
        if not self._suffix:
            return repr(float(value))
        if abs(value) > float(np.finfo(np.float32).max):
            raise ConfigError(f"the model holds the number {value:g}, which a C float cannot.")
        return f"{np.float32(0.0 if abs(value) < np.finfo(np.float32).tiny else value)!s}f"

    def cell(self, cell: Cell) -> str:
        return f"c->{cell.operator}" if cell.in_state else cell.operator

    def choice(self, condition: str, then: str, otherwise: str) -> str:
        return f"{condition} ? {then} : {otherwise}"

    def call(self, operator: str, arguments: list[str]) -> str:
        if operator == "call":
            return f"{self._name}_law_{arguments[0]}({', '.join(['c', *arguments[1:]])})"
        if operator == "invert":
            zeros = [self.number(0.0)] * (self._size + _INVERT_BOUNDS - len(arguments))
            return f"{self._name}_minimum({', '.join(arguments + zeros)})"
        return f"{operator}{self._suffix}({', '.join(arguments)})"

    def state(self) -> str:
        names = ", ".join(cell.operator for cell, _ in self._program.cells)
        return folded(f"{self._type} {names};", 4, 8)

    def functions(self) -> str:
        return "\n\n".join("\n".join(self._function(f)) for f in self._program.functions)

    def _function(self, function: Function) -> Iterator[str]:
        parameters = [f"{self._type} {cell.operator}" for cell in function.parameters]
        listed = ", ".join([f"{self._name}_controller *c", *parameters])
        result = self._type if function.returns else "void"
        yield f"/* {function.comment} */"
        yield folded(f"static inline {result} {self._name}_law_{function.name}({listed})", 0, 4)
        yield "{"
        read = reads(function.body)
        yield from (f"    (void){p.operator};" for p in function.parameters if id(p) not in read)
        changed = {id(s.cell) for s in statements(function.body) if s.kind == "set"}
        yield from self._lines(function.body, 4, changed)
        yield "}"

    def _lines(self, body: list[Statement], indent: int, changed: set[int]) -> Iterator[str]:
        for statement in body:
            yield folded(self._head(statement, changed), indent, indent + 4)
            if statement.kind in ("when", "otherwise", "repeat"):
                yield from self._lines(statement.body, indent + 4, changed)
                yield " " * indent + "}"

    def _head(self, statement: Statement, changed: set[int]) -> str:
        if statement.kind == "repeat":
            inner = sum(s.kind == "repeat" for s in statements(statement.body))
            turn = f"round{inner}" if inner else "turn"  # one must not shadow another
            return f"for (int {turn} = 0; {turn} < {statement.value}; {turn}++) {{"
        value = self.text(statement.value)
        if statement.cell is not None:
            constant = "" if id(statement.cell) in changed else "const "
            declared = f"{constant}{self._type} " if statement.kind == "let" else ""
            return f"{declared}{self.cell(statement.cell)} = {value};"
        return {
            "do": f"{value};",
            "return": f"return {value};",
            "when": f"if ({value}) {{",
            "otherwise": "else {",
            "stop": "break;",
        }[statement.kind]
