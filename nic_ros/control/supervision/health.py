"""How well the loop is doing, for diagnostics."""

from __future__ import annotations

import math

from nic_ros.control.controller import Controller

CHANGED = 3.0  # a prediction error this many times the identified one means another plant
_MEMORY = 50  # samples that the prediction error is averaged over
_SPIKE = 3.0  # one error counts for at most this many times the threshold
_FLOOR = 1e-3  # of the output's half range: a model of exact data has no error to compare with


class Health:
    """Sums up the steps since the last summary."""

    def __init__(self, controller: Controller) -> None:
        model = controller.model
        self._controller = controller
        self.identified_error = max(model.rmse, _FLOOR * model.y_range.half)
        self._largest = _SPIKE * CHANGED * self.identified_error
        self._surprise = 0.0  # the running mean square of the prediction error
        self._start_period()

    def _start_period(self) -> None:
        self._steps = self._saturated = self._outside = 0
        self._errors = self._misses = self._seconds = self._slowest = 0.0

    @property
    def plant_changed(self) -> bool:
        return math.sqrt(self._surprise) > CHANGED * self.identified_error

    def record(self, tracking_error: float, seconds: float) -> None:
        controller = self._controller
        miss = abs(controller.prediction_error)
        counted = miss if miss < self._largest else self._largest
        self._surprise += (counted * counted - self._surprise) / _MEMORY
        self._steps += 1
        self._misses += miss * miss
        self._errors += tracking_error * tracking_error
        self._saturated += controller.saturated
        self._outside += controller.outside
        self._seconds += seconds
        if seconds > self._slowest:
            self._slowest = seconds

    def summary(self) -> dict[str, float]:
        """Return the figures of the steps since the last call: NaN if there were none."""
        steps = self._steps or math.nan
        figures = {
            "tracking_error": math.sqrt(self._errors / steps),
            "prediction_error": math.sqrt(self._misses / steps),
            "identified_error": self.identified_error,
            "saturation": self._saturated / steps,
            "outside_recorded_range": self._outside / steps,
            "step_time": self._seconds / steps,
            "step_time_max": self._slowest if self._steps else math.nan,
        }
        self._start_period()
        return figures
