"""Which column of a table is time, and in what unit."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from nic_ros.data.sampling.sampler import RATE_TOLERANCE, estimate_period
from nic_ros.data.table.table import Column, Table, no_column, without_unit, words
from nic_ros.errors import DataError
from nic_ros.model.polynomial import Array

_UNITS = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|millisec(ond)?s?": 1e-3,
    "[uμ]s|[uμ]secs?|micros|microsec(ond)?s?": 1e-6,
    "ns|nsecs?|nanos|nanosec(ond)?s?": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "days?": 86400.0,
}
_TIME_NAME = re.compile(
    r"t|ts|tout|(date|up)?time(stamp)?s?|stamp|date|clock|elapsed|zeit|temps|tempo|tiempo"
)
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=sim|ros|run)(?=time)|(?<=time)(?=[mun]s$))")
_STEP_NAME = re.compile(r"ts|dt|t s|sampl(e|ing) ?(time|period|interval)")
_RATE_NAME = re.compile(r"fs|f s|sampl(e|ing) ?(rate|freq(uency)?)")
_LATEST = 1e19  # beyond any date in nanoseconds: a damaged cell
_DOUBTFUL_STEP = 4.9  # with no unit, steps of 5 or more are as likely milliseconds as seconds
_SPREADSHEET_DAYS = 36_526, 73_051  # the years 2000 to 2100, as each program counts days
_MATLAB_DAYS = 730_486, 767_011
_LONGEST_STEP = 100  # seconds: a count that is the size of a date, but steps further, is none
_SCALES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}


class RowTimes(NamedTuple):
    """When each row of a table was written."""

    times: Array  # seconds from `origin`, which keeps the digits of a date
    origin: float | None  # seconds on the table's clock; None if the rows are only counted
    column: int | None
    notes: list[str]


def time_candidates(table: Table, time: str | None, taken: Collection[int] = ()) -> list[int]:
    """Return the columns that may tell the time, likeliest first. The first column always may."""
    if time is None:
        named = [index for index, name in enumerate(table.names) if names_timing(name)]
        named.sort(key=lambda index: _rank(_stem(table.names[index])))
        found = [i for i in dict.fromkeys([*named[:8], table.first]) if i not in taken]
    elif (index := table.match(str(time))) is not None:
        found = [index]
    else:
        raise no_column(str(time), [table])
    fractions = [
        index + 1
        for index in found
        if index + 1 < len(table.names)
        and index + 1 not in (*taken, *found)
        and (_names_time(table.names[index + 1]) or not table.is_named(index + 1))
    ]
    return found + fractions


def names_timing(name: str) -> bool:
    """Say whether a column is named like a time, a sample time or a rate."""
    stem = _field_stem(name)
    return bool(_names_time(name) or _STEP_NAME.fullmatch(stem) or _RATE_NAME.fullmatch(stem))


def row_times(
    table: Table, candidates: list[int], chosen: bool, sample_time: float | None
) -> RowTimes:
    """Return the time of each row, from the first of the loaded `candidates` that tells it."""
    columns, rows = {}, np.arange(len(table), dtype=float)
    unreadable: DataError | None = None
    for index in candidates:
        try:
            columns[index] = table.column(index)
        except DataError as error:
            if chosen and not columns:
                raise
            unreadable = error if _names_time(table.names[index]) else unreadable
    for index, column in columns.items():
        name = table.names[index] if table.is_named(index) else ""
        stamp = _stamp(column, columns.get(index + 1), bool(name))
        if chosen or (
            (name or index == table.first) and _is_time(stamp or column, name, bool(stamp))
        ):
            times, origin, notes = _seconds(stamp or column, sample_time)
            times = _unrounded(times, sample_time, notes)
            if not chosen and list(filter(_names_time, table.names)) != [column.name]:
                fraction = f", with nanoseconds in {table.label(index + 1)!r}" if stamp else ""
                notes.append(f"Took column {column.name!r} for the time{fraction}.")
            return RowTimes(times, origin, index, column.notes + notes)
    for index, column in columns.items():
        if step := _stated_step(column, sample_time):
            note = f"Took the step between rows, {step:g} s, from {column.name!r}."
            return RowTimes(step * rows, None, index, [note])
    if sample_time is None:
        raise unreadable or DataError(
            "found no column of rising times. Pass --sample-time with the seconds between rows, "
            "or name the column with --time."
        )
    note = f"No time column: took the rows as {sample_time:g} s apart."
    return RowTimes(sample_time * rows, None, None, [note])


def _stated_step(column: Column, sample_time: float | None) -> float | None:
    """Return the seconds between rows, from a column that holds one sample time or one rate."""
    values = np.unique(column.values[np.isfinite(column.values)])
    if len(values) != 1 or values[0] <= 0:
        return None
    value, stem = float(values[0]), _field_stem(column.name)
    if _STEP_NAME.fullmatch(stem):
        guessed = column._replace(whole=False)  # one number is no counter
        return value * (_stated_scale(column) or _guess_scale(guessed, 0, value, sample_time)[0])
    in_hertz = _RATE_NAME.fullmatch(stem) and column.unit.lower() in ("", "hz")
    return 1 / value if in_hertz and sample_time is None else None


def _tokens(name: str) -> list[str]:
    return words(_WORD_BREAK.sub(" ", name)).split()


def _scale(unit: str) -> float | None:
    return next((scale for names, scale in _UNITS.items() if re.fullmatch(names, unit)), None)


def _stem(name: str) -> str:
    first, *rest = _tokens(without_unit(name)) or [""]
    return " ".join([first, *(token for token in rest if not _scale(token) and token != "in")])


def _field_stem(name: str) -> str:
    """Return the stem of `Ts`, and also of a struct's `log.Ts`."""
    return _stem(re.sub(r"^\S+\.(?=\w)", "", name))


def _rank(stem: str) -> tuple[bool, ...]:
    """Order names: the simulator's time, a plain 'time', a 't', the rest, a serial monitor's."""
    tokens = stem.split()
    return "sim" not in tokens, "monitor" in tokens, not _TIME_NAME.fullmatch(stem), len(stem) < 3


def _names_time(name: str) -> bool:
    tokens = _tokens(without_unit(name))
    only_a_unit = len(tokens) == 1 and len(tokens[0]) > 1 and _scale(tokens[0])
    return bool(only_a_unit or any(map(_TIME_NAME.fullmatch, tokens)))


def _stated_scale(column: Column) -> float | None:
    if column.name == "%time" and np.nanmax(column.values) - np.nanmin(column.values) > 1e8:
        return 1e-9  # rostopic echo -p; a smaller span is another tool's remark sign and a "time"
    stated = [*_tokens(column.unit)[-1:], *reversed(_tokens(column.name))]
    return next(filter(None, map(_scale, stated)), None)


def _is_time(column: Column, name: str, is_stamp: bool) -> bool:
    steps = np.diff(column.values[np.abs(column.values) < _LATEST])
    if not steps.any() or (column.unit and not _stated_scale(column) and _stem(name) == "t"):
        return False  # T (degC)
    if is_stamp or _names_time(name):
        in_order = min(np.sum(steps < 0), np.sum(steps > 0)) <= 0.2 * np.count_nonzero(steps)
        return bool(in_order and len(steps) > len(column.values) / 2)
    usual = np.median(steps)
    even = usual > 0 and np.mean(np.abs(steps - usual) < usual / 2) > 0.8
    in_time_units = column.unit == "s" or (_stated_scale(column) or 1) < 1
    counts_rows = usual == 1 and not np.any(steps % 1)
    return bool(even and (in_time_units or not (name or counts_rows)))


def _stamp(column: Column, beside: Column | None, named: bool) -> Column | None:
    """Join whole seconds and the nanoseconds beside them, if the columns are a ROS stamp."""
    if beside is None or np.any(np.modf(column.values)[0] > 0) or np.any(beside.values >= 1e9):
        return None
    seconds = column.values + beside.values * 1e-9
    if named:
        is_stamp = _stated_scale(column) == 1 and _stated_scale(beside) == 1e-9
    else:  # as `ros2 topic echo --csv` prints it: nanoseconds rise within a second, then fall
        tied, steps = np.diff(column.values) == 0, np.diff(beside.values)
        fitting = tied & (steps > 1e4), ~tied & (steps < 0)
        is_stamp = all(
            np.sum(a) > 0.9 * np.sum(b) for a, b in zip(fitting, (tied, ~tied), strict=True)
        )
    return column._replace(values=seconds, unit="s") if is_stamp else None


def _unrounded(times: Array, sample_time: float | None, notes: list[str]) -> Array:
    """Even out times with too few digits: 80 Hz at two decimals is not 100 Hz with losses."""
    steps, rows = np.diff(times), np.arange(len(times))
    digit = steps.min()
    if not digit > 0 or (sample_time and abs(sample_time / digit - 1) < RATE_TOLERANCE):
        return times
    double = np.abs(steps / digit - 2) < 0.01
    if double.mean() < 0.15 or not np.all(double | (steps < 1.01 * digit)):
        return times
    even = np.polyval(np.polyfit(rows, times, 1), rows)
    if np.ptp(times - even) > 1.1 * digit:  # chance losses wander further than rounding does
        return times
    notes.append(
        f"The times look rounded to {digit:.3g} s: took the rows as evenly spaced. If rows were "
        f"lost instead, pass --sample-time {digit:.3g}."
    )
    return np.asarray(even)


def _seconds(column: Column, sample_time: float | None) -> tuple[Array, float | None, list[str]]:
    values = np.where(np.abs(column.values) < _LATEST, column.values, np.nan)
    known = np.sort(values[np.isfinite(values)])
    distinct = np.unique(known)
    repeated = np.mean(np.diff(values) == 0) if len(known) > 1 else 1
    if len(distinct) < 2 or repeated > 0.75:
        if sample_time is None:
            raise DataError(
                f"the times in column {column.name!r} are too coarse to tell the rows apart. "
                "Pass --sample-time with the seconds between rows."
            )
        note = f"The times are too coarse: took the rows as {sample_time:g} s apart."
        return sample_time * np.arange(len(values), dtype=float), None, [note]
    middle = float(known[len(known) // 2])
    if stated := _stated_scale(column):
        return (values - middle) * stated, middle * stated, []
    start = float(known[len(known) // 1000])  # past a damaged cell or two
    step = estimate_period(distinct)
    scale, notes = _guess_scale(column, start - step * (len(known) // 1000), step, sample_time)
    return (values - middle) * scale, middle * scale, notes


def _guess_scale(
    column: Column, start: float, step: float, sample_time: float | None
) -> tuple[float, list[str]]:
    def taken(scale: float) -> tuple[float, list[str]]:
        return scale, [f"Column {column.name!r} has no unit: took it as {_SCALES[scale]}."]

    for scale in _SCALES:
        if 9e8 < start * scale < 4e9 and step * scale < _LONGEST_STEP:  # a date, counted from 1970
            return (scale, []) if scale == 1 else taken(scale)
    # As seconds, a count of days would mean over 5 kHz, or a rate that is a multiple of 24 Hz.
    surely_days = step < 2e-4 or "date" in words(column.name)
    per_hour = 1 / (24 * step)
    maybe_days = surely_days or abs(per_hour - round(per_hour)) < 1e-3 * per_hour
    if surely_days and _MATLAB_DAYS[0] < start < _MATLAB_DAYS[1]:
        return 86400.0, [f"Column {column.name!r} has no unit: took it as MATLAB's datenum."]
    days = maybe_days and any(a < start < b for a, b in (_SPREADSHEET_DAYS, _MATLAB_DAYS))
    # A board's clock counts whole milliseconds, from when it was switched on.
    counter = step > 0.9 and (abs(start) > 2 * step or (column.whole and step > 1))
    doubtful = days or counter or step >= _DOUBTFUL_STEP
    if sample_time is None:
        if step * 1e-6 >= _DOUBTFUL_STEP:  # too long in any other unit
            return taken(1e-9)
        if doubtful:
            raise DataError(
                f"column {column.name!r} has steps of {step:.4g} and no unit. Put the unit in "
                "its name, as in 'time (ms)', or pass --sample-time with the seconds between rows."
            )
    elif days or (step == 1 and sample_time < 1):  # 1 counts rows
        return sample_time / step, [f"Took each step of {column.name!r} as {sample_time:g} s."]
    elif step > 0.9 and (unit := _scale_for(sample_time / step, doubtful)):
        return taken(unit)
    return taken(1.0) if step >= 1 else (1.0, [])


def _scale_for(seconds: float, or_several_rows: bool) -> float | None:
    """Return the largest unit of which these `seconds` are one or, if that may be, several."""
    most = math.inf if or_several_rows else 1 + RATE_TOLERANCE
    return next((s for s in _SCALES if 1 - RATE_TOLERANCE < seconds / s < most), None)
