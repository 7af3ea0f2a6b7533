"""The stop at the outputs' limits, behind the law that keeps them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from nic_ros.control.supervision.inputs import Readings
from nic_ros.control.supervision.rules import Rules, resolution_of
from nic_ros.model.model import Model

_SLACK = 2.0  # resolutions past a limit that are still at it, as a joint on its end stop is
_MOST = 0.02  # of the room between two limits


class Fence:
    """It stands at the limits. Where an output is already there or beyond, as at a start or after
    a change of limits, it stands just behind that output, and follows it back in."""

    def __init__(self, model: Model, rules: Rules) -> None:
        self._limits = {
            index: (
                low,
                high,
                min(_SLACK * resolution_of(model.outputs[index]), _MOST * (high - low)),
            )
            for index, (low, high) in enumerate(zip(rules.y_min, rules.y_max, strict=True))
            if (low, high) != (-math.inf, math.inf)
        }
        self._room = dict.fromkeys(self._limits, (-math.inf, math.inf))

    def too_far_out(self, outputs: Sequence[float]) -> int | None:
        """Return the first output that is too far past a limit for a start."""
        for index, (low, high, slack) in self._limits.items():
            if not low - slack <= outputs[index] <= high + slack:
                return index
        return None

    def place(self, outputs: Sequence[float]) -> None:
        self._room = dict.fromkeys(self._limits, (-math.inf, math.inf))
        self.passed(outputs)

    def passed(self, readings: Readings) -> int | None:
        """Take readings, and return the first output that has passed the fence."""
        for index, (low, high, slack) in self._limits.items():
            y, (least, most) = readings[index], self._room[index]
            if y is None:
                continue
            if y < least or y > most:
                return index
            if (least < low or most > high) and math.isfinite(y):
                self._room[index] = min(low, max(least, y - slack)), max(high, min(most, y + slack))
        return None
