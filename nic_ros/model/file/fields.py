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

    def entries(self, key: str, least: int, most: int) -> list[Fields]:
        entries = self.value(key)
        if not isinstance(entries, list) or not least <= len(entries) <= most:
            count = f"{least} to {most} entries" if least < most else f"{least}"
            self.refuse(key, f"a list of {'one entry' if count == '1' else count}")
        return [Fields(entry, f"{self._prefix}{key}[{n}]") for n, entry in enumerate(entries)]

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

    def whole(self, key: str, least: int, most: int) -> int:
        if (value := self.number(key, least, most)) % 1:
            self.refuse(key, "a whole number")
        return int(value)

    def optional(self, key: str, null: float = math.inf) -> float:
        """Read a number of at least 0, or null."""
        return null if self.value(key) is None else self.number(key, least=0)

    def numbers(self, key: str, most: float = math.inf) -> tuple[float, ...]:
        if (numbers := _as_floats(self.value(key))) is None:
            self.refuse(key, "a list of finite numbers")
        if len(numbers) > most:
            self.refuse(key, f"at most {most} numbers")
        return numbers

    def rows(
        self, key: str, counts: tuple[int, ...], longest: int
    ) -> tuple[tuple[float, ...], ...]:
        """Read so many lists of numbers."""
        given = self.value(key)
        rows = [_as_floats(row) for row in given] if isinstance(given, list) else [None]
        sound = tuple(row for row in rows if row is not None and len(row) <= longest)
        if len(sound) != len(rows) or len(rows) not in counts:
            self.refuse(key, f"{counts[-1]} lists of at most {longest} finite numbers")
        return sound

    def columns(self, key: str) -> tuple[int, ...]:
        """Read signals' numbers, which count from 1, as columns."""
        if any(number % 1 for number in self.numbers(key)):
            self.refuse(key, "a list of whole numbers")
        return tuple(int(number) - 1 for number in self.numbers(key))

    def interval(self, key: str) -> tuple[float, float]:
        ends = self.numbers(key)
        if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
            self.refuse(key, "[low, high] with low below high")
        return ends[0], ends[1]


def _as_floats(values: object) -> tuple[float, ...] | None:
    numbers = tuple(map(_as_float, values)) if isinstance(values, list) else (math.nan,)
    return numbers if all(map(math.isfinite, numbers)) else None


def _as_float(value: object) -> float:
    # Text counts, since YAML 1.1 reads 1e-3 as text.
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan
