"""What a topic's times say: its exact period, which messages were lost, and which came late."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nic_ros.data.sampling.sampler import estimate_period
from nic_ros.errors import DataError
from nic_ros.model.polynomial import Array

Integers = NDArray[np.int64]

SILENCE = 3.5  # periods without a message of a periodic topic, after which its value is unknown

_CATCH_UP = 32  # the messages within which a late sender is expected to be on time again
_BURST_TAIL = 5  # messages
_CLOCK_ERROR = 1e-4  # two quartz clocks differ by up to this share


class Grid(NamedTuple):
    """The even steps that a periodic topic was sent on."""

    period: float
    slots: Integers  # the step of each message; a lost message leaves its step out


def fit_grid(times: Array) -> Grid:
    """Find the period of two or more rising times, and where messages are missing."""
    period = estimate_period(times)
    if not period > 0:
        raise DataError("time does not advance between messages, so they have no rate.")
    slots = _slots(times, period)
    # A burst's times say nothing of the period, nor do those of its tail, which is hardly late.
    steady = np.convolve(in_burst(times, period, period), np.ones(_BURST_TAIL))[: len(times)] == 0
    exact = _exact_period(times[steady], slots[steady]) if steady.any() else None
    return Grid(exact or period, slots)


def in_burst(times: Array, period: float, sample_time: float) -> NDArray[np.bool_]:
    """Tell which messages were held up for too long, judging by the burst that follows them."""
    # A sender that is merely a little fast for a while is not a burst.
    behind = times - 0.7 * period * np.arange(len(times))
    padded = np.pad(behind, (0, _CATCH_UP), mode="edge")
    soonest = np.lib.stride_tricks.sliding_window_view(padded, _CATCH_UP + 1).min(axis=1)
    late = behind - soonest
    return np.asarray(late > max(2 * sample_time, 4 * float(np.median(late))))


def unsteady_share(times: Array, grid: Grid) -> float:
    """Return the share of a recording over which the rate is far from the usual one."""
    lag = min(4 * _CATCH_UP, len(times) - 1)
    periods = (times[lag:] - times[:-lag]) / (grid.slots[lag:] - grid.slots[:-lag])
    return float(np.mean(np.abs(periods / grid.period - 1) > 0.15))


def _slots(times: Array, period: float) -> Integers:
    """Count a long interval as a loss only if the messages after it never catch up."""
    intervals = np.diff(times) / period
    jitter = 1.5 * np.median(np.abs(intervals - 1))
    behind = times / period - np.arange(len(times))
    steps = np.ones(len(times), dtype=np.int64)
    start = 0
    long = np.flatnonzero(intervals > 1 + np.clip(3 * jitter, 0.5, 0.9)) + 1
    for i in long.tolist():
        before, after = behind[max(start, i - _CATCH_UP) : i], behind[i : i + _CATCH_UP]
        # The least sees through late messages, and the median through early ones.
        lost = round(min(after.min() - before.min(), np.median(after) - np.median(before)))
        if lost > 0:
            steps[i] += min(lost, 2**40)
            start = i
    return np.cumsum(steps) - 1


def _exact_period(times: Array, slots: Integers) -> float | None:
    """Fit one slope to all gap-free runs, and round it within its uncertainty."""
    run = np.cumsum(np.diff(slots, prepend=slots[0]) > 1)
    sizes = np.bincount(run)

    def centred(values: Array) -> Array:
        values = values - values[np.cumsum(sizes) - sizes][run]
        return np.asarray(values - (np.bincount(run, values) / sizes)[run])

    x, t = centred(slots.astype(float)), centred(times)
    if not x @ t > 0:
        return None
    period = float(x @ t / (x @ x))
    scatter = float(np.std(t - period * x))
    # Jitter is seldom independent, so trust no more than the two ends of a run.
    doubt = 4 * scatter / sizes.max() / period + (_CLOCK_ERROR if scatter > 1e-6 * period else 1e-6)
    return _roundest(period, min(doubt, 0.01))


def _roundest(period: float, tolerance: float) -> float:
    """Return the period, or whole rate, with the fewest digits within a relative tolerance."""
    for digits in range(1, 10):
        whole_rate = max(1, round(float(f"{1 / period:.{digits}g}")))
        for candidate in (float(f"{period:.{digits}g}"), 1 / whole_rate):
            if abs(candidate / period - 1) <= tolerance:
                return candidate
    return period
