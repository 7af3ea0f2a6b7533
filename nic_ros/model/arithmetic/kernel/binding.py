"""A program's tables as Python functions that call the kernel."""

from __future__ import annotations

import ctypes
import struct
from array import array
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

from nic_ros.model.arithmetic.kernel.assembly import Entry, tables_of
from nic_ros.model.arithmetic.program import Program

_REAL = ctypes.sizeof(ctypes.c_double)


class _Function(ctypes.Structure):
    """`function` of kernel.c."""

    _fields_ = (
        ("words", ctypes.POINTER(ctypes.c_uint32)),
        ("weights", ctypes.POINTER(ctypes.c_double)),
        ("start", ctypes.c_uint32),
    )


class Binding:
    """All the work is done here, before the kernel need be there."""

    def __init__(self, program: Program) -> None:
        tables = tables_of(program)
        self._entries, self._returning = (
            tables.entries,
            {f.name: f.returns for f in program.functions},
        )
        self._words = (ctypes.c_uint32 * len(tables.words)).from_buffer(array("I", tables.words))
        self._weights = (ctypes.c_double * len(tables.weights))(*tables.weights)
        named = [*tables.cells, "_result"]
        fields: list[tuple[str, Any]] = [(name, ctypes.c_double) for name in named]
        fields.append(("_rest", ctypes.c_double * (tables.size - len(named))))
        self._memory: Any = type("State", (ctypes.Structure,), {"_fields_": fields})
        self._first = self._memory(_rest=tuple(tables.constants))

    def functions(self, library: ctypes.CDLL) -> SimpleNamespace:
        """Return the same as `python.compiled` does."""
        library.run.restype = None
        bound = {
            name: self._function(library.run, entry, self._returning[name])
            for name, entry in self._entries.items()
        }
        return SimpleNamespace(State=partial(self._memory.from_buffer_copy, self._first), **bound)

    def _function(self, call: Any, entry: Entry, returns: bool) -> Callable[..., float | None]:
        function = ctypes.byref(_Function(self._words, self._weights, entry.start))
        give = struct.Struct(f"{len(entry.parameters)}d").pack_into
        offset, memory, address = _REAL * entry.parameters.start, self._memory, ctypes.byref

        def run(state: Any, *arguments: float) -> float | None:
            if type(state) is not memory:  # the kernel would write outside it
                raise TypeError("this is the state of another program")
            give(state, offset, *arguments)
            call(function, address(state))
            return state._result if returns else None

        return run
