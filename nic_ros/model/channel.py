"""What is known of a signal besides its values."""

from __future__ import annotations

from dataclasses import dataclass

from nic_ros.model.polynomial import Array

MAX_SIGNALS = 16  # of each kind: commands, outputs and measured signals


@dataclass(frozen=True)
class Channel:
    """A command, an output or a measured signal, as its user knows it."""

    name: str  # a table's column, or TOPIC[:FIELD]
    unit: str = ""
    message_type: str = ""  # such as geometry_msgs/msg/Twist; empty for a table
    wrap: float | None = None  # the period of an angle that wraps
    message_size: int = 0  # the recorded length of the array that a command is in; else 0


@dataclass(frozen=True)
class Range:
    """A range of a signal. The model scales the recorded one to [-1, 1]."""

    low: float
    high: float

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def half(self) -> float:
        return (self.high - self.low) / 2

    def widened(self, margin: float) -> Range:
        return Range(self.low - margin, self.high + margin)

    def scaled(self, values: Array) -> Array:
        return (values - self.centre) / self.half

    def unscaled(self, values: Array) -> Array:
        return values * self.half + self.centre
