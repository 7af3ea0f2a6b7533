"""What the supervisor keeps of its sensors: the newest values, the history and the backlog."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nic_ros.control.loop import Loop
from nic_ros.control.supervision.bursts import Bursts
from nic_ros.control.supervision.rules import Commands
from nic_ros.data.sampling.sampler import Sampler
from nic_ros.model.polynomial import Array

CATCH_UP = 0.03  # seconds of outputs that are still answered one by one after a hiccup
_BURST = 3  # samples that may come ahead of their time, as they do over Wi-Fi
_MOTION_SECONDS, _MOTION_SAMPLES = 0.1, 5  # a speed is measured over the longer of the two

# What one message says of each signal: None for those that it does not hold.
Readings = Sequence[float | None]


class Motion(NamedTuple):
    states: Array  # (3, outputs): the newest values, their slopes and their curvatures
    lag: float  # seconds by which the last two are old
    noise_gain: float  # the standard error of a slope, for a noise of 1


class Newest:
    """The newest valid value of each signal, or NaN, and when it came."""

    def __init__(self, count: int) -> None:
        self.values = [math.nan] * count
        self.times = [-math.inf] * count
        self.plausible = [(-1e30, 1e30)] * count  # a driver may send FLT_MAX for "none"
        self._believed = self.values.copy(), self.times.copy()

    def take(self, readings: Readings, now: float) -> int:
        """Keep the valid readings, and return how many were not."""
        invalid = 0
        for index, value in enumerate(readings):
            if value is not None:
                low, high = self.plausible[index]
                if low < value < high:
                    self.values[index], self.times[index] = value, now
                else:
                    invalid += 1
        return invalid

    def believe(self, rejected: Sequence[bool]) -> int | None:
        """Take back the readings that the law has rejected. Return the first, if there is one."""
        first = None
        if True in rejected:
            first = rejected.index(True)
            for index in itertools.compress(range(len(rejected)), rejected):
                self.values[index], self.times[index] = (each[index] for each in self._believed)
        self._believed = self.values.copy(), self.times.copy()
        return first

    @property
    def missing(self) -> int | None:
        """The first signal that has no value, if there is one."""
        return self.times.index(-math.inf) if -math.inf in self.times else None

    def forget(self, before: float) -> bool:
        """Drop the values that came before this time, and say whether there were any."""
        if min(self.times) >= before:
            return False
        stale = [index for index, time in enumerate(self.times) if -math.inf < time < before]
        for index in stale:
            self.values[index], self.times[index] = math.nan, -math.inf
        return bool(stale)


class History:
    """The latest readings, at the sensor's rate, each with the commands in force after it."""

    SPARE = 100  # samples beyond a model's lags, from which a new model learns its disturbance

    def __init__(self) -> None:
        self._samples: deque[tuple[Sequence[float], Commands | None]] = deque()

    def __len__(self) -> int:
        return len(self._samples)

    def clear(self) -> None:
        self._samples.clear()

    def add(self, sensed: Sequence[float], commands: Commands | None, keep: int) -> None:
        self._samples.append((tuple(sensed), commands))
        while len(self._samples) > keep:
            self._samples.popleft()

    def replay(
        self,
        loop: Loop,
        sensed: Sequence[float],
        stride: int,
        last: Commands,
        throughout: bool = False,
    ) -> None:
        """Bring a loop up to the sample before `sensed`, under `last` then, or throughout."""
        loop.reset()
        newest, *older = list(self._samples)[-stride::-stride] or [(sensed, last)]
        for past, sent in reversed(older):
            loop.observe(past, last if throughout or sent is None else sent)
        loop.observe(newest[0], last)

    def motion(self, period: float, wraps: Sequence[float | None]) -> Motion:
        """Return how the outputs move, one for each of `wraps`, by a Savitzky-Golay filter."""
        count = min(len(self), max(round(_MOTION_SECONDS / period), _MOTION_SAMPLES))
        newest = itertools.islice(reversed(self._samples), count)
        values = np.array([sensed[: len(wraps)] for sensed, _ in newest])
        for i, wrap in enumerate(wraps):
            if wrap:
                values[:, i] = np.unwrap(values[:, i], period=wrap)
        weights = _derivative_weights(count) / [[period], [period**2]]
        states = np.vstack([values[0], weights @ (values - values[0])])
        return Motion(states, period * (count - 1) / 2, math.hypot(*weights[0]))


@lru_cache(maxsize=16)
def _derivative_weights(count: int) -> Array:
    """Return the weights of the newest samples in a parabola's slope and curvature, midway."""
    times = (count - 1) / 2 - np.arange(count)
    return np.linalg.pinv(np.column_stack([np.ones(count), times, times**2 / 2]))[1:]


class Backlog:
    """Tells outputs that were held up, here or on their way, from fresh ones."""

    def __init__(self, real_time: bool) -> None:
        self._real_time = real_time  # a simulator's clock may tick once in many samples
        self.bursts = Bursts()
        self._catching_up = False
        self._paid_until = -math.inf

    def is_old(self, now: float, newer: int, due: bool, sampler: Sampler) -> bool:
        """`newer` outputs wait behind this one. `due` says that it would be stepped on."""
        sample_time, stride = sampler.sample_time, sampler.stride or 1
        if due and self._real_time:
            self.bursts.take(now, sample_time)
        if newer < stride:  # no later step waits
            self._catching_up = False
        elif newer * sample_time > CATCH_UP * stride or self.bursts.hold > 1:
            self._catching_up = True
        if self._catching_up:
            return True
        if not (due and self._real_time):
            return False
        # A backlog that arrives one message at a time shows only in its pace.
        if self._paid_until - now > max(CATCH_UP, _BURST * sample_time):
            return True
        self._paid_until = max(self._paid_until, now) + sample_time / (1.1 + sampler.tolerance)
        return False
