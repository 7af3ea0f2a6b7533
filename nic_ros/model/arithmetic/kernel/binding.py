"""A program's tables as Python functions that call the kernel."""

from __future__ import annotations

import ctypes
import struct
from array import array
from collections.abc import Callable
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from nic_ros.model.arithmetic.kernel.assembly import assembled
from nic_ros.model.arithmetic.kernel.lowering import Lowered
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.polynomial import Array

_REAL = ctypes.sizeof(ctypes.c_double)


class _Function(ctypes.Structure):
    """`function` of kernel.c."""

    _fields_ = (
        ("words", ctypes.POINTER(ctypes.c_uint32)),
        ("weights", ctypes.POINTER(ctypes.c_double)),
        ("start", ctypes.c_uint32),
    )


class _Entry(NamedTuple):
    start: int  # in the words
    parameters: list[int]  # their places, which are in a row
    returns: bool


class Binding:
    """All the work is done here, before the kernel need be there. It can be pickled."""

    def __init__(self, program: Program) -> None:
        lowered = Lowered(program)
        tables = assembled(step for routine in lowered.routines.values() for step in routine.code)
        self._words, self._weights = array("I", tables.words), array("d", tables.weights)
        self._entries = {
            name: _Entry(tables.places[r.entry], r.parameters, f.returns)
            for f, (name, r) in zip(program.functions, lowered.routines.items(), strict=True)
        }
        self._named = [*(cell.operator for cell, _ in program.cells), "_result"]
        self._first = array("d", bytes(_REAL * lowered.size))
        for constant, place in lowered.constants.items():
            self._first[place] = float(constant)

    def functions(self, library: ctypes.CDLL) -> SimpleNamespace:
        """Return the same as `python.compiled` does, and `port` and `window`."""
        library.run.restype = None
        bound = {name: self._bound(library.run, entry) for name, entry in self._entries.items()}
        return SimpleNamespace(
            State=partial(self._memory.from_buffer_copy, self._first),
            port=partial(self._port, library.run),
            window=self._window,
            **bound,
        )

    @cached_property
    def _memory(self) -> Any:
        fields: list[tuple[str, Any]] = [(name, ctypes.c_double) for name in self._named]
        fields.append(("_rest", ctypes.c_double * (len(self._first) - len(self._named))))
        return type("State", (ctypes.Structure,), {"_fields_": fields})

    def _function(self, entry: _Entry) -> Any:
        """Return what the kernel takes for a function. It keeps the tables alive."""
        words = (ctypes.c_uint32 * len(self._words)).from_buffer(self._words)
        weights = (ctypes.c_double * len(self._weights)).from_buffer(self._weights)
        return ctypes.byref(_Function(words, weights, entry.start))

    def _port(self, call: Any, state: Any, name: str) -> tuple[Array, Callable[[], None]]:
        """Return a function's parameters as an array, and what runs it on those."""
        places = (entry := self._entries[name]).parameters
        given = np.frombuffer(self._own(state), float, len(places), _REAL * places[0])
        return given, partial(call, self._function(entry), ctypes.byref(state))

    def _window(self, state: Any, first: str, count: int) -> Array:
        """Return cells that are in a row as an array, which changes with them."""
        return np.frombuffer(self._own(state), float, count, getattr(self._memory, first).offset)

    def _own(self, state: Any) -> Any:
        if type(state) is not self._memory:  # the kernel would write outside it
            raise TypeError("this is the state of another program")
        return state

    def _bound(self, call: Any, entry: _Entry) -> Callable[..., float | None]:
        address, returns = ctypes.byref, entry.returns
        function, offset = self._function(entry), _REAL * min(entry.parameters, default=0)
        give = struct.Struct(f"{len(entry.parameters)}d").pack_into

        def run(state: Any, *arguments: float) -> float | None:
            give(self._own(state), offset, *arguments)
            call(function, address(state))
            return state._result if returns else None

        return run
