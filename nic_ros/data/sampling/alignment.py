"""The sampling rule applied to a recording.

Each message of the first output makes a sample: with the newest value of each other sensor, and
the commands that were sent just after it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nic_ros.data.dataset import Dataset, Segment, unwrapped
from nic_ros.data.recording import Roles, Series
from nic_ros.data.sampling.commands import Commands, means
from nic_ros.data.sampling.sampler import OVERDUE, estimate_period, stride_for
from nic_ros.data.sampling.step_test import with_rest_before
from nic_ros.data.sampling.timeout import find_timeout
from nic_ros.data.sampling.timing import SILENCE, Grid, Integers, fit_grid, in_burst, unsteady_share
from nic_ros.errors import DataError
from nic_ros.model.channel import Channel
from nic_ros.model.polynomial import Array

SAME_SAMPLE_TIME = 0.01  # sample times that differ by less than this share are the same


class Sampling(NamedTuple):
    """What a user says of a recording's timing."""

    sample_time: float | None = None  # a whole multiple of the first output's period
    shift: int = 0  # the outputs by which each command is recorded late
    command_timeout: float | None = None  # the seconds after which a command gives way to 0


def sample(run: Roles[Series], channels: Roles[Channel], settings: Sampling) -> Dataset:
    """Take every k-th output, and the commands in force from just after it until the next."""
    if (count := len(run.outputs[0].times)) < 2:
        raise DataError(f"the output has {count} samples. Record for longer.")
    notes: list[str] = []
    run = with_rest_before(run, notes)
    times = run.outputs[0].times
    grid = fit_grid(times)
    sample_time, stride, timing = _rate(times, grid, settings.sample_time)
    notes += timing
    _check_overlap(run, channels)
    p = len(run.outputs)
    sensors = np.column_stack([_newest(s, times, grid) for s in run.outputs + run.measured])
    u = _commands(run.commands, channels.commands, times, grid, sensors[:, :p], settings, notes)
    faults: dict[str, Any] = {"that are not finite numbers": ~np.isfinite(sensors[:, 0])}
    for channel, values in zip(
        channels.outputs[1:] + channels.measured, sensors.T[1:], strict=True
    ):
        faults[f"for which {channel.name} is stale or not a finite number"] = ~np.isfinite(values)
    faults["for which the command is not known"] = ~np.isfinite(u).all(axis=1)
    faults["that came in a burst"] = in_burst(times, grid.period, sample_time)
    usable = np.ones(len(times), dtype=bool)
    for reason, fault in faults.items():
        if count := np.sum(fault & usable):
            notes.append(f"Left out {count} outputs {reason}.")
        usable &= ~fault
    if not usable.any():
        raise DataError(" ".join(["no output has both a value and a command.", *notes]))
    y, hints = unwrapped(sensors[usable, :p], channels.outputs)
    rows = Segment(u[usable], y, sensors[usable, p:])
    segments = _segments(times[usable] - times[usable][0], grid.slots[usable], rows, stride)
    named = channels.commands, channels.outputs, channels.measured
    return Dataset(tuple(segments), sample_time, *named, (*notes, *hints))


def _rate(times: Array, grid: Grid, asked: float | None) -> tuple[float, int, list[str]]:
    """Return the sample time, the outputs in a sample, and notes."""
    stride = 1 if asked is None else stride_for(grid.period, asked)
    if stride > grid.slots[-1]:
        raise DataError(f"the recording is shorter than one sample of {asked} s.")
    notes, found = _timing_notes(times, grid, stride), stride * grid.period
    if asked is None:
        return found, stride, notes
    if abs(found / asked - 1) <= SAME_SAMPLE_TIME:
        return asked, stride, notes
    notes.append(f"The output's rate gives a sample time of {found:g} s, not {asked:g}.")
    return found, stride, notes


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


def _check_overlap(run: Roles[Series], channels: Roles[Channel]) -> None:
    end = run.outputs[0].times[-1]
    for (times, _), channel in zip(run, channels, strict=True):
        if not len(times) or times[0] > end:
            role = "the command " if channel in channels.commands else ""
            raise DataError(
                f"{role}{channel.name} has no value before the output ends. Record both at once, "
                "on one clock."
            )


def _newest(sensor: Series, times: Array, grid: Grid) -> Array:
    """Return a sensor's newest value at each time, as a controller has it; NaN if it is stale."""
    if np.array_equal(sensor.times, times):
        return sensor.values
    period = max(estimate_period(sensor.times) if len(sensor.times) > 1 else 0, grid.period)
    latest = np.searchsorted(sensor.times, times, side="right") - 1
    silent = np.diff(sensor.times, append=np.inf) > SILENCE * period
    stale = silent[latest] & (times - sensor.times[latest] > 1.5 * period)  # the next one is due
    return np.where((latest < 0) | stale, np.nan, sensor.values[latest])


def _commands(
    signals: Sequence[Series],
    channels: Sequence[Channel],
    times: Array,
    grid: Grid,
    y: Array,
    settings: Sampling,
    notes: list[str],
) -> Array:
    """Return the commands that follow each output, or NaN where they are not known."""
    together: dict[bytes, list[int]] = {}
    for index, signal in enumerate(signals):
        together.setdefault(signal.times.tobytes(), []).append(index)
    groups = list(together.values())
    topics = [Commands([signals[index] for index in group], times, grid) for group in groups]
    for topic, group in zip(topics, groups, strict=True):
        subject = f"The command {channels[group[0]].name}" if groups[1:] else "The command"
        if topic.faster:
            notes.append(f"{subject} is faster than the output: took its mean over each sample.")
        if topic.unsteady:
            notes.append(f"{subject} has no steady rate: held each value until the next.")
    timeout = settings.command_timeout
    if timeout is not None:
        lapses = any(np.any(topic.age > max(timeout / grid.period - 1, 0)) for topic in topics)
        notes.append(
            f"Took each command as 0 from {timeout:g} s after it was sent."
            if lapses
            else f"The command is never silent for {timeout:g} s, so its timeout changes nothing."
        )
    elif timeout := find_timeout(topics, y, grid):
        notes.append(
            f"The plant stops {timeout:g} s after each command: took the command as 0 from then "
            f"on, as --command-timeout {timeout:g} does. If its timeout is another, pass that."
        )
    elif (silences := max(topic.silences for topic in topics)) > 2:
        notes.append(
            f"The command falls silent {silences} times, which are gaps. If the plant then stops "
            "by itself, pass --command-timeout with the seconds that it waits."
        )
    u = np.hstack([topic.in_force(timeout) for topic in topics])
    return _shifted(u[:, np.argsort(np.concatenate(groups))], grid.slots, settings.shift, notes)


def _shifted(u: Array, slots: Integers, shift: int, notes: list[str]) -> Array:
    """Give each output the commands that are recorded `shift` outputs later."""
    if not shift:
        return u
    if shift >= slots[-1]:
        raise DataError(f"a shift of {shift} is longer than the recording. Give it in rows.")
    notes.append(f"Moved the commands earlier, as --shift {shift} asks.")
    later = np.minimum(np.searchsorted(slots, slots + shift), len(slots) - 1)
    return np.where((slots[later] == slots + shift)[:, None], u[later], np.nan)


def _segments(times: Array, slots: Integers, signals: Segment, stride: int) -> list[Segment]:
    u, y, measured, _ = signals
    segments = []
    for stretch in np.split(np.arange(len(y)), np.flatnonzero(np.diff(slots) > stride) + 1):
        steps = slots[stretch] - slots[stretch[0]]
        steps -= _answered_phase(steps, u[stretch], stride)
        first, held = means(steps // stride, u[stretch])
        on_time = (steps[first] >= 0) & (steps[first] % stride <= OVERDUE * stride)
        picked, held = stretch[first[on_time]], held[on_time]
        breaks = np.flatnonzero(np.diff(steps[first[on_time]] // stride) > 1) + 1
        for rows, commands in zip(np.split(picked, breaks), np.split(held, breaks), strict=True):
            segments.append(Segment(commands, y[rows], measured[rows], float(times[rows[0]])))
    return segments


def _answered_phase(steps: Integers, u: Array, stride: int) -> int:
    """Return which of each k outputs the commands change after, if they keep to one."""
    phases, counts = np.unique(
        steps[1:][np.any(u[1:] != u[:-1], axis=1)] % stride, return_counts=True
    )
    if len(counts) and counts.max() > 0.6 * counts.sum():
        return int(phases[counts.argmax()])
    return 0
