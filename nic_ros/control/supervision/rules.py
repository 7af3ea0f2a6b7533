"""The user's rules for when control stops, and for what is sent then."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from nic_ros.errors import ConfigError
from nic_ros.model.signals import Sensor

HOLD = "hold"
RATE_TOLERANCE = 0.15

Commands = tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Rules:
    safe_command: tuple[float | str, ...]  # for each command: a number, or HOLD
    y_min: tuple[float, ...]  # for each output
    y_max: tuple[float, ...]
    output_timeout: float
    reference_timeout: float = 0.0  # 0: none
    rate_tolerance: float = RATE_TOLERANCE
    stop_if_unstable: bool = True
    stop_if_unresponsive: bool = True
    must_flow: tuple[bool, ...]  # for each output: control stops when a stream for it ends
    hold_position: bool = False  # an output with no reference stays where it is
    periods: tuple[float, ...]  # of each output that is an angle; 0 for the others
    servos: Mapping[int, tuple[int, float]]  # for a servo's command: its output and static gain

    def __post_init__(self) -> None:
        check_order("y", self.y_min, self.y_max)


def check_order(name: str, lows: tuple[float, ...], highs: tuple[float, ...]) -> None:
    """Raise ConfigError unless each NAME_min is below its NAME_max."""
    for low, high in zip(lows, highs, strict=True):
        if not low < high:
            raise ConfigError(f"{name}_min ({low:g}) must be below {name}_max ({high:g}).")


def resolution_of(output: Sensor) -> float:
    """Return the least distance at which two values of an output are different places."""
    return max(0.02 * output.recorded.half, 3 * output.rmse)
