"""Checked access to the mappings of a parsed YAML file."""

from __future__ import annotations

import math
import reprlib
from typing import Any, NoReturn

from nic_ros.errors import ModelError


class Fields:
    """A mapping whose values are checked as they are read. An error gives the key's path."""

    def __init__(self, mapping: object, path: str = "") -> None:
        if not isinstance(mapping, dict):
            raise ModelError(f"{path or 'the file'} must be a mapping, not {reprlib.repr(mapping)}")
        self.mapping: dict[Any, Any] = mapping
        self._prefix = f"{path}." if path else ""

    def refuse(self, key: str, expected: str) -> NoReturn:
        found = reprlib.repr(self.mapping[key])
        raise ModelError(f"{self._prefix}{key} must be {expected}, not {found}")

    def value(self, key: str) -> Any:
        if key not in self.mapping:
            raise ModelError(f"{self._prefix}{key} is missing")
        return self.mapping[key]

    def section(self, key: str) -> Fields:
        return Fields(self.value(key), self._prefix + key)

    def only_entry(self, key: str) -> Fields:
        entries = self.value(key)
        if not isinstance(entries, list) or len(entries) != 1:
            self.refuse(key, "a list of one entry")
        return Fields(entries[0], f"{self._prefix}{key}[0]")

    def flag(self, key: str) -> bool:
        if not isinstance(value := self.value(key), bool):
            self.refuse(key, "true or false")
        return value

    def text(self, key: str) -> str:
        if not isinstance(value := self.value(key), str):
            self.refuse(key, "text (put it in quotes)")
        return value

    def texts(self, key: str) -> tuple[str, ...]:
        values = self.value(key)
        if not isinstance(values, list) or not all(isinstance(v, str) for v in values):
            self.refuse(key, "a list of texts")
        return tuple(values)

    def number(self, key: str, least: float = -math.inf, most: float = math.inf) -> float:
        value = _as_float(self.value(key))
        if not math.isfinite(value):
            self.refuse(key, "a finite number")
        if not least <= value <= most:
            self.refuse(key, f"from {least:g} to {most:g}")
        return value

    def positive(self, key: str) -> float:
        if (value := self.number(key)) <= 0:
            self.refuse(key, "above 0")
        return value

    def unbounded(self, key: str) -> float:
        """Read a number of at least 0, where null stands for infinity."""
        return math.inf if self.value(key) is None else self.number(key, least=0)

    def numbers(self, key: str) -> tuple[float, ...]:
        values = self.value(key)
        numbers = tuple(map(_as_float, values)) if isinstance(values, list) else (math.nan,)
        if not all(map(math.isfinite, numbers)):
            self.refuse(key, "a list of finite numbers")
        return numbers

    def interval(self, key: str) -> tuple[float, float]:
        ends = self.numbers(key)
        if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
            self.refuse(key, "[low, high] with low below high")
        return ends[0], ends[1]


def _as_float(value: object) -> float:
    # Text counts, since YAML 1.1 reads 1e-3 as text.
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan
