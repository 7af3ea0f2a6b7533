"""A program as Python on plain floats, which beat numpy at all but the longest sums.

The text that is compiled holds only numbers and names that this package chose.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, ClassVar

from nic_ros.model.arithmetic.batches import Batched, batched
from nic_ros.model.arithmetic.matrix import Matrix
from nic_ros.model.arithmetic.printing import Printer
from nic_ros.model.arithmetic.program import Cell, Program, Statement
from nic_ros.model.arithmetic.registers import registers

_FROM_MATH = ("inf", "nan", "sqrt", "pow", "remainder", "sin", "cos", "tanh")
_BUILT_IN = {name: getattr(math, name) for name in _FROM_MATH}


def compiled(program: Program, **by_hand: Any) -> SimpleNamespace:
    """Return the program's functions, each of which takes a `State` first, and that class."""
    printer = _Python()
    text = printer.functions(program)
    scope: dict[str, Any] = {**_BUILT_IN, "fabs": abs, **printer.batches, **by_hand}
    exec(text, scope)
    slots = tuple(cell.operator for cell, _ in program.cells)
    functions = {function.name: scope[function.name] for function in program.functions}
    state = type("State", (), {"__slots__": slots, "__init__": _zeroed})
    return SimpleNamespace(State=state, **functions)


def _zeroed(state: Any) -> None:
    for name in state.__slots__:
        setattr(state, name, 0.0)


def source(program: Program) -> str:
    return _Python().functions(program)


class _Python(Printer):
    words: ClassVar = {"not": "not ", "neg": "-"}

    def __init__(self) -> None:
        self.batches: dict[str, Callable[..., list[float]]] = {}
        self._registers: dict[Cell, int] = {}

    def functions(self, program: Program) -> str:
        lines = []
        for function, body in zip(program.functions, batched(program), strict=True):
            self._registers = registers(body)
            parameters = ", ".join(["s", *map(self.cell, function.parameters)])
            lines += [f"def {function.name}({parameters}):", *self.lines(body)]
        return "\n".join(lines)

    def number(self, value: float) -> str:
        return repr(value)

    def cell(self, cell: Cell) -> str:
        if cell in self._registers:
            return f"_{self._registers[cell]}"
        return f"s.{cell.operator}" if cell.in_state else cell.operator

    def choice(self, condition: str, then: str, otherwise: str) -> str:
        return f"{then} if {condition} else {otherwise}"

    def call(self, operator: str, arguments: list[str]) -> str:
        if operator == "call":
            operator, arguments = arguments[0], ["s", *arguments[1:]]
        elif operator == "invert":
            arguments = [f"({', '.join(arguments[5:])})", *arguments[:5]]
        return f"{operator}({', '.join(arguments)})"

    def lines(self, body: list[Statement]) -> Iterator[str]:
        for statement in body:
            yield "    " + self._head(statement)
            if statement.kind in ("when", "otherwise", "repeat"):
                yield from ("    " + line for line in self.lines(statement.body))
        if not body:
            yield "    pass"

    def _head(self, statement: Statement) -> str:
        if isinstance(statement, Batched):
            self.batches[name := f"_batch{len(self.batches)}"] = Matrix(statement.batch).values
            inputs = ", ".join(map(self.text, statement.batch.inputs))
            return f"[{', '.join(map(self.cell, statement.results))}] = {name}({inputs})"
        value = self.text(statement.value)
        if statement.cell is not None:
            return f"{self.cell(statement.cell)} = {value}"
        return {
            "do": value,
            "return": f"return {value}",
            "when": f"if {value}:",
            "otherwise": "else:",
            "repeat": f"for _ in range({value.removesuffix('.0')}):",
            "stop": "break",
        }[statement.kind]
