"""The sampling rule applied to a recording: pair each output with the command sent just after."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nic_ros.data.dataset import Dataset, Segment, unwrapped
from nic_ros.data.sampling.sampler import OVERDUE, estimate_period, stride_for
from nic_ros.data.sampling.timing import Grid, Integers, fit_grid, in_burst, unsteady_share
from nic_ros.errors import DataError
from nic_ros.model.channel import Channel
from nic_ros.model.polynomial import Array

SAME_SAMPLE_TIME = 0.01  # sample times that differ by less than this share are the same

_SILENCE = 3.5  # periods without a periodic command, after which its value is unknown
_ORDER_WINDOW = 61  # the commands that vote on which output the middle one answers


class Series(NamedTuple):
    """A signal's values at rising times, in seconds."""

    times: Array
    values: Array


class Recording(NamedTuple):
    """A command and an output as a file holds them."""

    command: Channel
    output: Channel
    runs: list[tuple[Series, Series]]  # (command, output); a table's time may start again
    notes: list[str]


def sample(
    command: Series, output: Series, sample_time: float | None = None, wrap: float | None = None
) -> Dataset:
    """Take every k-th output, and the command in force from just after it until the next."""
    times, y = output
    if len(times) < 2:
        raise DataError(f"the output has {len(times)} samples. Record for longer.")
    grid = fit_grid(times)
    stride = 1 if sample_time is None else stride_for(grid.period, sample_time)
    if stride > grid.slots[-1]:
        raise DataError(f"the recording is shorter than one sample of {sample_time} s.")
    notes = _timing_notes(times, grid, stride)
    if sample_time is None or abs(stride * grid.period / sample_time - 1) > SAME_SAMPLE_TIME:
        asked, sample_time = sample_time, stride * grid.period
        if asked is not None:
            notes.append(
                f"The output's rate gives a sample time of {sample_time:g} s, not {asked:g}."
            )

    same_rows = np.array_equal(command.times, times)
    u = command.values if same_rows else _commands_after(command, times, grid, notes)
    faults = {
        "that are not finite numbers": ~np.isfinite(y),
        "for which the command is not known": ~np.isfinite(u),
        "that came in a burst": in_burst(times, grid.period, sample_time),
    }
    usable = np.ones(len(y), dtype=bool)
    for reason, fault in faults.items():
        if count := np.sum(fault & usable):
            notes.append(f"Left out {count} outputs {reason}.")
        usable &= ~fault
    if not usable.any():
        raise DataError(" ".join(["no output has both a value and a command.", *notes]))
    outputs = (Channel("y", wrap=wrap),)
    y, hints = unwrapped(y[usable, None], outputs)
    segments = _segments(times[usable] - times[usable][0], grid.slots[usable], u[usable], y, stride)
    return Dataset(tuple(segments), sample_time, (Channel("u"),), outputs, (), (*notes, *hints))


def _timing_notes(times: Array, grid: Grid, stride: int) -> list[str]:
    notes = []
    if gaps := np.sum(np.diff(grid.slots) > 1):
        lost = grid.slots[-1] + 1 - len(times)
        notes.append(f"Gaps in the output: {gaps}, of {lost * grid.period:.3g} s in all.")
    if (share := unsteady_share(times, grid)) > 0.05:
        notes.append(f"The output's rate is unsteady over {share:.0%} of the recording.")
    if stride > 1:
        notes.append(f"Took one output in {stride}, from {1 / grid.period:.4g} Hz.")
    return notes


def _commands_after(command: Series, times: Array, grid: Grid, notes: list[str]) -> Array:
    """Return the command that follows each output, or NaN where that is not known."""
    if not len(command.times) or command.times[0] > times[-1]:
        raise DataError("the command has no value before the output ends. Record both at once.")
    period = estimate_period(command.times) if len(command.times) > 1 else np.inf
    slots = _command_slots(command.times, times, grid)
    faster = period < grid.period / 1.5
    if not faster:
        slots = _in_step(slots)
    latest = np.searchsorted(slots, grid.slots, side="right") - 1
    u = np.where(latest >= 0, command.values[latest], np.nan)
    if faster:
        notes.append("The command is faster than the output: took its mean over each sample.")
        filled, means = _means(slots, command.values)
        at = np.minimum(np.searchsorted(slots[filled], grid.slots), len(filled) - 1)
        u = np.where(slots[filled][at] == grid.slots, means[at], u)
    if _is_periodic(command, period):
        ratio = max(period / grid.period, 1)
        silent = np.diff(slots, append=np.inf) > _SILENCE * ratio
        u[silent[latest] & (grid.slots - slots[latest] >= round(ratio))] = np.nan
    else:
        notes.append("The command has no steady rate: held each value until the next.")
    return u


def _is_periodic(command: Series, period: float) -> bool:
    """Tell a command sent by a timer, whose silence is a loss, from one sent when it changes."""
    intervals = np.diff(command.times)
    silent = intervals > _SILENCE * period
    if len(intervals) < 10 or silent.mean() > 0.05:
        return False
    if np.mean(np.diff(command.values) == 0) > 0.1:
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


def _means(groups: Integers, values: Array) -> tuple[Integers, Array]:
    """Return where each run of equal `groups` starts, and its mean, exact if it is constant."""
    first = np.flatnonzero(np.diff(groups, prepend=groups[0] - 1))
    sizes = np.diff(first, append=len(groups))
    with np.errstate(invalid="ignore", over="ignore"):
        excess = np.add.reduceat(values - np.repeat(values[first], sizes), first)
        return first, values[first] + excess / sizes


def _segments(times: Array, slots: Integers, u: Array, y: Array, stride: int) -> list[Segment]:
    segments = []
    for stretch in np.split(np.arange(len(y)), np.flatnonzero(np.diff(slots) > stride) + 1):
        steps = slots[stretch] - slots[stretch[0]]
        steps -= _answered_phase(steps, u[stretch], stride)
        first, held = _means(steps // stride, u[stretch])
        on_time = (steps[first] >= 0) & (steps[first] % stride <= OVERDUE * stride)
        picked, held = stretch[first[on_time]], held[on_time]
        breaks = np.flatnonzero(np.diff(steps[first[on_time]] // stride) > 1) + 1
        for rows, commands in zip(np.split(picked, breaks), np.split(held, breaks), strict=True):
            segments.append(Segment(commands[:, None], y[rows], y[rows, :0], float(times[rows[0]])))
    return segments


def _answered_phase(steps: Integers, u: Array, stride: int) -> int:
    """Return which of each k outputs the command changes after, if it keeps to one."""
    phases, counts = np.unique(steps[1:][np.diff(u) != 0] % stride, return_counts=True)
    if len(counts) and counts.max() > 0.6 * counts.sum():
        return int(phases[counts.argmax()])
    return 0
