"""How well the loop is doing, for diagnostics."""

from __future__ import annotations

import math
from collections.abc import Sequence

from nic_ros.control.loop import Loop

CHANGED = 3.0  # a prediction error this many times the identified one means another plant
_MEMORY = 50  # samples that the prediction error is averaged over
_SPIKE = 3.0  # one error counts for at most this many times the threshold
_FLOOR = 1e-3  # of the output's half range: a model of exact data has no error to compare with


class Health:
    """Sums up the steps since the last summary."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._identified = [max(y.rmse, _FLOOR * y.recorded.half) for y in loop.model.outputs]
        self._surprises = [0.0] * len(self._identified)  # mean squares, in identified errors
        self._start_period()

    def _start_period(self) -> None:
        self._steps, self._seconds, self._slowest = 0, 0.0, 0.0
        self._saturated = [0.0] * len(self._loop.model.commands)
        self._errors, self._misses, self._outside = ([0.0] * len(self._identified) for _ in "abc")

    @property
    def plant_changed(self) -> bool:
        return math.sqrt(max(self._surprises)) > CHANGED

    def record(self, tracking_errors: Sequence[float], seconds: float) -> None:
        loop = self._loop
        misses, outside = loop.prediction_error, loop.outside
        for index, error in enumerate(tracking_errors):
            miss = misses[index]
            counted = min(abs(miss) / self._identified[index], _SPIKE * CHANGED)
            self._surprises[index] += (counted * counted - self._surprises[index]) / _MEMORY
            self._misses[index] += miss * miss
            self._errors[index] += 0.0 if math.isnan(error) else error * error
            self._outside[index] += outside[index]
        for index, saturated in enumerate(loop.saturated):
            self._saturated[index] += saturated
        self._steps += 1
        self._seconds += seconds
        if seconds > self._slowest:
            self._slowest = seconds

    def summary(self) -> dict[str, list[float]]:
        """Return the figures of the steps since the last call: NaN if there were none."""
        steps = self._steps or math.nan
        figures = {
            "tracking_error": [math.sqrt(total / steps) for total in self._errors],
            "prediction_error": [math.sqrt(total / steps) for total in self._misses],
            "identified_error": self._identified,
            "saturation": [total / steps for total in self._saturated],
            "outside_recorded_range": [total / steps for total in self._outside],
            "step_time": [self._seconds / steps],
            "step_time_max": [self._slowest if self._steps else math.nan],
        }
        self._start_period()
        return figures
