"""The signals in one table or in several, each at its own times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nic_ros.data.recording import Recording, Series, reading
from nic_ros.data.sampling.timing import Integers
from nic_ros.data.table.lookup import Found, Place
from nic_ros.data.table.table import Column
from nic_ros.data.table.time_column import row_times, time_candidates
from nic_ros.errors import DataError
from nic_ros.model.channel import Channel
from nic_ros.model.polynomial import Array

_SHORTEST_RUN = 3
_NEARBY = 9  # rows on each side of a step back in time, which tell whether it lasts


class _Part(NamedTuple):
    """What one table gives to a recording."""

    source: str
    rows: int
    origin: float | None  # as in RowTimes
    units: dict[Place, str]
    runs: list[dict[Place, Series]]
    notes: list[str]


def read_tables(found: Found, time: str | None, sample_time: float | None) -> Recording:
    """Read the columns of one recording. Those of several tables are joined by time."""
    places = found.places
    ranked = places.outputs + places.commands + places.measured  # the first output drives
    parts = [
        _read([place for place in ranked if place.table is table], time, sample_time)
        for table in dict.fromkeys(place.table for place in places)
    ]
    notes = found.notes + (parts[0].notes if len(parts) == 1 else _joining_notes(parts))
    runs = []
    for pieces in zip(*(part.runs for part in parts), strict=True):
        series = {
            place: Series(times + ((part.origin or 0) - (parts[0].origin or 0)), values)
            for part, piece in zip(parts, pieces, strict=True)
            for place, (times, values) in piece.items()
        }
        runs.append(places.given(series[place] for place in places))
    units = {place: unit for part in parts for place, unit in part.units.items()}
    channels = map(Channel, found.names, (units[place] for place in places))
    return Recording(places.given(channels), runs, notes)


def _read(places: Sequence[Place], time: str | None, sample_time: float | None) -> _Part:
    table, indices, source = places[0].table, [place.column for place in places], places[0].source
    with reading(source):
        candidates = time_candidates(table, time, indices)
        table.load([*indices, *candidates])
        if len(table) < _SHORTEST_RUN:
            raise DataError(f"the table has {len(table)} rows of data. Record for longer.")
        columns = [table.column(index) for index in indices]
        times, origin, _, time_notes = row_times(table, candidates, time is not None, sample_time)
        notes = [*table.notes, *(note for column in columns for note in column.notes), *time_notes]
        runs = ordered(times, notes, columns[0].filled)
        runs = [_once(rows, times, columns, notes) for rows in runs]
        if not runs:
            raise DataError("too few rows have a time. Name the right column with --time.")
    units = {place: column.unit for place, column in zip(places, columns, strict=True)}
    series = [dict(zip(places, _series(times, columns, rows), strict=True)) for rows in runs]
    return _Part(source, len(table), origin, units, series, notes)


def _joining_notes(parts: Sequence[_Part]) -> list[str]:
    """Say how tables are joined, or raise if their rows cannot be matched."""
    untimed = [part for part in parts if part.origin is None]
    if untimed and (len(untimed) < len(parts) or len({part.rows for part in parts}) > 1):
        rows = ", ".join(f"{part.source} has {part.rows}" for part in parts)
        raise DataError(
            f"{untimed[0].source} has no times to join it by, and tables are joined row by row "
            f"only if none has times and all have as many rows ({rows}). Save each with its "
            "times."
        )
    if len({len(part.runs) for part in parts}) > 1:
        restarted = max(parts, key=lambda part: len(part.runs))
        raise DataError(
            f"time steps back in {restarted.source}, so it cannot be joined with the others. "
            "Keep one run in each table."
        )
    how = "row by row" if untimed else "by time"
    joined = f"Joined {' and '.join(part.source for part in parts)} {how}."
    return [joined, *(f"{part.source}: {note}" for part in parts for note in part.notes)]


def ordered(times: Array, notes: list[str], paced: NDArray[np.bool_] | None) -> list[Integers]:
    """Return the rows in order of time, as one run for each time that the clock steps back.

    The rows in `paced` are those of one topic. Different topics may well overtake each other.
    """
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < len(times):
        notes.append(f"Left out {len(times) - len(rows)} rows that have no time.")
    if len(rows) < _SHORTEST_RUN:
        return []
    steps = np.diff(times[rows])
    own = np.arange(len(rows)) if paced is None else np.flatnonzero(paced[rows])
    restarts = np.array(
        [own[i] + steps[own[i] : own[i + 1]].argmin() for i in _steps_back(times[rows[own]])], int
    )
    if len(restarts):
        notes.append(f"Time steps back {len(restarts)} times: took each run on its own.")
    if np.sum(steps < 0) > len(restarts):
        notes.append("Sorted the rows by time.")
    runs = [run[np.argsort(times[run], kind="stable")] for run in np.split(rows, restarts + 1)]
    return [run for run in runs if len(run) >= _SHORTEST_RUN]


def _steps_back(times: Array) -> list[int]:
    """Return the rows after which the clock stays behind. Rows that are only out of order don't."""
    steps = np.diff(times)
    if not np.any(steps > 0) or np.mean(steps < 0) > 0.2:
        return []
    period = np.median(np.abs(steps))
    lead = times - period * np.arange(len(times))

    def lasts(i: int) -> bool:
        before, after = lead[max(i + 1 - _NEARBY, 0) : i + 1], lead[i + 1 : i + 1 + _NEARBY]
        return bool(np.median(after) - np.median(before) < (steps[i] - period) / 2)

    return list(filter(lasts, np.flatnonzero(steps < 0).tolist()))


def _once(rows: Integers, times: Array, columns: Sequence[Column], notes: list[str]) -> Integers:
    """Drop a row that was written twice. Many equal times are a coarse clock instead."""
    same_time = np.diff(times[rows]) == 0
    twice = same_time.copy()
    for column in columns:
        twice &= column.values[rows[1:]] == column.values[rows[:-1]]
    if not twice.any() or twice.sum() < 0.9 * same_time.sum():
        return rows
    notes.append(f"Left out {twice.sum()} rows that repeat the row before.")
    return np.delete(rows, np.flatnonzero(twice) + 1)


def _series(times: Array, columns: Sequence[Column], rows: Integers) -> list[Series]:
    """Among columns that fill the first one's rows, an empty cell is a lost value.

    In any other it is no message: that column is a topic at its own rate.
    """
    filled = [column.filled[rows] for column in columns]
    full = [np.sum(own & filled[0]) >= 0.9 * np.sum(own | filled[0]) for own in filled]
    shared = np.any([own for own, is_full in zip(filled, full, strict=True) if is_full], axis=0)
    kept = [rows[shared if is_full else own] for own, is_full in zip(filled, full, strict=True)]
    return [Series(times[k], column.values[k]) for k, column in zip(kept, columns, strict=True)]
