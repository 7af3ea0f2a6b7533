"""Which rows of a recording the search looks at."""

from __future__ import annotations

import numpy as np

from nic_ros.model.polynomial import Array, Indices, usable_rows

MOST_ROWS = 9000
FEW_ROWS = 4000  # enough for a test of significance, or for a few parameters


def spread_rows(u: Array, y: Array, past: int, most: int = MOST_ROWS) -> Indices:
    """Return at most `most` usable rows, in ten stretches from all over the recording."""
    rows = usable_rows(u, y, past, 1)
    if len(rows) <= most:
        return rows
    return np.concatenate([part[: most // 10] for part in np.array_split(rows, 10)])


def longest_past(u: Array, y: Array, wanted: int, signals: int = 1) -> int:
    """Return the longest history, up to `wanted`, that gaps and length leave enough rows for."""
    available = len(usable_rows(u, y, 1, 1))
    for past in range(wanted, 1, -1):
        if len(usable_rows(u, y, past, 1)) >= max(available / 2, (6 + 4 * signals) * past):
            return past
    return 1
