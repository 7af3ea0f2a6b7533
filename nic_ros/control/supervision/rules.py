"""The user's rules for when control stops, and for what is sent then."""

from __future__ import annotations

from dataclasses import dataclass

from nic_ros.errors import ConfigError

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

    def __post_init__(self) -> None:
        check_order("y", self.y_min, self.y_max)


def check_order(name: str, lows: tuple[float, ...], highs: tuple[float, ...]) -> None:
    """Raise ConfigError unless each NAME_min is below its NAME_max."""
    for low, high in zip(lows, highs, strict=True):
        if not low < high:
            raise ConfigError(f"{name}_min ({low:g}) must be below {name}_max ({high:g}).")


def safe_command_for(
    given: float | str | None, u_min: float, u_max: float, zero_stops: bool = False
) -> float | str:
    """Return a safe command. One that was given is never moved into the bounds.

    Where 0 is known to stop the machine, it is right wherever the bounds lie.
    """
    if zero_stops and not given:
        return 0.0
    if given is None:
        return min(max(0.0, u_min), u_max)
    if not isinstance(given, str) and not u_min <= given <= u_max:
        raise ConfigError(
            f"safe_command ({given:g}) must lie between u_min ({u_min:g}) and u_max ({u_max:g}). "
            "Change it, or widen the bounds."
        )
    return given
