"""What the supervisor keeps of its inputs: the reference, the history and the backlog."""

from __future__ import annotations

import math
from collections import deque

from nic_ros.control.controller import Controller
from nic_ros.data.sampling.sampler import Sampler
from nic_ros.model.polynomial import MAX_SHIFT

CATCH_UP = 0.03  # seconds of outputs that are still answered one by one after a hiccup


def is_sane(value: float, limit: float = 1e30) -> bool:
    """Say whether a value is a reading: not NaN, nor a driver's FLT_MAX for "none"."""
    return -limit < value < limit


class Reference:
    """A set-point, or a preview that moves on by one value each sample and holds its last."""

    def __init__(self) -> None:
        self.time = -math.inf  # when it came
        self._values: list[float] = []
        self._next = 0
        self.current = math.nan  # what the latest output was meant to be
        self._aim = math.nan

    def set(self, values: list[float], now: float) -> None:
        self._values, self._next, self.time = values, 0, now

    def is_fresh(self, now: float, timeout: float) -> bool:
        return bool(self._values) and not 0 < timeout < now - self.time

    def ahead(self) -> float | list[float]:
        """Return r[t+1], or r[t+1], r[t+2], ..."""
        values, start = self._values, self._next
        return values[start] if start == len(values) - 1 else values[start : start + MAX_SHIFT]

    def advance(self) -> None:
        if self._values:
            self.current, self._aim = self._aim, self._values[self._next]
            self._next += self._next < len(self._values) - 1


class History:
    """The latest outputs, at the sensor's rate, each with the command in force after it."""

    SPARE = 100  # samples beyond a model's lags, from which a new model learns its offset

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float | None]] = deque()

    def __len__(self) -> int:
        return len(self._samples)

    def clear(self) -> None:
        self._samples.clear()

    def add(self, y: float, u: float | None, keep: int) -> None:
        self._samples.append((y, u))
        while len(self._samples) > keep:
            self._samples.popleft()

    def replay(self, controller: Controller, y: float, stride: int, last: float | None) -> float:
        """Bring a controller up to the sample before the output `y`. Return the command in force.

        If that is not known (`last` is None), it is taken to be the one that holds `y` steady.
        """
        assumed = controller.resting_command(y) if last is None else last
        controller.reset()
        newest, *older = list(self._samples)[-stride::-stride] or [(y, last)]
        for past_y, past_u in reversed(older):
            controller.observe(past_y, assumed if last is None or past_u is None else past_u)
        controller.observe(newest[0], assumed)
        return assumed


class Backlog:
    """Tells outputs that were held up, here or on their way, from fresh ones."""

    def __init__(self, real_time: bool) -> None:
        self._real_time = real_time  # a simulator's clock may tick once in many samples
        self._catching_up = False
        self._paid_until = -math.inf

    def is_old(self, now: float, newer: int, due: bool, sampler: Sampler) -> bool:
        """`newer` outputs wait behind this one. `due` says that it would be stepped on."""
        sample_time = sampler.sample_time
        if newer * sample_time > CATCH_UP * (sampler.stride or 1):
            self._catching_up = True
        if not newer:
            self._catching_up = False
        if self._catching_up:
            return True
        if not (due and self._real_time):
            return False
        # A burst that arrives one message at a time shows only in its pace.
        if self._paid_until - now > max(CATCH_UP, sample_time):
            return True
        self._paid_until = max(self._paid_until, now) + 0.8 * sample_time
        return False
