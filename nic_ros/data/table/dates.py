"""Dates and times of day in a table, as seconds."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection, Sequence
from datetime import datetime

import numpy as np

from nic_ros.errors import DataError
from nic_ros.model.polynomial import Array

_MOMENT = re.compile(
    r"(?:(?P<date>[\w ,./-]*?\d\.?),?(?:[ _]+|T))?"
    r"(?P<first>\d{1,3}):(?P<second>\d\d)(?::(?P<third>\d\d))?(?P<fraction>[.,]\d+)?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_DATE_FORMATS = (
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y", "%d %b %y"),
)


def is_moment(cell: str) -> bool:
    """Say whether a cell is a time of day, with or without a date."""
    return ":" in cell and len(cell) < 60 and bool(_MOMENT.fullmatch(cell))


def parse_moments(cells: Sequence[str]) -> Array:
    """Return seconds from the first day's midnight, with NaN for a cell that is no time."""
    matches = [_MOMENT.fullmatch(cell) if len(cell) < 60 else None for cell in cells]
    days = _days({match["date"] for match in matches if match and match["date"]})
    return np.array(
        [days.get(m["date"], 0) * 86400 + _seconds(m) if m else np.nan for m in matches]
    )


def _seconds(match: re.Match[str]) -> float:
    first, second = int(match["first"]), int(match["second"])
    fraction = float((match["fraction"] or "0").replace(",", "."))
    if match["fraction"] and not match["third"]:
        return 60 * first + second + fraction  # mm:ss.0, as spreadsheets show a short time
    if match["half"]:
        first = first % 12 + 12 * (match["half"].upper() == "PM")
    zone = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    clock = 3600 * first + 60 * second + int(match["third"] or 0) + fraction
    return clock + (zone if match["sign"] == "-" else -zone)


def _days(dates: Collection[str]) -> dict[str, int]:
    """Count days from the first. Of day/month and month/day, the shorter recording is meant."""
    if len(dates) < 2:
        return {}
    readings = []
    for form in _DATE_FORMATS:
        with contextlib.suppress(ValueError):
            days = {
                date: datetime.strptime(" ".join(re.findall(r"\w+", date)), form).toordinal()
                for date in dates
            }
            readings.append({date: day - min(days.values()) for date, day in days.items()})
    if not readings:
        raise DataError(f"has dates such as {min(dates)!r}. Write them as 2024-12-31 23:59:59.5.")
    return min(readings, key=lambda days: max(days.values()))
