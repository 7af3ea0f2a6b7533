"""TOPIC[:FIELD]: one number in a message, whether rclpy or rosbags made the message."""

from __future__ import annotations

import array
import dataclasses
import difflib
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import attrgetter, setitem
from typing import Any, NamedTuple

import numpy as np

from nic_ros.errors import ConfigError

_STEP = r"([A-Za-z_]\w*)(?:\[([^\[\]]+)\])?"
_LIST = re.compile(r"(?<=\w)\[(?!['\"][^'\"]*['\"]\])([^\[\]]*,[^\[\]]*)\]")
_NUMBERS = (float, int, np.floating, np.integer, np.bool_)
_ARRAYS = (list, tuple, array.array, np.ndarray)
_NAME_LISTS = ("name", "names", "joint_names", "dof_names", "interface_names")
_OWN_NAMES = ("name", "child_frame_id")
_LISTED_ELEMENTS = 64  # a longer array is an image or a scan, not a set of signals


class _Step(NamedTuple):
    attribute: str
    key: int | str | None  # an index, a joint's name, or neither


@dataclasses.dataclass(frozen=True)
class Signal:
    """A topic and the path to a number in its messages."""

    topic: str
    field: str = "data"

    @classmethod
    def parse(cls, text: str) -> Signal:
        """Read TOPIC[:FIELD], such as `/joint_states:velocity[left_wheel]`."""
        topic, colon, field = (part.strip() for part in text.partition(":"))
        field = field if colon else "data"
        if not re.fullmatch(r"[^\s\[\]]+", topic) or not re.fullmatch(
            rf"{_STEP}(\.{_STEP})*", field
        ):
            raise ConfigError(
                f"{text!r} is not a signal. Write TOPIC or TOPIC:FIELD, such as "
                "/odom:twist.twist.linear.x or /joint_states:velocity[left_wheel]."
            )
        return cls(topic, field)

    def __str__(self) -> str:
        return self.topic if self.field == "data" else f"{self.topic}:{self.field}"

    def reader(self) -> Callable[[Any], float | None]:
        """Compile a function that gives a message's value, or None if it lacks the element.

        The function raises ConfigError if the message's type has no such number.
        """
        find = self._finder()

        def read(message: Any) -> float | None:
            value = find(message)
            if isinstance(value, _NUMBERS):
                return float(value)
            if value is None:
                return None
            raise self._not_a_number(message)

        return read

    def preview_reader(self) -> Callable[[Any], float | list[float] | None]:
        """Like `reader`, but a whole array of numbers gives a list, or None if it is empty."""
        find, read = self._finder(), self.reader()

        def read_preview(message: Any) -> float | list[float] | None:
            value = find(message)
            if isinstance(value, _ARRAYS) and all(isinstance(x, _NUMBERS) for x in value[:1]):
                return [float(x) for x in value] or None
            return read(message)

        return read_preview

    def array_length(self, message: Any) -> int:
        """Return the length of the innermost array on the way to the number, or 0 if none is."""
        steps = self._steps()
        arrays = [
            getattr(owner, step.attribute)
            for owner, step in zip(_follow(message, steps)[:-1], steps, strict=False)
            if step.key is not None
        ]
        return len(arrays[-1]) if arrays else 0

    def identity(self) -> tuple[Any, ...]:
        """Return what is equal for each spelling of one signal."""
        return self.topic, *self._steps()

    def _steps(self) -> list[_Step]:
        return [
            _Step(attribute, int(key) if key.isdecimal() else key.strip("'\"") or None)
            for attribute, key in re.findall(_STEP, self.field)
        ]

    def _finder(self) -> Callable[[Any], Any]:
        steps = self._steps()
        plain = attrgetter(self.field) if "[" not in self.field else None

        def find(message: Any) -> Any:
            try:
                return plain(message) if plain else _follow(message, steps)[-1]
            except (AttributeError, TypeError) as error:
                raise self._not_a_number(message) from error

        return find

    def _not_a_number(self, message: Any) -> ConfigError:
        fields = [*numeric_fields(message), *_empty_arrays(message)]
        hint = suggest(self.field, fields) if fields else "It has no numeric field."
        return ConfigError(f"{self.topic} has no number at {self.field!r}. {hint}")


class FieldWriter:
    """Writes values into one field of one rclpy message, and leaves its other fields alone."""

    def __init__(self, signal: Signal, message: Any) -> None:
        *path, (self._attribute, key) = signal._steps()
        signal.reader()(message)
        owners = _follow(message, path)
        owner, index = owners[-1], None
        if owner is not None and key is not None:
            index = _claim(owners, self._attribute, key)
        if signal.reader()(message) is None:
            raise ConfigError(
                f"the message for {signal.topic} has no element {signal.field!r}. "
                "Give the whole array, and its names if it has any, in the template."
            )
        self._store = (
            partial(setattr, owner, self._attribute)
            if index is None
            else partial(setitem, getattr(owner, self._attribute), index)
        )
        kind = owner.get_fields_and_field_types()[self._attribute]
        self._convert, self.limits = _numeric_type(kind)
        """The least and the greatest value that the field can hold."""
        self.rounds = self._convert is not float

    def write(self, value: float) -> None:
        """Store `value`, which must be within `limits`. An integer field takes the nearest."""
        if not self.limits[0] <= value <= self.limits[1]:
            raise ConfigError(f"{value} does not fit the field {self._attribute!r}.")
        self._store(self._convert(value))


def readers_by_array(
    signals: Sequence[Signal], reader_for: Callable[[Signal], Callable[[Any], Any]]
) -> list[Callable[[Any], list[Any]]]:
    """Compile functions whose lists, joined, are the signals' values. An array is found once."""

    def array_of(signal: Signal) -> tuple[Any, ...]:
        *path, (attribute, key) = signal._steps()
        return *path, attribute, key is None

    groups = (list(group) for _, group in itertools.groupby(signals, array_of))
    return [_array_reader(group, [reader_for(signal) for signal in group]) for group in groups]


def _array_reader(
    signals: Sequence[Signal], readers: Sequence[Callable[[Any], Any]]
) -> Callable[[Any], list[Any]]:
    *path, (attribute, _) = signals[0]._steps()
    keys = [key for signal in signals if (key := signal._steps()[-1].key) is not None]

    def one_by_one(message: Any) -> list[Any]:
        return [read(message) for read in readers]

    def at_once(message: Any) -> list[Any]:
        try:
            owners = _follow(message, path)
            if isinstance(elements := getattr(owners[-1], attribute), array.array):
                names = _names(owners, elements)
                return [float(elements[k if isinstance(k, int) else names.index(k)]) for k in keys]
        except (AttributeError, TypeError, ValueError, IndexError):
            pass  # the readers tell an element that is missing from a field that is wrong
        return one_by_one(message)

    return at_once if len(keys) > 1 else one_by_one


def expanded(text: str) -> list[str]:
    """Return the signals that a text stands for: `/cmd:data[0,1]` is `data[0]` and `data[1]`."""
    parts = _LIST.split(text)
    lists = [[key.strip() for key in part.split(",")] for part in parts[1::2]]
    if not all(map(all, lists)) or len(lists) > 2:
        raise ConfigError(
            f"{text!r} is not a list of signals. Write one such as "
            "/joint_states:position[shoulder,elbow] or /commands:data[0,1]."
        )
    return [
        parts[0] + "".join(f"[{key}]{rest}" for key, rest in zip(keys, parts[2::2], strict=True))
        for keys in itertools.product(*lists)
    ]


def numeric_fields(message: Any) -> dict[str, float]:
    """Return each number in a message by its FIELD, with joints by name."""
    return {path: float(v) for path, v in _leaves([message], "") if isinstance(v, _NUMBERS)}


def suggest(wanted: str, existing: Iterable[str], count: int = 5) -> str:
    """Return a sentence that lists the existing names nearest to a wrong one."""

    def likeness(name: str) -> float:
        a, b = wanted.casefold(), name.casefold()
        return difflib.SequenceMatcher(None, a, b).ratio() + (a in b)

    names = sorted(dict.fromkeys(existing), key=likeness, reverse=True)
    return f"Nearest: {', '.join(names[:count])}." if names else "There are none."


def _follow(message: Any, steps: Sequence[_Step]) -> list[Any]:
    """Return the objects along a path. The last is None if an element is missing."""
    owners = [message]
    for attribute, key in steps:
        value = getattr(owners[-1], attribute)
        if key is not None:
            if not isinstance(value, _ARRAYS):
                raise TypeError(attribute)
            index = key if isinstance(key, int) else _index_of(key, _names(owners, value))
            if index is None or index >= len(value):
                return [*owners, None]
            value = value[index]
        owners.append(value)
    return owners


def _index_of(name: str, names: Sequence[str]) -> int | None:
    return names.index(name) if name in names else None


def _name_list(owners: Sequence[Any]) -> list[str] | None:
    """Find the names beside an array or, as in a JointTrajectory, further up."""
    for owner in reversed(owners):
        for attribute in _NAME_LISTS:
            names = getattr(owner, attribute, None)
            if isinstance(names, list):
                return names
    return None


def _names(owners: Sequence[Any], elements: Any) -> Sequence[str]:
    names = _name_list(owners)
    if names is not None:
        return names
    for attribute in _OWN_NAMES:
        if len(elements) and hasattr(elements[0], attribute):
            return [getattr(element, attribute) for element in elements]
    return ()


def _claim(owners: Sequence[Any], attribute: str, key: int | str) -> int | None:
    """Return an element's index, adding it where it would be the array's only one."""
    elements, names = getattr(owners[-1], attribute), _name_list(owners)
    if isinstance(key, str) and names == []:
        names.append(key)
    index = key if isinstance(key, int) else _index_of(key, names or ())
    alone = index == 0 and len(names or ()) <= 1
    if alone and isinstance(elements, array.array) and not elements:
        elements.append(0)
    return index


def _numeric_type(kind: str) -> tuple[Callable[[float], Any], tuple[float, float]]:
    integer = re.search(r"u?int(8|16|32|64)", kind)
    if integer:
        span = np.iinfo(integer.group())
        return round, (span.min, span.max)
    if "boolean" in kind:
        return (lambda value: value >= 0.5), (0, 1)
    largest = math.inf if "double" in kind else float(np.finfo(np.float32).max)
    return float, (-largest, largest)


def _attributes(message: Any) -> list[str]:
    if dataclasses.is_dataclass(message):
        return [field.name for field in dataclasses.fields(message) if field.name[0].islower()]
    return list(getattr(message, "get_fields_and_field_types", dict)())


def _leaves(owners: list[Any], path: str) -> Iterator[tuple[str, Any]]:
    value = owners[-1]
    if isinstance(value, _ARRAYS) and 0 < len(value) <= _LISTED_ELEMENTS:
        names = _names(owners, value)
        by_name = len(set(names)) == len(value) and not path.endswith("points")
        for index, element in enumerate(value):
            yield from _leaves([*owners, element], f"{path}[{names[index] if by_name else index}]")
    elif attributes := _attributes(value):
        for attribute in attributes:
            if attribute not in ("header", "layout") and not attribute.endswith("covariance"):
                inner = f"{path}.{attribute}" if path else attribute
                yield from _leaves([*owners, getattr(value, attribute)], inner)
    else:
        yield path, value


def _empty_arrays(message: Any) -> list[str]:
    """Name the first element of each numeric array that `numeric_fields` cannot list."""
    leaves = _leaves([message], "")
    return [f"{path}[0]" for path, value in leaves if isinstance(value, array.array | np.ndarray)]
