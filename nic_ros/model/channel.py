"""What is known of a signal besides its values."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Channel:
    """A command or an output, as its user knows it."""

    name: str  # a table's column, or TOPIC[:FIELD]
    unit: str = ""
    message_type: str = ""  # such as geometry_msgs/msg/Twist; empty for a table
    wrap: float | None = None  # the period of an angle that wraps
