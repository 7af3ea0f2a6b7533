"""The paper's inversion, applied to a weighted sum of the coming outputs. All is scaled."""

from __future__ import annotations

import math

from nic_ros.control.inversion import invert
from nic_ros.control.observer import Observer
from nic_ros.model.compiled import compile_coefficients
from nic_ros.model.horizon import held_predictor
from nic_ros.model.model import Model
from nic_ros.model.polynomial import COMMAND

EDGE = 0.9999  # a minimum past this is on the edge of the recorded range, but for rounding


class Law:
    """Minimises, with f for the predictor,

    (target - f(u))^2 + damping (f(u) - f(last u))^2 + size (u - zero)^2 + rate (u - last u)^2.
    """

    def __init__(
        self, model: Model, weights: tuple[float, ...], damping: float, zero: float
    ) -> None:
        predictor, self._bias_gain = held_predictor(model.one_step, weights, model.foresight)
        self._coefficients = compile_coefficients(predictor, model.one_step.past)
        self._ahead = predictor.ahead
        self._slope_beyond = dict(predictor.slopes).get(COMMAND)
        self._zero, self._damping = zero, damping
        self.penalise(0.0, 0.0)

    def penalise(self, size: float, rate: float) -> None:
        """Set both penalties. Together they are one, about a point between zero and the last u."""
        self._weight = (size + rate) / (1 + self._damping)
        self._last_share = rate / (size + rate) if rate else 0.0
        self._anchor = (1 - self._last_share) * self._zero

    def command(self, observer: Observer, target: float, low: float, high: float) -> float:
        """Return the best command in [low, high], up to rounding."""
        load, last, weight = observer.load, observer.us[0], self._weight
        ys = observer.foresee(self._ahead) if self._ahead else observer.ys
        error = self._coefficients(ys, observer.us, load)
        error[0] += self._bias_gain * observer.bias - target
        centre = self._anchor + self._last_share * last + load
        low, high, last = low + load, high + load, last + load
        slope = self._slope_beyond
        if self._damping:  # the first two squares are one, about a target nearer to f(last u)
            inside = last if slope is None or -1.0 < last < 1.0 else math.copysign(1.0, last)
            miss = 0.0
            for coefficient in reversed(error):
                miss = miss * inside + coefficient
            miss += (slope or 0.0) * (last - inside)
            error[0] -= miss * self._damping / (1 + self._damping)
        if slope is None:
            return invert(error, low, high, last, weight, centre) - load

        # The polynomial holds in the recorded range. Past its edge, a straight line takes over.
        first = -1.0 if low < -1.0 else 1.0 if low > 1.0 else low
        final = -1.0 if high < -1.0 else 1.0 if high > 1.0 else high
        x = invert(error, first, final, last, weight, centre)
        if x > EDGE and high > 1.0:
            x = invert((sum(error) - slope, slope), max(low, x), high, last, weight, centre)
        elif x < -EDGE and low < -1.0:
            edge = sum(error[::2]) - sum(error[1::2])
            x = invert((edge + slope, slope), low, min(high, x), last, weight, centre)
        return x - load
