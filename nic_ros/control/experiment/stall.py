"""Noticing, with no model, an output that no longer answers: a frozen sensor, a block, no power.

An output is still while it stays within a band that its noise and resolution explain. Each such
spell gets a dose: the smoothed commands' variance in it, times its length. Stiction, a dead zone
or a coarse sensor give spells from the start, so a stall is a dose far above all earlier ones.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np

from nic_ros.model.polynomial import Array

_MEDIAN_OF = 7  # readings, so that a few wild ones do not widen the range
_NOISE_BAND = 8  # standard deviations: two noisy readings never differ by more
_RANGE_BAND = 0.01  # of the output's range so far, so that a coast down ends
_TURN = 3  # bands by which an output must come back, to have turned
_TURNS = 3  # one that has only drifted, as a slow heater does, may well come to rest
_SURPRISE = 6  # times the largest earlier dose
_SMOOTHING = 0.25  # of the longest step: a machine need not answer what is much quicker
_SHORTEST = 30  # samples that a longest step counts as, at least, to leave room for latency
_LEAST_STEPS = 1.5  # a stall's dose is at least that of so many of the longest steps


class Stall:
    """Watches one output."""

    def __init__(self, resting: Sequence[float], slowest: float) -> None:
        """`resting` are its readings before the start. The longest step has `slowest` samples."""
        self._slowest = slowest = max(slowest, _SHORTEST)
        # Second differences do not see a drift, and have 6 times the variance of white noise.
        noise = np.std(np.diff(resting, 2)) / math.sqrt(6) if len(resting) > 3 else 0.0
        self._noise_band, self._resolution = _NOISE_BAND * float(noise), math.inf
        self._last = self._anchor = self._low = self._high = self._extreme = resting[-1]
        self._direction, self._turns = 0.0, 0
        self._recent = deque(resting, maxlen=_MEDIAN_OF)
        self._least_dose, self._largest_dose = _LEAST_STEPS * slowest / 12, 0.0  # as if uniform
        self._share = 1 / (1 + _SMOOTHING * slowest)
        self._smooth: Array | None = None
        self._samples = 0  # of this spell
        self._sum = self._squares = np.zeros(1)

    @property
    def suspicion(self) -> float:
        """Grows from 0 to 1 once the output has been still for longer than any step lasts."""
        overdue = self._samples / self._slowest - 1 if self._turns >= _TURNS else 0.0
        return min(max(overdue, 0.0), 1.0)

    def take(self, y: float, u: Array) -> bool:
        """Take an output and the commands, and say whether it has stalled."""
        self._recent.append(y)
        y = statistics.median_low(self._recent)
        if y != self._last:
            self._resolution = min(self._resolution, abs(y - self._last))
        self._last, self._low, self._high = y, min(self._low, y), max(self._high, y)
        spread = self._high - self._low
        band = max(self._noise_band, 1.5 * min(self._resolution, spread), _RANGE_BAND * spread)
        if abs(y - self._anchor) > band:
            self._largest_dose = max(self._largest_dose, self._dose())
            self._anchor, self._samples = y, 0
            self._sum = self._squares = np.zeros(1)
            self._count_turn(y, band)
        self._samples += 1
        self._smooth = u = (
            u if self._smooth is None else self._smooth + self._share * (u - self._smooth)
        )
        self._sum, self._squares = self._sum + u, self._squares + u**2
        allowed = self._least_dose + _SURPRISE * self._largest_dose
        return self._turns >= _TURNS and self._dose() > allowed

    def _dose(self) -> float:
        return float(np.mean(self._squares - self._sum**2 / max(self._samples, 1)))

    def _count_turn(self, y: float, band: float) -> None:
        move = y - self._extreme
        if move * self._direction > 0:
            self._extreme = y
        elif abs(move) > _TURN * band:
            self._extreme, self._direction, self._turns = y, np.sign(move), self._turns + 1
