"""The paper's constraints (a) and (b), as rows that are generated only when violated."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nic_ros.identification.fit.neighbours import Neighbours
from nic_ros.model.polynomial import Array, Indices

NONE = -1  # in place of a row of Phi: one whose error is 0


class Limits(NamedTuple):
    """(b): |e[k]| <= band. (a): |e[k] - e[l]| <= slope * distance + gap, for neighbours k, l."""

    band: float = 0.0  # eta rho
    slope: float = 0.0  # gamma_y rho
    gap: float = 0.0  # 2 epsilon rho

    @classmethod
    def of(cls, eta: float, gamma_y: float, epsilon: float, rho: float) -> Limits:
        return cls(eta * rho, gamma_y * rho, 2 * epsilon * rho)

    def plus(self, factor: float, rates: Limits) -> Limits:
        return Limits(*(limit + factor * rate for limit, rate in zip(self, rates, strict=True)))


# A constraint is a pair (k, l) that bounds e[k] - e[l] from above. Those of (b) have one NONE.
# A set of them is an array of shape (count, 2).
Pairs = Indices
NO_PAIRS: Pairs = np.zeros((0, 2), dtype=np.intp)


def band_pairs(errors: Array, rows: Indices) -> Pairs:
    """Return, for each of the rows, the side of (b) that its error is on."""
    above = errors[rows] > 0
    return np.column_stack([np.where(above, rows, NONE), np.where(above, NONE, rows)])


def differences(values: Array, pairs: Pairs) -> Array:
    """Return values[k] - values[l] for each pair. `values` is a vector or a matrix."""
    result: Array = np.einsum("ij,ij...->i...", (pairs != NONE) * [1.0, -1.0], values[pairs])
    return result


def allowances(pairs: Pairs, limits: Limits, neighbours: Neighbours | None) -> Array:
    """Return the bound of each constraint."""
    bounds = np.full(len(pairs), limits.band)
    if neighbours is not None:
        both = (pairs != NONE).all(axis=1)
        bounds[both] = limits.slope * neighbours.distances(*pairs[both].T) + limits.gap
    return bounds


def violated(
    errors: Array, limits: Limits, neighbours: Neighbours | None, tolerance: float, count: int
) -> Pairs:
    """Return up to `count` of the worst violations of each of (b) and (a); (b) alone if None."""
    rows = np.flatnonzero(np.abs(errors) > limits.band + tolerance)
    if len(rows) > count:  # rows close in time are alike, so take the worst of each stretch
        rows = rows[np.argsort(-np.abs(errors[rows]))]
        rows = rows[np.unique(rows * count // len(errors), return_index=True)[1]]
    singles = band_pairs(errors, rows)
    if neighbours is None or limits.gap >= 2 * limits.band:  # then (b) implies (a)
        return singles
    pairs = neighbours.violations(errors, limits.slope, limits.gap + 2 * tolerance, count)
    excess = differences(errors, pairs) - allowances(pairs, limits, neighbours)
    pairs = pairs[np.argsort(-excess)]
    # One very low error spoils many pairs, and one of them is enough to move it.
    firsts = np.sort(np.unique(pairs[:, 1], return_index=True)[1])
    return np.vstack([singles, pairs[firsts[:count]]])
