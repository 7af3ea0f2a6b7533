"""A program's tables as Python functions that call the kernel."""

from __future__ import annotations

import ctypes
import struct
from array import array
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

from nic_ros.model.arithmetic.kernel.assembly import assembled
from nic_ros.model.arithmetic.kernel.lowering import Lowered
from nic_ros.model.arithmetic.program import Program

_REAL = ctypes.sizeof(ctypes.c_double)


class _Function(ctypes.Structure):
    """`function` of kernel.c."""

    _fields_ = (
        ("words", ctypes.POINTER(ctypes.c_uint32)),
        ("weights", ctypes.POINTER(ctypes.c_double)),
        ("start", ctypes.c_uint32),
    )


class _Entry(NamedTuple):
    function: _Function
    parameters: list[int]  # their places, which are in a row
    returns: bool


class Binding:
    """All the work is done here, before the kernel need be there."""

    def __init__(self, program: Program) -> None:
        lowered = Lowered(program)
        tables = assembled(step for routine in lowered.routines.values() for step in routine.code)
        words = (ctypes.c_uint32 * len(tables.words)).from_buffer(array("I", tables.words))
        weights = (ctypes.c_double * len(tables.weights)).from_buffer(array("d", tables.weights))
        self._entries = {
            name: _Entry(_Function(words, weights, tables.places[r.entry]), r.parameters, f.returns)
            for f, (name, r) in zip(program.functions, lowered.routines.items(), strict=True)
        }
        named = [*(cell.operator for cell, _ in program.cells), "_result"]
        fields: list[tuple[str, Any]] = [(name, ctypes.c_double) for name in named]
        fields.append(("_rest", ctypes.c_double * (lowered.size - len(named))))
        self._memory: Any = type("State", (ctypes.Structure,), {"_fields_": fields})
        self._first = array("d", bytes(_REAL * lowered.size))
        for constant, place in lowered.constants.items():
            self._first[place] = float(constant)

    def functions(self, library: ctypes.CDLL) -> SimpleNamespace:
        """Return the same as `python.compiled` does."""
        library.run.restype = None
        bound = {name: self._bound(library.run, entry) for name, entry in self._entries.items()}
        return SimpleNamespace(State=partial(self._memory.from_buffer_copy, self._first), **bound)

    def _bound(self, call: Any, entry: _Entry) -> Callable[..., float | None]:
        memory, address, returns = self._memory, ctypes.byref, entry.returns
        function, offset = address(entry.function), _REAL * min(entry.parameters, default=0)
        give = struct.Struct(f"{len(entry.parameters)}d").pack_into

        def run(state: Any, *arguments: float) -> float | None:
            if type(state) is not memory:  # the kernel would write outside it
                raise TypeError("this is the state of another program")
            give(state, offset, *arguments)
            call(function, address(state))
            return state._result if returns else None

        return run
