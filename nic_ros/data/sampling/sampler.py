"""The one sampling rule: step on every k-th output, by the time at which it is received.

`Sampler` applies it live, and `alignment.sample` to a recording.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from nic_ros.errors import DataError

RATE_TOLERANCE = 0.1  # how far k output periods may be from the sample time, as a share of it
OVERDUE = 0.25  # how late a later output may stand in for a lost k-th one, in sample times

_LONGEST_LAG = 120  # many small burst sizes divide it
_WINDOW_LIMIT = 4096
_WINDOWS_TO_CHANGE = 3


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


def stride_for(period: float, sample_time: float) -> int:
    """Return k, the number of outputs in a sample, or raise if it is not a whole number."""
    if not period > 0:
        raise DataError("time does not advance between outputs. Check the clock.")
    stride = max(1, round(sample_time / period))
    if abs(stride * period - sample_time) > RATE_TOLERANCE * sample_time:
        raise DataError(
            f"the output comes at {1 / period:.4g} Hz, which is not a whole multiple of the "
            f"{1 / sample_time:.4g} Hz that a sample time of {sample_time:.6g} s needs. Change "
            f"the sensor's rate, or identify with a sample time of {stride * period:.4g} s."
        )
    return stride


class Sampler:
    """Says which live outputs to step on. It measures their rate first, and keeps checking it.

    Measuring takes 12 outputs and 0.2 s, or 4 outputs and 1 s. A rate that changes is believed
    after three such windows in a row, so that one stall changes nothing.
    """

    def __init__(self, sample_time: float) -> None:
        self.sample_time = sample_time
        self.stride: int | None = None  # k; None while the rate is unknown or wrong
        self.period: float | None = None  # the outputs' period, once measured
        self.mismatch: str | None = None  # why the rate is wrong, with both rates
        self._window: list[float] = []
        self._doubts = 0
        self._skipped = 0
        self._last_step: float | None = None

    def restart(self) -> None:
        """Step on the next output, after a silence or a jump of the clock. The rate is kept."""
        self._window.clear()
        self._last_step = None

    def due(self, now: float) -> bool:
        """Take an output that was received at `now` seconds, and say whether to step on it."""
        window = self._window
        if window and now < window[-1]:
            self.restart()
        window.append(now)
        count, span = len(window), now - window[0]
        if (count >= 12 and span >= 0.2) or (count >= 4 and span >= 1) or count >= _WINDOW_LIMIT:
            self._check_rate(span / (count - 1))
            del window[:-1]
        if self.stride is None:
            return False
        self._skipped += 1
        if (
            self._last_step is None
            or self._skipped >= self.stride
            or now - self._last_step >= (1 + OVERDUE) * self.sample_time
        ):
            self._skipped, self._last_step = 0, now
            return True
        return False

    def _check_rate(self, mean_interval: float) -> None:
        if self.stride and abs(self.stride * mean_interval / self.sample_time - 1) < 0.02:
            self._doubts = 0  # the usual case, kept cheap
            return
        self.period = estimate_period(self._window)
        stride, mismatch = None, None
        try:
            stride = stride_for(self.period, self.sample_time)
        except DataError as error:
            mismatch = str(error)
        settled = stride is not None and self.stride in (None, stride)
        self._doubts += 1
        if settled or self._doubts >= _WINDOWS_TO_CHANGE:
            self.stride, self.mismatch, self._doubts = stride, mismatch, 0
