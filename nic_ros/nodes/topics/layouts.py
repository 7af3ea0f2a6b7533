"""Reading signals straight from a message's bytes, which takes a fraction of rclpy's time.

While a sensor's names and lengths stay the same, so do the places of its numbers. A message whose
names and lengths are new goes through rclpy, and its layout is kept for the next one.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from operator import itemgetter
from types import SimpleNamespace
from typing import Any

from rclpy.serialization import deserialize_message

from nic_ros.errors import DataError
from nic_ros.nodes.topics.messages import array_of

Reader = Callable[[Any], Any]  # a message's values, with None for each that it lacks; or None

_PLAIN_CDR = b"\0\1"  # little-endian. Two bytes of options follow, and alignment counts from there.
_MOST_BYTES, _MOST_LAYOUTS = 4096, 8
_CODES = {"boolean": "?", "float": "f", "double": "d"} | {
    f"{u}int{8 * struct.calcsize(f'<{code}')}": code.upper() if u else code
    for code in "bhiq"
    for u in ("", "u")
}


class _Layout:
    """Raises KeyError for a field of an unusual type."""

    def __init__(self, message: Any, read: Reader) -> None:
        self._format, self._count = "<", 0
        self._fixed: dict[int, Any] = {}  # the names and the lengths, by their places
        self._add("2s2x", _PLAIN_CDR, size=1)
        places = read(self._numbered(message, "/"))
        self._places = places and [None if place is None else int(place) for place in places]
        self._struct, self._structure = struct.Struct(self._format), itemgetter(*self._fixed)
        self._expected = self._structure(self._fixed)

    def numbers(self, data: bytes) -> tuple[Any, ...] | None:
        """Return all that is in the bytes, if they have this layout."""
        if len(data) >= self._struct.size:  # spare bytes may follow
            numbers = self._struct.unpack_from(data)
            if self._structure(numbers) == self._expected:
                return numbers
        return None

    def values(self, numbers: tuple[Any, ...]) -> Any:
        return self._places and [n and float(numbers[n]) for n in self._places]

    def _numbered(self, value: Any, kind: str) -> Any:
        """Lay out a field. Return a copy in which each number is its own place."""
        if array := array_of(kind):
            if not array.length:
                self._add("I", len(value))
            return [self._numbered(element, array.kind) for element in value]
        if "/" in kind:
            if not (fields := value.get_fields_and_field_types().items()):
                self._add("B")  # DDS has no empty structure
            return SimpleNamespace(**{n: self._numbered(getattr(value, n), k) for n, k in fields})
        if kind.startswith("string"):
            self._add("I", len(text := value.encode() + b"\0"))
            self._add(f"{len(text)}s", text, size=1)
            return value
        return self._add(_CODES[kind])

    def _add(self, code: str, fixed: Any = None, size: int = 0) -> int:
        """Append an item, aligned to its size. Return its place, which only the header's is 0."""
        offset = struct.calcsize(self._format) - 4
        self._format += "x" * (-offset % (size or struct.calcsize(f"<{code}"))) + code
        if fixed is not None:
            self._fixed[self._count] = fixed
        self._count += 1
        return self._count - 1


class BytesReader:
    """Gives for a message's bytes what `read` gives for the message."""

    def __init__(self, kind: Any, read: Reader) -> None:
        self._kind, self._read = kind, read
        self._layouts: list[_Layout] = []
        self._tries = _MOST_LAYOUTS

    def __call__(self, data: bytes) -> Any:
        for layout in self._layouts:
            if numbers := layout.numbers(data):
                return layout.values(numbers)
        values = self._read(message := self.message(data))
        if self._tries and len(data) <= _MOST_BYTES:
            self._tries -= 1
            self._learn(message, data, values)
        return values

    def message(self, data: bytes) -> Any:
        try:
            return deserialize_message(data, self._kind)
        except RuntimeError as error:
            raise DataError(
                f"it is no {self._kind.__name__} as this computer defines that. Build its "
                "publisher and this node from the same message files."
            ) from error

    def _learn(self, message: Any, data: bytes, values: Any) -> None:
        try:
            layout = _Layout(message, self._read)
        except KeyError:
            return
        # A middleware may lay it out in another way. As text, a NaN equals a NaN.
        if (numbers := layout.numbers(data)) and repr(layout.values(numbers)) == repr(values):
            self._layouts.append(layout)
