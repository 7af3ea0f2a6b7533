"""Message types by name, and command messages from a template."""

from __future__ import annotations

import importlib
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import yaml

from nic_ros.data.signals import FieldWriter, Signal, numeric_fields, suggest
from nic_ros.errors import ConfigError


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


def parse_template(text: str) -> dict[str, Any]:
    try:
        # Every value stays text until its field's type is known, so a joint may be called y.
        template = yaml.load(text, yaml.BaseLoader) or {}
    except yaml.YAMLError:
        template = None
    if not isinstance(template, dict):
        raise ConfigError(
            f'command_template must be a YAML mapping such as "{{data: [0, 0]}}", not {text!r}.'
        )
    return template


class CommandMessage:
    """One message that is sent again and again, with a new command in one field."""

    def __init__(self, kind: Any, signal: Signal, template: dict[str, Any]) -> None:
        self.message = kind()
        template = _fit_template(template, self.message)
        _fill(self.message, template)
        signal = fit_signal(signal, kind)
        self.writer = FieldWriter(signal, self.message)
        self.is_whole = isinstance(self.writer.limits[0], int)
        self.header = getattr(self.message, "header", None)
        given = {signal.field, *_paths(template, "")}
        self.unset = [path for path in numeric_fields(self.message) if not _is_among(path, given)]
        """The numbers that neither the command nor the template sets."""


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


def _fill(message: Any, template: dict[str, Any]) -> Any:
    kinds = message.get_fields_and_field_types()
    for name, value in template.items():
        if name not in kinds:
            raise ConfigError(
                f"command_template: {type(message).__name__} has no field {name!r}. "
                + suggest(name, kinds)
            )
        try:
            setattr(message, name, _convert(value, kinds[name]))
        except ConfigError:
            raise
        except (AssertionError, TypeError, ValueError, OverflowError, yaml.YAMLError) as error:
            raise ConfigError(
                f"command_template: {name} must be a {kinds[name]}, not {value!r}."
            ) from error
    return message


def _convert(value: Any, kind: str) -> Any:
    """Return text, or lists and mappings of it, as a value of the IDL type `kind`."""
    if many := re.fullmatch(r"sequence<(.+?)(?:, \d+)?>|(.+)\[(\d+)\]", kind):
        if not isinstance(value, list) or len(value) != int(many[3] or len(value)):
            raise TypeError(kind)
        return [_convert(element, many[1] or many[2]) for element in value]
    if "/" in kind and isinstance(value, dict):
        return _fill(message_class(kind)(), value)
    if "/" not in kind and isinstance(value, str):
        return _scalar(value, kind)
    raise TypeError(kind)


def _scalar(text: str, kind: str) -> Any:
    if "string" in kind:
        return text
    if kind in ("float", "double"):
        return float(re.sub(r"\.(?=nan|inf)", "", text.lower()))  # some actuators take NaN for none
    if kind == "boolean":
        return bool(("false", "true").index(text.lower()))
    if kind == "octet":
        return bytes([int(text)])
    span = np.iinfo(kind)
    if not span.min <= int(text) <= span.max:
        raise ValueError(text)
    return int(text)
