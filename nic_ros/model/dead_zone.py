"""A band of commands that all act alike. A model's polynomial sees the command without it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nic_ros.model.channel import Range
from nic_ros.model.polynomial import Array


@dataclass(frozen=True)
class DeadZone(Range):
    """The effective command is u less its slack. A zone of no width leaves u as it is."""

    low: float = 0.0
    high: float = 0.0

    def slack(self, u: float) -> float:
        """Return the part of a command that the zone takes up."""
        return (self.low if u < self.low else self.high if u > self.high else u) - self.centre

    def effective(self, u: Array) -> Array:
        return np.asarray(u - (np.clip(u, self.low, self.high) - self.centre))
