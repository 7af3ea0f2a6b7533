"""What runs a model's law: the compiled kernel where there is one, or else Python."""

from __future__ import annotations

from functools import lru_cache
from types import SimpleNamespace
from typing import NamedTuple

from nic_ros.control.inversion import invert
from nic_ros.control.law.step import describe
from nic_ros.control.preview import describe_along
from nic_ros.model.arithmetic.kernel.binding import Binding
from nic_ros.model.arithmetic.kernel.library import library
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.arithmetic.python import compiled
from nic_ros.model.model import Model

COMPILED, BUILDING = "compiled", "Python, while the kernel is being built"


class Choice(NamedTuple):
    functions: SimpleNamespace
    kind: str


class Runner:
    """All the work is done here, so that a loop can change over to the kernel between two steps."""

    def __init__(self, model: Model) -> None:
        kernel, code = library(), describe(model)
        self.cells = [cell.operator for cell, _ in code.cells]
        self.preview_length = describe_along(code, model)
        _add_whole_steps(code, len(model.commands))
        if not kernel.done() or has_kernel():
            self._binding = Binding(code)
        if not kernel.done() or not has_kernel():  # it may be done by now
            self._in_python = compiled(code, invert=invert)

    def choice(self) -> Choice:
        if not (kernel := library()).done():
            return Choice(self._in_python, BUILDING)
        if isinstance(found := kernel.result(), str):
            return Choice(self._in_python, f"Python, as {found}")
        return Choice(self._binding.functions(found), COMPILED)


_cached = lru_cache(maxsize=8)(Runner)


def has_kernel() -> bool:
    """Wait for its build. With the kernel, a `Runner` that has not yet run can be pickled."""
    return not isinstance(library().result(), str)


def runner_of(model: Model, wait: bool) -> Runner:
    if wait:
        library().result()
    return _cached(model)


def _add_whole_steps(code: Program, commands: int) -> None:
    """Add `follow_and_advance` and `along_and_advance`: a call into the kernel has its price.

    They leave the commands in a row, in `command_0`, `command_1`, ...
    """
    named = {function.name: function for function in code.functions}
    cells, row = {cell.operator: cell for cell, _ in code.cells}, code.states("command", commands)
    for first in (named["follow"], named["along"]):
        parameters = [cell.operator for cell in first.parameters]
        with code.function(f"{first.name}_and_advance", parameters, "Take a step.") as step:
            code.do(first(*step.parameters))
            code.do(named["advance"]())
            for j, command in enumerate(row):
                command.set(cells[f"sent{j}"])
