"""The controller's memory: recent samples, and the offset that makes the model agree with them.

The offset has two parts. `load` is added to the command, which is where most disturbances act
and lets the model's own nonlinearity scale them. `bias` is added to the prediction, and takes the
error where the command has little effect. Both follow the one-step prediction error, given the
commands that were really sent, so nothing winds up in saturation. Everything here is scaled.
"""

from __future__ import annotations

import math
from collections import deque

from nic_ros.model.compiled import compile_value, compile_value_and_gain, mean_gain
from nic_ros.model.model import Model

ABSURD = 1e6  # no sensor reads this many times its recorded range
GLITCH = 1.0  # a prediction that is off by half the recorded range, and by far more than usual
GLITCH_NOISES = 20.0
MAX_DOUBTS = 2  # glitches in a row, after which the sensor is believed
MAX_LOAD = 1.0
AVERAGING = 0.3  # the newest error's share in the mean error
SURPRISE = 7.0  # the squared mean error, in variances, from which the gain rises
ALERTNESS = 0.1  # how quickly it rises
BIAS_SHARE = 0.1  # of a correction, where the command has its usual effect
BIAS_LEAK = 0.1  # the share of the bias that turns into load each sample
WRAP_MARGIN = 0.55  # periods from the centre, past which the angle moves back by a turn


class Observer:
    """Call `measure` with each output, and then `advance` with the command that answers it."""

    def __init__(self, model: Model) -> None:
        self.past = model.one_step.past
        self._one_step = compile_value_and_gain(model.one_step, self.past)
        self._value = compile_value(model.one_step, self.past)
        self.period = (model.output.wrap or 0.0) / model.y_range.half
        noise = max(model.noise / model.y_range.half, 1e-9)
        self._glitch = GLITCH + GLITCH_NOISES * noise if model.method == "auto" else math.inf
        self._mean_variance = noise * noise * AVERAGING / (2 - AVERAGING)
        self._bias_weight = BIAS_SHARE * (mean_gain(model.one_step) ** 2 + noise * noise)
        # The gain is a Kalman filter's, for a random walk of this variance over the noise's.
        self._drift = model.offset_gain**2 / max(1 - model.offset_gain, 1e-9)
        self._max_gain = max(model.offset_gain, model.offset_gain_max)
        self._smoothing = model.smoothing
        self.ys: deque[float] = deque(maxlen=self.past)  # newest first
        self.us: deque[float] = deque(maxlen=self.past)
        self.reset()

    def reset(self) -> None:
        self.ys.clear()
        self.us.clear()
        self.load = self.bias = self.error = 0.0
        self.expected = math.nan
        self._load_gain = self._mean_error = 0.0
        self._gain = self._max_gain
        self._doubts = 0

    def start(self, y: float, u: float) -> None:
        """Take the first output, and assume that it and the command u have long been steady."""
        self.ys.extend([self.unwound(y)] * self.past)
        self.us.extend([u] * self.past)

    def unwound(self, y: float) -> float:
        """Return y, moved by whole turns into the recorded range if it wraps and lies outside."""
        if self.period and abs(y) > max(1.0, WRAP_MARGIN * self.period):
            return math.remainder(y, self.period)
        return y

    def measure(self, y: float) -> bool:
        """Take the next output. Return False if there is none to act on."""
        if self.period and -ABSURD < y < ABSURD:
            y = self._follow_turns(y)
        error = y - self.expected
        if not (-self._glitch < error < self._glitch and -ABSURD < y < ABSURD):
            return self._doubt(y)
        self.ys.appendleft(y)
        self.error = error
        self._doubts = 0
        if self._max_gain:
            self._correct(error)
        return True

    def advance(self, u: float) -> None:
        """Take the command in force until the next output, and predict that output."""
        self.us.appendleft(u)
        value, self._load_gain = self._one_step(self.ys, self.us, self.load)
        self.expected = value + self.bias

    def foresee(self, samples: int) -> list[float]:
        """Return the outputs, newest first, after so many more samples of the last command."""
        ys, us = [*self.ys], self.us.copy()
        for _ in range(samples):
            us.appendleft(us[0])
            ys.insert(0, self._value(ys[: self.past], us, self.load) + self.bias)
        return ys

    def _correct(self, error: float) -> None:
        """Move the offset. The gain is low against noise, and high just after a real change."""
        mean = self._mean_error = self._mean_error + AVERAGING * (error - self._mean_error)
        variance = self._gain + self._drift
        surprise = mean * mean / self._mean_variance - SURPRISE
        if surprise > 0.0:
            variance += ALERTNESS * surprise
        gain = variance / (1.0 + variance)
        self._gain = gain = gain if gain < self._max_gain else self._max_gain

        slope, bias = self._load_gain, self.bias
        size = slope * slope + self._bias_weight
        load = self.load + (gain * error + BIAS_LEAK * bias) * slope / size
        load = MAX_LOAD if load > MAX_LOAD else -MAX_LOAD if load < -MAX_LOAD else load
        # Whatever the load did not take goes to the bias, so the prediction gains gain * error.
        self.bias = bias + gain * error - slope * (load - self.load)
        self.load = load
        # An error that looks like noise is partly kept out of the history.
        self.ys[0] -= self._smoothing * (1.0 - gain / self._max_gain) * error

    def _doubt(self, y: float) -> bool:
        """Ride out a glitch on the prediction. If it lasts, start afresh from what is read."""
        self._doubts += 1
        if -ABSURD < y < ABSURD and (self._doubts > MAX_DOUBTS or self._glitch == math.inf):
            self.error = y - self.expected
            self.ys.extend([y] * self.past)
            self.bias = self._mean_error = 0.0
            return True
        guess = self._doubts <= MAX_DOUBTS and -ABSURD < self.expected < ABSURD
        self.ys.appendleft(self.expected if guess else self.ys[0])
        return guess and -ABSURD < y < ABSURD

    def _follow_turns(self, y: float) -> float:
        """Return y on the turn of the last output, and keep both within the recorded range."""
        y = self.ys[0] + math.remainder(y - self.ys[0], self.period)
        if turns := self.unwound(y) - y:
            self.ys.extend([old + turns for old in self.ys])
            self.expected += turns
        return y + turns
