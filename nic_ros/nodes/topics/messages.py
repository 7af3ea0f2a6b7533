"""Message types by name, and command messages from templates."""

from __future__ import annotations

import importlib
import math
import re
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from nic_ros.data.signals import FieldWriter, Signal, numeric_fields, suggest
from nic_ros.errors import ConfigError
from nic_ros.yaml_files import YamlError, parse_yaml

_NAME_LISTS = ("name", "names", "joint_names")


def full_type_name(name: str) -> str:
    """Return PACKAGE/msg/NAME for that, or for PACKAGE/NAME."""
    match = re.fullmatch(r"(\w+)/(?:msg/)?(\w+)", name)
    if not match:
        raise ConfigError(f"{name!r} is not a message type. Write it like std_msgs/msg/Float64.")
    return f"{match[1]}/msg/{match[2]}"


def message_class(name: str) -> Any:
    package, _, kind = full_type_name(name).split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError) as error:
        raise ConfigError(
            f"the message type {name} was not found. Check it, and source its workspace."
        ) from error


class ArrayType(NamedTuple):
    kind: str  # of its elements
    length: int  # 0 for a sequence


def array_of(kind: str) -> ArrayType | None:
    """Return what an IDL type holds, if it is an array."""
    many = re.fullmatch(r"sequence<(.+?)(?:, \d+)?>|(.+)\[(\d+)\]", kind)
    return ArrayType(many[1] or many[2], int(many[3] or 0)) if many else None


def fit_signal(signal: Signal, kind: Any) -> Signal:
    """Return the signal with its field as `kind` has it: Twist's linear.x is twist.linear.x in
    TwistStamped, and the reverse. The same goes for any such pair."""
    fields, first = kind.get_fields_and_field_types(), re.split(r"[.\[]", signal.field)[0]
    if first in fields:
        return signal
    if payload := _payload(kind()):
        return Signal(signal.topic, f"{payload}.{signal.field}")
    if first == kind.__name__.lower() and "." in signal.field:
        return Signal(signal.topic, signal.field.partition(".")[2])
    return signal


def implied_type(signal: Signal, type_name: str) -> str:
    """Return the type that the signal's field was written for: this one, or its twin."""
    kind = message_class(type_name)
    if fit_signal(signal, kind) == signal:
        return type_name
    payload = _payload(kind())
    if payload:
        return full_type_name(kind.get_fields_and_field_types()[payload])
    return f"{type_name}Stamped"


def parse_template(name: str, text: str) -> dict[str, Any]:
    try:
        # Every value stays text until its field's type is known, so a joint may be called y.
        template, problem = parse_yaml(text, "It", as_text=True) or {}, ""
    except YamlError as error:
        template, problem = None, f" {error}"
    if not isinstance(template, dict):
        raise ConfigError(
            f'{name} must be a YAML mapping such as "{{data: [0, 0]}}", not {text!r}.{problem}'
        )
    return template


class Draft(NamedTuple):
    """One message that is sent again and again, with new commands in some fields."""

    message: Any
    writers: list[FieldWriter]


class CommandMessages:
    """The message of one topic while it is `running`, and the `safe` one that stops it."""

    def __init__(
        self,
        kind: Any,
        signals: Sequence[Signal],
        template: dict[str, Any],
        safe_template: dict[str, Any] | None = None,
    ) -> None:
        self.signals = [fit_signal(signal, kind) for signal in signals]
        running, safe = kind(), kind()
        template = _fit_template(template, running)
        self.is_stamped = hasattr(running, "header")
        self._given = {*_paths(template, "")}
        _apply("command_template", running, template)
        self.running = self._draft(running)
        others = self._other_numbers(running)
        self.unset = [path for path in others if not _is_among(path, self._given)]
        """The numbers that neither a command nor the template sets."""

        payload = _payload(safe)
        is_twist = type(getattr(safe, payload) if payload else safe).__name__ == "Twist"
        zeroed = is_twist or safe_template is not None
        _apply("command_template", safe, template, zeroed)
        asked = _fit_template(safe_template or {}, safe)
        _apply("safe_template", safe, {k: v for k, v in asked.items() if v != {}})
        self.safe = self._draft(safe)
        self.left_on = [
            f"{path} = {value:g}"
            for path, value in others.items()
            if not zeroed and abs(value) > 0 and path not in self.unset
        ]
        """The numbers that stay as they were on a stop, though nobody said that this is safe."""
        self.asked_at_stop = [signal.reader()(safe) if zeroed else 0 for signal in self.signals]
        """What safe_template has in the place of each command."""
        if numeric_fields(safe).keys() != numeric_fields(running).keys():
            raise ConfigError(
                f"safe_template and command_template give the message for {signals[0].topic} "
                "different elements. Give both the same arrays and names."
            )

    def check_size(self, index: int, size: int) -> None:
        """Refuse to send a command's array shorter than it was recorded, unless a template does."""
        signal = self.signals[index]
        array = signal.field.rpartition("[")[0]
        length = len(attrgetter(array)(self.running.message)) if _is_plain(array) else size
        if length < size and array not in self._given:
            missing = ", ".join(f"{array}[{place}]" for place in range(length, size))
            raise ConfigError(
                f"{signal.topic} was recorded with {size} elements, and nothing sets {missing}. "
                f"Give all {size} in command_template."
            )

    def _other_numbers(self, message: Any) -> dict[str, float]:
        """Return the numbers that no command changes, be it named by joint or by index."""
        seen = []
        for value in (0, 1):
            for writer in self.running.writers:
                writer.write(value)
            seen.append(numeric_fields(message))
        return {path: value for path, value in seen[0].items() if not value < seen[1][path]}

    def _draft(self, message: Any) -> Draft:
        _make_room(message, self.signals)
        return Draft(message, [FieldWriter(signal, message) for signal in self.signals])


def _is_plain(path: str) -> bool:
    return bool(path) and "[" not in path


def _make_room(message: Any, signals: Sequence[Signal]) -> None:
    """Create each empty array whose every element is a command, so that nothing is invented."""
    arrays: dict[str, list[str]] = {}
    for signal in signals:
        signal.reader()(message)  # which refuses a field that is not there
        path, _, key = signal.field.rpartition("[")
        if _is_plain(path) and key.endswith("]"):
            arrays.setdefault(path, []).append(key[:-1].strip("'\""))
    for path, keys in arrays.items():
        parent, _, attribute = path.rpartition(".")
        owner = attrgetter(parent)(message) if parent else message
        names = next((getattr(owner, name) for name in _NAME_LISTS if hasattr(owner, name)), None)
        if names == [] and not any(map(str.isdecimal, keys)):
            names += keys
        places = names if isinstance(names, list) and names else map(str, range(len(keys)))
        if not len(elements := getattr(owner, attribute)) and set(keys) == set(places):
            elements.extend([0] * len(keys))


def _payload(message: Any) -> str | None:
    """Return the name of the one message beside the header of a stamped message."""
    others = [name for name in message.get_fields_and_field_types() if name != "header"]
    stamped = hasattr(message, "header") and len(others) == 1
    return others[0] if stamped and _is_message(getattr(message, others[0])) else None


def _is_message(value: Any) -> bool:
    return hasattr(value, "get_fields_and_field_types")


def _fit_template(template: dict[str, Any], message: Any) -> dict[str, Any]:
    """Do for a template what `fit_signal` does for a field."""
    payload, own_name = _payload(message), type(message).__name__.lower()
    inner = {name: value for name, value in template.items() if name != "header"}
    if payload and inner and payload not in inner:
        return {"header": template.get("header", {}), payload: inner}
    if template and inner.keys() <= {own_name} and not hasattr(message, "header"):
        unwrapped = inner.get(own_name, {})
        if isinstance(unwrapped, dict) and not hasattr(message, own_name):
            return unwrapped
    return template


def _paths(branch: Any, path: str) -> Iterator[str]:
    """Yield the path of each value in a template, where an array of numbers is one value."""
    if isinstance(branch, dict):
        for name, value in branch.items():
            yield from _paths(value, f"{path}.{name}" if path else name)
    elif isinstance(branch, list) and branch and isinstance(branch[0], dict):
        for index, value in enumerate(branch):
            yield from _paths(value, f"{path}[{index}]")
    else:
        yield path


def _is_among(path: str, given: set[str]) -> bool:
    return path in given or re.sub(r"\[[^\[]*\]$", "", path) in given


def _apply(parameter: str, message: Any, template: dict[str, Any], zeroed: bool = False) -> None:
    try:
        _fill(message, template, zeroed)
    except ConfigError as error:
        raise ConfigError(f"{parameter}: {error}") from error


def _fill(message: Any, template: dict[str, Any], zeroed: bool) -> Any:
    """Set the fields. With `zeroed`, the template gives only names and sizes, and numbers are 0."""
    kinds = message.get_fields_and_field_types()
    for name, value in template.items():
        if name not in kinds:
            raise ConfigError(
                f"{type(message).__name__} has no field {name!r}. {suggest(str(name), kinds)}"
            )
        try:
            setattr(message, name, _convert(value, kinds[name], zeroed and name != "layout"))
        except ConfigError:
            raise
        except (AssertionError, TypeError, ValueError, OverflowError) as error:
            hint = " Numbers must be finite." * bool(re.search(r"(?i)\b(nan|inf)", str(value)))
            raise ConfigError(f"{name} must be a {kinds[name]}, not {value!r}.{hint}") from error
    return message


def _convert(value: Any, kind: str, zeroed: bool) -> Any:
    """Return text, or lists and mappings of it, as a value of the IDL type `kind`."""
    if array := array_of(kind):
        if not isinstance(value, list) or len(value) != (array.length or len(value)):
            raise TypeError(kind)
        return [_convert(element, array.kind, zeroed) for element in value]
    if "/" in kind and isinstance(value, dict):
        return _fill(message_class(kind)(), value, zeroed)
    if "/" in kind or not isinstance(value, str):
        raise TypeError(kind)
    scalar = _scalar(value, kind)
    if zeroed and not isinstance(scalar, str):
        return bytes(1) if isinstance(scalar, bytes) else type(scalar)()
    return scalar


def _scalar(text: str, kind: str) -> Any:
    if "string" in kind:
        return text
    if kind in ("float", "double"):
        if not math.isfinite(number := float(text)):  # ros2_control drops such a message whole
            raise ValueError(text)
        return number
    if kind == "boolean":
        return bool(("false", "true").index(text.lower()))
    if kind == "octet":
        return bytes([int(text)])
    span = np.iinfo(kind)
    if not span.min <= int(text) <= span.max:
        raise ValueError(text)
    return int(text)
