"""How a parameter is defined, once, and how the values that people give are read."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from nic_ros.errors import ConfigError

_TRUE, _FALSE = ("y", "yes", "true", "on"), ("n", "no", "false", "off")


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

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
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
        if self.kind in (float, int) and value not in self.words:
            number = self._number(value)
            if number is not None:
                return number
        elif value in self.words or (type(value) is self.kind and not self.words):
            return value
        hint = ". Put it in quotes" if self.kind is str and not isinstance(value, str) else ""
        raise ConfigError(f"{self.name} must be {self.allowed}, not {value!r}{hint}.")

    def _number(self, value: Any) -> float | None:
        # YAML gives 5 as an integer, and 1e-3 as a string.
        if type(value) not in (int, float, str):
            return None
        try:
            number = float(value)
        except ValueError:
            return None
        if not self.low <= number <= self.high:
            return None
        if self.kind is int:
            return int(number) if number.is_integer() else None
        means_no_limit = self.default in (-math.inf, math.inf)
        return number if math.isfinite(number) or means_no_limit else None


def as_written(name: str, value: Any, argv: Sequence[str]) -> Any:
    """Return the text, such as y or off, that ROS read as the boolean or number `value`.

    The value comes back unchanged unless the arguments hold exactly one such spelling.
    """
    spellings = {text for text in _texts_for(name, argv) if _means(text, value)}
    return spellings.pop() if len(spellings) == 1 else value


def _means(text: str, value: Any) -> bool:
    if isinstance(value, bool):
        return text.lower() in (_TRUE if value else _FALSE)
    with contextlib.suppress(ValueError):
        return bool(float(text) == value)
    return False


def _texts_for(name: str, argv: Sequence[str]) -> Iterator[str]:
    for flag, argument in pairwise(argv):
        if flag in ("-p", "--param"):
            key, _, text = argument.partition(":=")
            if key.rpartition(":")[2] == name:
                yield text
        elif flag == "--params-file":
            with contextlib.suppress(OSError, yaml.YAMLError):
                yield from _find(name, yaml.load(Path(argument).read_bytes(), yaml.BaseLoader))


def _find(name: str, tree: Any) -> Iterator[str]:
    for key, branch in tree.items() if isinstance(tree, dict) else ():
        if key == name and isinstance(branch, str):
            yield branch
        yield from _find(name, branch)
