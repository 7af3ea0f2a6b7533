"""The paper's neighbour sets, searched without ever listing their pairs."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from nic_ros.model.polynomial import Array, Indices

_BATCH = 512


class Neighbours:
    """Rows k and l are neighbours if their command regressors differ by `zeta` at most.

    `outputs` and `commands` have one row for each row of Phi. Distances are in the maximum norm.
    """

    def __init__(self, outputs: Array, commands: Array) -> None:
        self.outputs = outputs
        self.commands = commands

    @cached_property
    def zeta(self) -> float:
        """The least radius at which every row has a neighbour besides itself."""
        points, counts = np.unique(self.commands, axis=0, return_counts=True)
        tree = cKDTree(points)
        lonely = points[counts == 1]
        if len(points) < 2 or not len(lonely):
            return 0.0
        # A rough search bounds each distance from above, and spares most rows the exact one.
        bounds = tree.query(lonely, k=2, p=np.inf, eps=4.0)[0][:, 1]
        order = np.argsort(-bounds)
        zeta = 0.0
        for start in range(0, len(order), _BATCH):
            batch = order[start : start + _BATCH]
            if bounds[batch[0]] <= zeta:
                break
            zeta = max(zeta, float(tree.query(lonely[batch], k=2, p=np.inf)[0][:, 1].max()))
        return zeta

    def distances(self, first: Indices, second: Indices) -> Array:
        """Return how far apart the output regressors of each pair are."""
        distances: Array = np.abs(self.outputs[first] - self.outputs[second]).max(axis=1)
        return distances

    def violations(
        self, errors: Array, slope: float, gap: float, enough: int
    ) -> tuple[Indices, Indices]:
        """Find neighbours (k, l) with errors[k] - errors[l] > slope * distance + gap.

        Gives one l for each k, and stops soon after `enough`. None means that none exists.

        The test says that e[l] +- slope y[l, j] < e[k] +- slope y[k, j] - gap for each lag j and
        sign: l lies in a box, as it does for the commands. A k-d tree finds a point in a box as
        the nearest, in the maximum norm, to the box's centre.
        """
        highs = np.flatnonzero(errors > errors.min() + gap)
        lows = np.flatnonzero(errors < errors.max() - gap)
        if not (len(highs) and len(lows)):
            return highs[:0], lows[:0]
        highs = highs[np.argsort(-errors[highs])]
        radius = float(np.ptp(errors) + slope * np.ptp(self.outputs, axis=0).max())
        stretch = radius / (self.zeta * (1 + 1e-9) + 1e-12)  # so that zeta itself is inside

        def place(rows: Indices, drop: float) -> Array:
            level, tilt = errors[rows, None] - drop, slope * self.outputs[rows]
            return np.hstack([level + tilt, level - tilt, stretch * self.commands[rows]])

        tree = cKDTree(place(lows, 0.0), balanced_tree=False)
        firsts, seconds = [], []
        for start in range(0, len(highs), _BATCH):
            batch = highs[start : start + _BATCH]
            nearest = tree.query(place(batch, gap + radius), p=np.inf, distance_upper_bound=radius)
            found = nearest[1] < len(lows)
            firsts.append(batch[found])
            seconds.append(lows[nearest[1][found]])
            enough -= int(found.sum())
            if enough <= 0:
                break
        return np.concatenate(firsts), np.concatenate(seconds)
