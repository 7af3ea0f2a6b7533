"""A program as C99. Each function takes the controller first, as `c`."""

from __future__ import annotations

import itertools
import math
import re
import textwrap
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from nic_ros.errors import ConfigError
from nic_ros.export import c_tables
from nic_ros.model.arithmetic.batches import Batched, batched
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
        self._batches, self._in_arrays = itertools.count(), dict[Cell, str]()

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
        return f"c->{cell.operator}" if cell.in_state else self._in_arrays.get(cell, cell.operator)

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
        bodies = batched(self._program)
        pairs = zip(self._program.functions, bodies, strict=True)
        texts = ["\n".join(self._function(*pair)) for pair in pairs]
        if any(isinstance(s, Batched) for body in bodies for s in statements(body)):
            texts.insert(0, c_tables.EVALUATOR.replace("nic_", f"{self._name}_"))
        return "\n\n".join(texts)

    def _function(self, function: Function, body: list[Statement]) -> Iterator[str]:
        parameters = [f"{self._type} {cell.operator}" for cell in function.parameters]
        listed = ", ".join([f"{self._name}_controller *c", *parameters])
        result = self._type if function.returns else "void"
        yield f"/* {function.comment} */"
        yield folded(f"static inline {result} {self._name}_law_{function.name}({listed})", 0, 4)
        yield "{"
        read = reads(function.body)
        yield from (f"    (void){p.operator};" for p in function.parameters if id(p) not in read)
        changed = {id(s.cell) for s in statements(function.body) if s.kind == "set"}
        yield from self._lines(body, 4, changed)
        yield "}"

    def _lines(self, body: list[Statement], indent: int, changed: set[int]) -> Iterator[str]:
        for statement in body:
            if isinstance(statement, Batched):
                yield from self._batch(statement, indent)
                continue
            yield folded(self._head(statement, changed), indent, indent + 4)
            if statement.kind in ("when", "otherwise", "repeat"):
                yield from self._lines(statement.body, indent + 4, changed)
                yield " " * indent + "}"

    def _batch(self, statement: Batched, indent: int) -> Iterator[str]:
        """The inputs are in a block of their own, so that they leave the stack again."""
        own, count = self._name, len(statement.results)
        name = f"{own}_sums{next(self._batches)}"
        self._in_arrays |= {cell: f"{name}[{n}]" for n, cell in enumerate(statement.results)}
        layout, weights = c_tables.tables_of(statement.batch)
        tables = (
            ("static const unsigned short", "layout", map(str, layout)),
            (f"static const {self._type}", "weights", map(self.number, weights)),
            (f"const {self._type}", "inputs", map(self.text, [1.0, *statement.batch.inputs])),
        )
        lines = [f"{kind} {own}_{of}[] = {{{', '.join(items)}}};" for kind, of, items in tables]
        lines += [f"{own}_polynomials({own}_layout, {own}_weights, {own}_inputs, {name}, {count});"]
        yield " " * indent + f"{self._type} {name}[{count}];"
        yield " " * indent + "{"
        yield from (folded(line, indent + 4, indent + 8) for line in lines)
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
