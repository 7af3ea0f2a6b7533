"""How a parameter is defined, once, and how the values that people give are read."""

from __future__ import annotations

import array
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nic_ros.errors import ConfigError
from nic_ros.yaml_files import parse_yaml


@dataclass(frozen=True)
class Spec:
    """A parameter. Its descriptor, its validation and its row in the manual follow from this."""

    name: str
    kind: type  # float, int, bool or str
    default: Any  # None: the node works it out, as `fallback` says
    description: str
    low: float = -math.inf
    high: float = math.inf
    words: tuple[str, ...] = ()  # a string's choices, or what may stand in for a number
    live: bool = False  # it may change while the node runs
    fallback: str = ""
    many: bool = False  # a list of such values is taken too

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
        return self._allowed_one + ", or a list" * self.many

    @property
    def _allowed_one(self) -> str:
        if self.kind is bool:
            return "true or false"
        if self.kind is str:
            return f"one of {', '.join(self.words)}" if self.words else "text"
        number = "a whole number" if self.kind is int else "a number"
        if self.high < math.inf:
            number += f" from {self.low:.10g} to {self.high:.10g}"
        elif self.low > -math.inf:
            number += f" of at least {self.low:.10g}"
        return ", or ".join((number, *self.words))

    def read(self, value: Any) -> Any:
        """Return `value` as this parameter's type, or raise ConfigError."""
        if not self.many:
            return self._read_one(value)
        # A launch argument is text, and so is a list in quotes, which may mix what ROS's cannot.
        if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
            value = parse_yaml(value, self.name, as_text=True)
        if self.default == "" and value in (None, []):  # as ROS delivers an empty list
            return ""
        if isinstance(value, list | tuple | array.array) and len(value):
            return [self._read_one(element) for element in value]
        return self._read_one(value)

    def _read_one(self, value: Any) -> Any:
        if self.kind in (float, int) and value not in self.words:
            number = self._number(value)
            if number is not None:
                return number
        elif value in self.words or (type(value) is self.kind and not self.words):
            return value
        hint = ". Put it in quotes" if self.kind is str and not isinstance(value, str) else ""
        raise ConfigError(f"{self.name} must be {self._allowed_one}, not {value!r}{hint}.")

    def _number(self, value: Any) -> float | None:
        # YAML gives 5 as an integer, and 1e-3 as a string.
        if type(value) not in (int, float, str):
            return None
        try:
            number = float(value.lower().replace(".inf", "inf") if type(value) is str else value)
        except ValueError:
            return None
        if not self.low <= number <= self.high:
            return None
        if self.kind is int:
            return int(number) if number.is_integer() else None
        means_no_limit = self.default in (-math.inf, math.inf)
        return number if math.isfinite(number) or means_no_limit else None


def as_list(value: Any) -> list[Any]:
    """Return the value of a parameter that may be a list, as one. Empty text is no element."""
    return value if isinstance(value, list) else [] if value == "" else [value]


def one_or_list(values: Sequence[Any]) -> Any:
    return values[0] if len(values) == 1 else list(values)


def for_each(name: str, value: Any, count: int, what: str) -> tuple[Any, ...]:
    """Return a value for each of `count` signals. One that is not in a list serves them all."""
    if not isinstance(value, list):
        return (value,) * count
    if len(value) != count:
        raise ConfigError(
            f"{name} is a list of {len(value)}, but needs {count}: one for each {what}. "
            "A value without brackets serves all."
        )
    return tuple(value)
