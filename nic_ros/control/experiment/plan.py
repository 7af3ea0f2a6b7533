"""What an experiment is to do, in the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass

from nic_ros.control.supervision.rules import HOLD, check_order
from nic_ros.errors import ConfigError

EXCITATIONS = ("passive", "steps", "multisine", "chirp")


@dataclass(frozen=True)
class Excited:
    """One signal that the experiment moves. A servo's output has the same place in its list."""

    low: float = -math.inf
    high: float = math.inf
    safe: float | str = 0.0  # or HOLD
    rate_limit: float = 0.0  # 0: none
    servo: bool | None = False  # it is a position servo's target; None: nothing says
    travel: float = math.inf  # how far a servo may go from its start

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.high - self.low) or math.isfinite(self.travel)


@dataclass(frozen=True)
class Watched:
    """The limits of one output."""

    low: float = -math.inf
    high: float = math.inf
    travel: float = math.inf  # with no limits: how far from its start it is steered back


@dataclass(frozen=True, kw_only=True)
class Plan:
    """An experiment. A time or a frequency of 0 is worked out."""

    excitation: str = "passive"
    duration: float = 60.0
    signals: tuple[Excited, ...] = (Excited(),)
    outputs: tuple[Watched, ...] = (Watched(),)
    output_timeout: float = 0.0
    sample_time: float = 0.0
    dwell_min: float = 0.0
    dwell_max: float = 0.0
    frequency_min: float = 0.0
    frequency_max: float = 0.0
    seed: int = 0
    stop_if_unresponsive: bool = True

    def __post_init__(self) -> None:
        for name, parts in (("u", self.signals), ("y", self.outputs)):
            check_order(name, tuple(p.low for p in parts), tuple(p.high for p in parts))
        for name in ("dwell", "frequency"):
            low, high = getattr(self, f"{name}_min"), getattr(self, f"{name}_max")
            if low > high > 0:
                raise ConfigError(f"{name}_min ({low:g}) must be below {name}_max ({high:g}).")
        if not self.passive and any(u.safe == HOLD for u in self.signals[len(self.outputs) :]):
            raise ConfigError(
                "a signal with the safe_command hold starts where the output in the same place "
                "of its list is, and there are too few outputs. Give a number instead."
            )

    @property
    def passive(self) -> bool:
        return self.excitation == "passive"

    def slowest(self, sample_time: float) -> float:
        """Return the samples for which the test signal keeps to one side: a step, or 1/4 cycle."""
        if self.excitation == "steps" and self.dwell_max:
            return max(self.dwell_max / sample_time, 1)
        if self.excitation != "steps" and self.frequency_min:
            return 1 / (4 * self.frequency_min * sample_time)
        return max(self.duration / sample_time / 40, self.dwell_min / sample_time, 20)
