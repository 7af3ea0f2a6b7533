"""The parameters that mean the same in every node that commands a plant."""

from __future__ import annotations

import math

from nic_ros.nodes.common.parameters import Spec

OUTPUT = Spec("output", str, "output", "The measured output, as TOPIC[:FIELD].")
COMMAND = Spec("command", str, "command", "The command, as TOPIC[:FIELD].")


def type_of(signal: str) -> Spec:
    text = f"The {signal}'s message type, such as std_msgs/msg/Float64. Empty: from the graph."
    return Spec(f"{signal}_type", str, "", text)


COMMAND_TEMPLATE = Spec(
    "command_template",
    str,
    "",
    'The other fields of a command message, as YAML in quotes, such as "{data: [0.0, 0.5]}".',
)
RATE_LIMIT = Spec(
    "rate_limit",
    float,
    0.0,
    "The most that the command may change in a second. 0: no limit. The safe command ignores it.",
    low=0,
)
SAFE_COMMAND = Spec(
    "safe_command",
    float,
    None,
    "What is sent on every stop. It must lie within the bounds. hold repeats the last command.",
    words=("hold",),
    fallback="the command nearest 0",
)
Y_MIN = Spec("y_min", float, -math.inf, "An output below this stops the node's commands.")
Y_MAX = Spec("y_max", float, math.inf, "An output above this stops the node's commands.")
