"""The one sampling rule: step on every k-th output, by the time at which it is received.

`Sampler` applies it live, and `alignment.sample` to a recording.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import sub

import numpy as np
from numpy.typing import ArrayLike

from nic_ros.errors import DataError

RATE_TOLERANCE = 0.1  # how far a recording's rate may be from k times the samples', as a share
OVERDUE = 0.25  # how late a later output may stand in for a lost k-th one, in sample times

_LONGEST_LAG = 120  # many small burst sizes divide it
_WINDOW_LIMIT = 4096
_WINDOWS_TO_CHANGE = 3
_WINDOWS_OF_DOUBT = 10
_BUSY_SPELL = 3.0  # seconds for which a busy host may hold back a sensor whose rate is known
_PRECISION = 0.02  # of a rate that is measured over one window
_TOGETHER = 0.3  # outputs that are closer than this share of their mean interval came in a burst
_SMOOTHING = 0.2  # the newest window's share in the long-run period


def estimate_period(times: ArrayLike) -> float:
    """Return the period of two or more rising times, despite jitter, bursts and dropouts."""
    t = np.asarray(times, dtype=float)
    intervals = np.diff(t)
    typical = np.median(intervals)
    regular = intervals[np.abs(intervals - typical) <= 0.45 * typical]
    # Bursts mislead the median interval, and dropouts the mean over many messages.
    lag = min(_LONGEST_LAG, max(1, len(t) // 3))
    mean = np.median(t[lag:] - t[:-lag]) / lag
    early = np.mean(intervals < 0.55 * typical)
    if len(regular) >= 0.55 * len(intervals) and early < 0.05 and typical >= 0.6 * mean:
        return float(regular.mean())
    return float(mean)


def live_period(times: Sequence[float]) -> tuple[float, float]:
    """Return the period of a short run of arrivals, and by what share bursts leave it in doubt.

    That is how far they stray from an even pace, as do those that waited for a node to start.
    """
    intervals, span = np.diff(times), times[-1] - times[0]
    if intervals.min() >= _TOGETHER * span / len(intervals):
        return estimate_period(times), 0.0
    strays = np.subtract(times, np.linspace(times[0], times[-1], len(times)))
    return span / len(intervals), float(np.ptp(strays)) / span


def stride_for(
    period: float, sample_time: float, tolerance: float = RATE_TOLERANCE, most: float = math.inf
) -> int:
    """Return k, the number of outputs in a sample, or raise if it is not a whole number."""
    if not period > 0:
        raise DataError("time does not advance between outputs. Check the clock.")
    stride = max(1, round(sample_time / period))
    if stride > most:
        raise DataError(
            f"the output comes at {1 / period:.4g} Hz, which is {stride} times the "
            f"{1 / sample_time:.4g} Hz of the model. Was the recording's time in another unit than "
            "seconds? Identify again, from a recording at the sensor's rate."
        )
    if abs(sample_time / (stride * period) - 1) > tolerance:
        raise DataError(
            f"the output comes at {1 / period:.4g} Hz, which is not a whole multiple of the "
            f"{1 / sample_time:.4g} Hz that a sample time of {sample_time:.6g} s needs. Change "
            f"the sensor's rate, or identify with a sample time of {stride * period:.4g} s."
        )
    return stride


class Sampler:
    """Says which live outputs to step on. It measures their rate first, and keeps checking it.

    Measuring takes a window of 12 outputs and 0.2 s, or 4 outputs and 1 s. A window ends on an
    output that follows a pause, so that it holds whole bursts. A rate that changes is believed
    only if the next windows bear it out together, so that a stall changes nothing. Nor do the
    outputs with which a sensor catches up afterwards.
    """

    def __init__(self, sample_time: float, tolerance: float = RATE_TOLERANCE) -> None:
        self.sample_time = sample_time
        self.tolerance = tolerance  # how far the rate may be off, as a share
        self.most = math.inf  # outputs in a sample
        self.stride: int | None = None  # k; None while the rate is unknown or wrong
        self.period: float | None = None  # the outputs' long-run period, once measured
        self.mismatch: str | None = None  # why the rate is wrong, with both rates
        self._window: list[float] = []
        self._doubted: list[float] = []  # the arrivals since the first window that did not fit
        self._doubts = 0
        self._behind = 0.0  # seconds of outputs that were held back, and may yet come
        self._bursty = False
        self._skipped = 0
        self._last_step: float | None = None

    @property
    def excess(self) -> float:
        """By what share the samples come faster than they should."""
        return (
            self.sample_time / (self.stride * self.period) - 1
            if self.stride and self.period
            else 0.0
        )

    def restart(self) -> None:
        """Step on the next output, after a silence or a jump of the clock. The rate is kept."""
        self._window.clear()
        self._doubts, self._last_step = 0, None

    def due(self, now: float) -> bool:
        """Take an output that was received at `now` seconds, and say whether to step on it."""
        window = self._window
        if window and now < window[-1]:
            self.restart()
        window.append(now)
        count, span = len(window), now - window[0]
        if count >= _WINDOW_LIMIT or (
            ((count >= 12 and span >= 0.2) or (count >= 4 and span >= 1))
            and (now - window[-2]) * count > _TOGETHER * span
        ):
            self._check_rate()
            del window[:-1]
        if self.stride is None:
            return False
        self._skipped += 1
        if (
            self._last_step is None
            or self._skipped >= self.stride
            # The pause before a burst is no sign of a lost output.
            or (now - self._last_step >= (1 + OVERDUE) * self.sample_time and not self._bursty)
        ):
            self._skipped, self._last_step = 0, now
            return True
        return False

    def _check_rate(self) -> None:
        window = self._window
        period = (window[-1] - window[0]) / (len(window) - 1)
        self._bursty = min(map(sub, window[1:], window)) < _TOGETHER * period
        doubt = 0.0
        if not (self.stride and abs(self.stride * period / self.sample_time - 1) < _PRECISION):
            period, doubt = live_period(window)  # the usual case is kept cheap
        stride, _ = self._fit(period)
        if self._is_catching_up(fits=stride == self.stride):
            self._doubts = 0
            return
        if stride and (stride == self.stride or (not self.stride and stride * doubt < 0.5)):
            before = self.period if self.stride and self.period else period
            self._settle(before + _SMOOTHING * (period - before), stride, None)
            return
        # The first window in doubt may hold the change itself, so only the later ones count.
        self._doubted = self._doubted + window[1:] if self._doubts else window[-1:]
        self._doubts += 1
        lasted = self._doubted[-1] - self._doubted[0]
        if self._doubts < _WINDOWS_TO_CHANGE or (self.stride and lasted < _BUSY_SPELL):
            return
        period, doubt = live_period(self._doubted)
        stride, mismatch = self._fit(period)
        if stride or not self._fit(period, doubt)[0] or self._doubts >= _WINDOWS_OF_DOUBT:
            self._settle(period, stride, mismatch)

    def _is_catching_up(self, fits: bool) -> bool:
        """Say whether the window is too fast only because it brings outputs that were held back."""
        if not (self.stride and self.period):
            self._behind = 0.0
            return False
        window, owed = self._window, self._behind
        lost = window[-1] - window[0] - (len(window) - 1) * self.period
        self._behind = min(max(owed + lost, 0.0), _BUSY_SPELL)
        return not fits and lost < 0 < owed

    def _fit(self, period: float, doubt: float = 0.0) -> tuple[int | None, str | None]:
        try:
            return stride_for(
                period, self.sample_time, self.tolerance + _PRECISION + doubt, self.most
            ), None
        except DataError as error:
            return None, str(error)

    def _settle(self, period: float, stride: int | None, mismatch: str | None) -> None:
        self.period, self.stride, self.mismatch, self._doubts = period, stride, mismatch, 0
