"""The parameters that mean the same in every node that commands a plant."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from nic_ros.control.supervision.rules import HOLD
from nic_ros.control.supervision.safe_command import (
    Response,
    checked_safe_command,
    fitting_safe_command,
)
from nic_ros.nodes.common.parameters import Spec, for_each


def texts(name: str, default: str, description: str) -> Spec:
    return Spec(name, str, default, description, many=True)


def numbers(name: str, default: float | None, description: str, **options: Any) -> Spec:
    return Spec(name, float, default, description, many=True, **options)


def type_of(signal: str) -> Spec:
    text = f"The {signal}'s message type, such as std_msgs/msg/Float64. Empty: from the graph."
    return texts(f"{signal}_type", "", text)


OUTPUT = texts("output", "output", "The outputs, as TOPIC[:FIELD]. The first sets the pace.")
MEASURED = texts("measured", "", "Other signals that the model reads, as TOPIC[:FIELD].")
COMMAND = texts("command", "command", "The commands, as TOPIC[:FIELD].")
COMMAND_TEMPLATE = texts(
    "command_template",
    "",
    'The other fields of a command message, as YAML in quotes, such as "{data: [0.0, 0.5]}". '
    "A list has one for each topic.",
)
SAFE_TEMPLATE = texts(
    "safe_template",
    "",
    "Those fields on a stop, written the same way. Numbers that it leaves out are 0. "
    "Empty: a Twist is all zeros, and any other type keeps command_template.",
)
RATE_LIMIT = numbers(
    "rate_limit",
    0.0,
    "The most that the command may change in a second. 0: no limit. The safe command ignores it.",
    low=0,
)
SAFE_COMMAND = numbers(
    "safe_command",
    None,
    "What is sent on every stop. It must lie within the bounds. "
    "hold leaves a servo where it is, and repeats any other command.",
    words=(HOLD,),
    fallback="[what fits the machine](controller.md#the-safe-command)",
)
Y_MIN = numbers("y_min", -math.inf, "An output below this stops the node's commands.")
Y_MAX = numbers("y_max", math.inf, "An output above this stops the node's commands.")


def safe_commands(
    given: Any,
    commands: Sequence[str],
    outputs: Sequence[str],
    bounds: Iterable[tuple[float, float]],
    responses: Sequence[Response | None],
) -> tuple[float | str, ...]:
    """Return the safe command of each named command, from the value of `safe_command` or None."""
    each = for_each("safe_command", given, len(commands), "command")
    return tuple(
        fitting_safe_command(name, outputs, response, *ends)
        if value is None
        else checked_safe_command(value, name, *ends)
        for value, name, ends, response in zip(each, commands, bounds, responses, strict=True)
    )
