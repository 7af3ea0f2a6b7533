"""A table's command and output, each at its own times."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from nic_ros.data.sampling.alignment import Recording, Series
from nic_ros.data.sampling.timing import Integers
from nic_ros.data.table.reader import Column, Table
from nic_ros.data.table.time_column import row_times, time_candidates
from nic_ros.errors import ConfigError, DataError
from nic_ros.model.channel import Channel
from nic_ros.model.polynomial import Array

_SHORTEST_RUN = 3


def read_table(
    path: Path, command: str, output: str, time: str | None, sample_time: float | None
) -> Recording:
    """Read two columns, and the time of each row."""
    table = Table(path)
    signals = table.find(command), table.find(output)
    if signals[0] == signals[1]:
        raise ConfigError(f"the command and the output are both {output!r}. Name two columns.")
    candidates = time_candidates(table, time, signals)
    table.load([*signals, *candidates])
    if len(table) < _SHORTEST_RUN:
        raise DataError(f"the table has {len(table)} rows of data. Record for longer.")
    u, y = map(table.column, signals)
    times, _, time_notes = row_times(table, candidates, time is not None, sample_time)
    notes = [*table.notes, *u.notes, *y.notes, *time_notes]
    runs = [_series(times, u, y, _once(rows, times, u, y, notes)) for rows in ordered(times, notes)]
    if not runs:
        raise DataError("too few rows have a time. Name the right column with --time.")
    return Recording(Channel(command, u.unit), Channel(output, y.unit), runs, notes)


def ordered(times: Array, notes: list[str]) -> list[Integers]:
    """Return the rows in order of time, as one run for each time that the clock starts again."""
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < len(times):
        notes.append(f"Left out {len(times) - len(rows)} rows that have no time.")
    if len(rows) < _SHORTEST_RUN:
        return []
    steps = np.diff(times[rows])
    restarts = np.flatnonzero(steps < -10 * np.mean(np.sort(np.abs(steps))[: len(steps) * 9 // 10]))
    if np.mean(steps < 0) > 0.2:
        restarts = restarts[:0]
    if len(restarts):
        notes.append(f"Time starts again {len(restarts)} times: took each run on its own.")
    if np.sum(steps < 0) > len(restarts):
        notes.append("Sorted the rows by time.")
    runs = [run[np.argsort(times[run], kind="stable")] for run in np.split(rows, restarts + 1)]
    return [run for run in runs if len(run) >= _SHORTEST_RUN]


def _once(rows: Integers, times: Array, u: Column, y: Column, notes: list[str]) -> Integers:
    """Drop a row that was written twice. Many equal times are a coarse clock instead."""
    same_time = np.diff(times[rows]) == 0
    twice = same_time & (np.diff(u.values[rows]) == 0) & (np.diff(y.values[rows]) == 0)
    if not twice.any() or twice.sum() < 0.9 * same_time.sum():
        return rows
    notes.append(f"Left out {twice.sum()} rows that repeat the row before.")
    return np.delete(rows, np.flatnonzero(twice) + 1)


def _series(times: Array, u: Column, y: Column, rows: Integers) -> tuple[Series, Series]:
    """In a full table an empty cell is a lost value. In a sparse one it is no message."""
    commands, outputs = rows[u.filled[rows]], rows[y.filled[rows]]
    either = rows[(u.filled | y.filled)[rows]]
    if np.sum((u.filled & y.filled)[rows]) >= 0.9 * len(either):
        commands = outputs = either
    return Series(times[commands], u.values[commands]), Series(times[outputs], y.values[outputs])
