"""What a recording holds: its signals, with their counts, rates, gaps and ranges."""

from __future__ import annotations

import array
import contextlib
import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nic_ros.data.bag.reader import Bag, is_bag, open_bag
from nic_ros.data.loading import message_folders
from nic_ros.data.recording import reading
from nic_ros.data.sampling.timing import fit_grid
from nic_ros.data.signals import Signal, numeric_fields
from nic_ros.data.table.formats.opening import open_tables
from nic_ros.data.table.signals import ordered
from nic_ros.data.table.table import Table
from nic_ros.data.table.time_column import row_times, time_candidates
from nic_ros.errors import DataError
from nic_ros.model.polynomial import Array

_DECODED = 20_000  # messages of a topic that its ranges come from
_LARGEST = 1 << 16  # bytes; a larger message is an image or a cloud
_COLUMNS_AT_ONCE = 32


def survey(path: Path, time: str | None = None, msg_dirs: Sequence[Path] = ()) -> dict[str, Any]:
    """Describe a bag or a table in plain values, ready for JSON."""
    with reading(path):
        if not is_bag(path):
            return _survey_tables(open_tables(path), time)
        with open_bag(path, message_folders(msg_dirs)) as bag:
            return _survey_bag(bag)


def _timing(runs: Sequence[Array]) -> dict[str, Any]:
    """Return the rate and the gaps of times in order, or None for each if they have no rate."""
    with contextlib.suppress(DataError):
        if grids := [(fit_grid(times), times) for times in runs if len(times) > 2]:
            gaps = np.concatenate([np.diff(t)[np.diff(grid.slots) > 1] for grid, t in grids])
            period = max(grids, key=lambda pair: len(pair[1]))[0].period
            return {
                "rate": 1 / period,
                "gaps": len(gaps),
                "longest_gap": float(gaps.max(initial=0)),
            }
    return {"rate": None, "gaps": None, "longest_gap": None}


class _Topic:
    """Gathers a topic's times, and the range of each of its fields."""

    def __init__(self, name: str, bag: Bag) -> None:
        self.name, self._bag = name, bag
        self.times = array.array("q")
        self.ranges: dict[str, list[float]] = defaultdict(lambda: [math.inf, -math.inf, 0])
        self._stride = bag.counts[name] // _DECODED + 1
        self.note = f"Ranges are from one message in {self._stride}." if self._stride > 1 else ""

    def add(self, connection: Any, time: int, raw: bytes) -> None:
        self.times.append(time)
        if not self._stride or (len(self.times) - 1) % self._stride:
            return
        try:
            if len(raw) > _LARGEST:
                raise DataError("its messages are too large to be signals.")
            message = self._bag.decode(connection, raw)
        except DataError as error:
            self.note, self._stride = f"Not decoded: {error}", 0
            return
        if message is None:
            self.note = "Messages that do not fit the type's definition are not in the ranges."
        for field, value in numeric_fields(message).items():
            if math.isfinite(value):
                low, high, count = self.ranges[field]
                self.ranges[field] = [min(low, value), max(high, value), count + 1]


def _survey_bag(bag: Bag) -> dict[str, Any]:
    gathered = {name: _Topic(name, bag) for name in sorted(bag.counts)}
    for connection, time, raw in bag.messages(gathered):
        gathered[connection.topic].add(connection, time, raw)
    ends = [end(topic.times) for topic in gathered.values() if topic.times for end in (min, max)]
    origin = min(ends, default=0)
    topics = [
        {
            "name": name,
            "type": bag.types[name],
            "count": len(topic.times),
            **_timing([(np.sort(topic.times) - origin) * 1e-9]),
            "note": topic.note,
            "signals": [
                {"name": str(Signal(name, field)), "count": count, "min": low, "max": high}
                for field, (low, high, count) in topic.ranges.items()
            ],
        }
        for name, topic in gathered.items()
    ]
    return {
        "kind": "bag",
        "messages": sum(len(topic.times) for topic in gathered.values()),
        "duration": (max(ends, default=0) - origin) * 1e-9,
        "topics": topics,
        "notes": bag.notes,
    }


def _survey_tables(tables: Sequence[Table], time: str | None) -> dict[str, Any]:
    """Describe a file's first table, and then the others. `time` is for those that have it."""
    timed = [table for table in tables if time is not None and table.match(time) is not None]
    first, *others = (
        _survey_table(table, time if table in timed or not timed else None) for table in tables
    )
    return first | {"other_tables": others}


def _survey_table(table: Table, time: str | None) -> dict[str, Any]:
    candidates = time_candidates(table, time)
    table.load(candidates)
    times, time_column = None, None
    notes: list[str] = []
    try:
        times, _, time_column, notes = row_times(table, candidates, time is not None, None)
    except DataError as error:
        if time is not None:
            raise
        notes.append(f"No rates. nic identify would say: {error}")
    runs = [] if times is None else ordered(times, notes, None)
    signals = []
    for index in range(len(table.names)):
        if index % _COLUMNS_AT_ONCE == 0:
            table.load(range(len(table.names))[index : index + _COLUMNS_AT_ONCE])
        try:
            column = table.column(index)
        except DataError as error:
            notes += [f"No signal: {error}"] if table.names[index] else []
            continue
        known = np.isfinite(column.values)
        if index != time_column:
            notes += column.notes
            signals.append(
                {
                    "name": column.name,
                    "column": index + 1,
                    "unit": column.unit,
                    "count": int(known.sum()),
                    **_timing([] if times is None else [times[run[known[run]]] for run in runs]),
                    "min": float(column.values[known].min()),
                    "max": float(column.values[known].max()),
                }
            )
    return {
        "kind": "table",
        "sheet": table.sheet or None,
        "rows": len(table),
        "duration": None if times is None else sum(float(np.ptp(times[run])) for run in runs),
        "time": None if time_column is None else table.label(time_column),
        "signals": signals,
        "notes": [*table.notes, *notes],
    }
