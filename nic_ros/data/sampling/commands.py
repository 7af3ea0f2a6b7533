"""Which command was in force just after each output of a recording."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nic_ros.data.recording import Series
from nic_ros.data.sampling.sampler import estimate_period
from nic_ros.data.sampling.timing import SILENCE, Grid, Integers
from nic_ros.model.polynomial import Array

_ORDER_WINDOW = 61  # the commands that vote on which output the middle one answers


class Commands:
    """The commands that come in one message, placed on the grid of the first output."""

    def __init__(self, signals: Sequence[Series], times: Array, grid: Grid) -> None:
        sent, values = signals[0].times, np.column_stack([signal.values for signal in signals])
        self._period = grid.period
        self._held = values  # one row for each output
        self._lost = np.zeros(len(times), dtype=bool)
        self.age = np.zeros(len(times), dtype=np.int64)  # outputs since the command was sent
        self.faster = self.unsteady = False
        self.silences = 0  # of a periodic command
        if np.array_equal(sent, times):
            return
        period = estimate_period(sent) if len(sent) > 1 else np.inf
        slots = _command_slots(sent, times, grid)
        self.faster = period < grid.period / 1.5
        self.unsteady = not _is_periodic(sent, values, period)
        if not self.faster:
            slots = _in_step(slots)
        latest = np.searchsorted(slots, grid.slots, side="right") - 1
        self.age = np.maximum(grid.slots - slots[latest], 0)
        self._held = np.where(latest[:, None] >= 0, values[latest], np.nan)
        if self.faster:
            filled, mean = means(slots, values)
            at = np.minimum(np.searchsorted(slots[filled], grid.slots), len(filled) - 1)
            self._held = np.where((slots[filled][at] == grid.slots)[:, None], mean[at], self._held)
        if not self.unsteady:
            ratio = max(period / grid.period, 1)
            silent = np.diff(slots, append=np.inf) > SILENCE * ratio
            self.silences = int(silent[:-1].sum())
            self._lost = silent[latest] & (self.age >= round(ratio))

    def in_force(self, timeout: float | None) -> Array:
        """Return a row for each output, of NaN where the commands are not known.

        With a `timeout` no silence is a loss: each command lasts that long, and then 0 acts.
        """
        if timeout is None:
            return np.where(self._lost[:, None], np.nan, self._held)
        share = np.clip(np.round(timeout / self._period - self.age, 6), 0, 1)
        share[self.age == 0] = 1  # a command that is renewed in each sample never lapses
        with np.errstate(invalid="ignore"):
            return np.asarray(self._held * share[:, None] + 0.0)  # + 0.0 turns -0.0 into 0.0


def means(groups: Integers, values: Array) -> tuple[Integers, Array]:
    """Return where each run of equal `groups` starts, and its mean row, exact if it is constant."""
    first = np.flatnonzero(np.diff(groups, prepend=groups[0] - 1))
    sizes = np.diff(first, append=len(groups))
    with np.errstate(invalid="ignore", over="ignore"):
        excess = np.add.reduceat(values - np.repeat(values[first], sizes, axis=0), first)
        return first, values[first] + excess / sizes[:, None]


def _is_periodic(sent: Array, values: Array, period: float) -> bool:
    """Tell a command sent by a timer, whose silence is a loss, from one sent when it changes."""
    intervals = np.diff(sent)
    silent = intervals > SILENCE * period
    if len(intervals) < 10 or silent.mean() > 0.05:
        return False
    if np.mean(np.all(values[1:] == values[:-1], axis=1)) > 0.1:
        return True
    steady = np.percentile(intervals, 90) < 1.5 * period
    return bool(steady and intervals[silent].sum() < 0.3 * intervals.sum())


def _command_slots(sent: Array, times: Array, grid: Grid) -> Integers:
    """Return the slot of the output that each command follows."""
    beyond = np.minimum(sent - times[0], 0) + np.maximum(sent - times[-1], 0)
    position = np.interp(sent, times, grid.slots) + beyond / grid.period
    boundary = _boundary(position[beyond == 0], grid.period)
    return np.asarray(np.floor(position - boundary), dtype=np.int64)


def _boundary(position: Array, period: float) -> float:
    """Return the phase, in periods after an output, at which its commands begin.

    That is just before the output, since a recorder may see an answer before its question.
    Where commands keep to one phase, the boundary moves clear of their jitter.
    """
    lead = float(np.clip(0.04 * period, min(2e-4, 0.15 * period), 2e-3)) / period
    pull = np.mean(np.exp(2j * np.pi * position)) if len(position) else 0
    if abs(pull) ** 2 * len(position) < 10:  # Rayleigh's test: chance would give as much
        return -lead
    if abs(pull) < 0.5 and np.sum(position % 1 < 0.2) > 2 * np.sum(position % 1 > 0.8):
        return -lead  # answers with a long tail of latencies, of which none is early
    centre = np.angle(pull) / (2 * np.pi)
    offsets = (position - centre + 0.5) % 1 - 0.5
    early, middle, late = np.percentile(offsets, [2.5, 50, 97.5])
    lead += 3 * float(np.std(offsets)) / np.sqrt(len(offsets))
    phase = (centre + middle + lead) % 1 - lead
    before, after = (min(0.5, 2 * reach + 1e-6) for reach in (middle - early, late - middle))
    return float(min(max(-lead, phase + after - 1), phase - before))


def _in_step(slots: Integers) -> Integers:
    """Where commands answer outputs one for one, put a stray one back by its place in the order.

    Slot minus count is then constant, so a running median mends it. For a slower command it only
    rises, and a running median leaves that alone.
    """
    count = np.arange(len(slots))
    padded = np.pad(slots - count, _ORDER_WINDOW // 2, mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, _ORDER_WINDOW)
    usual = np.median(windows, axis=1)
    agreed = np.mean(windows == usual[:, None], axis=1) > 0.5
    return np.maximum.accumulate(np.where(agreed, usual + count, slots)).astype(np.int64)
