"""Choosing the columns of a least-squares fit, by adding and dropping one at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dger

from nic_ros.model.polynomial import Array, Indices

MOST_COLUMNS = 60
_COLLINEAR = 1e-9  # the share of a column that must be new for it to enter
NOISE_FLOOR = 1e-5  # on a range of 2: no machine repeats itself more exactly
_MOST_MOVES = 300


def stepwise(
    gram: Array,
    rows: int,
    start: Iterable[int],
    prices: Array,
    may_join: Callable[[int, Indices, Array], bool],
) -> Indices:
    """Return columns that locally minimise rows * log(squared error) + the sum of their prices.

    `gram` is [Phi y]' [Phi y]. A column whose price is -inf stays once it is in. Another joins
    only if `may_join(column, those inside, its regression on those)`.
    """
    swept, lengths = gram.copy(), np.diag(gram)[:-1]
    inside, barred = np.zeros((2, len(lengths)), dtype=bool)
    for column in start:
        if swept[column, column] > _COLLINEAR * lengths[column]:
            _sweep(swept, inside, column)
    for _ in range(_MOST_MOVES):
        pivots = np.diag(swept)[:-1]
        may_enter = ~barred & (pivots > _COLLINEAR * lengths) & (inside.sum() < MOST_COLUMNS)
        movable = np.flatnonzero(inside | may_enter)
        error = max(swept[-1, -1], 0.0)
        # A swept column's pivot is negative, so one formula serves for adding and for dropping.
        after = np.maximum(error - swept[-1, movable] ** 2 / pivots[movable], 0.0)
        floor = rows * NOISE_FLOOR**2
        gains = rows * np.log((error + floor) / (after + floor))
        gains += np.where(inside[movable], prices[movable], -np.abs(prices[movable]))
        members = np.flatnonzero(inside)
        for column in movable[np.argsort(-gains)[: np.count_nonzero(gains > 0)]].tolist():
            if inside[column] or may_join(column, members, swept[members, column]):
                _sweep(swept, inside, column)
                break
            barred[column] = True
        else:
            break
    return np.flatnonzero(inside)


def _sweep(matrix: Array, inside: NDArray[np.bool_], column: int) -> None:
    """Move a column into the fit, or out of it, by the symmetric sweep operator."""
    pivot, line = matrix[column, column], matrix[column].copy()
    dger(-1 / pivot, line, line, a=matrix.T, overwrite_a=True)  # less the outer product, in place
    matrix[column] = matrix[:, column] = line / abs(pivot)
    matrix[column, column] = -1 / pivot
    inside[column] = not inside[column]
