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

    def violations(self, errors: Array, slope: float, gap: float, enough: int) -> Indices:
        """Find neighbours (k, l) with errors[k] - errors[l] > slope * distance + gap.

        Gives one l for each k, and stops soon after `enough`. Finds none only if none exists.
        """
        highs = np.flatnonzero(errors - gap > errors.min())
        highs = highs[np.argsort(-errors[highs])]
        found, start = [np.zeros((0, 2), dtype=np.intp)], 0
        # The lower a batch's errors, the fewer rows can be far enough below, so batches can grow.
        while start < len(highs) and sum(map(len, found)) < enough:
            found.append(self._partners(errors, highs[start : 2 * start + _BATCH], slope, gap))
            start = 2 * start + _BATCH
        return np.vstack(found)

    def _partners(self, errors: Array, highs: Indices, slope: float, gap: float) -> Indices:
        """Pair each of `highs` with a violating neighbour, if it has one.

        The test says that e[l] +- slope y[l, j] < e[k] +- slope y[k, j] - gap for each lag j and
        sign, by 2 * radius at most: l lies in a box, as it does for the commands. A k-d tree finds
        a point in a box as the nearest, in the maximum norm, to the box's centre.
        """
        ceiling = errors[highs].max() - gap
        lows = np.flatnonzero(errors <= ceiling)
        radius = 1.01 * float(ceiling - errors.min()) + 1e-12
        stretch = radius / (self.zeta * (1 + 1e-9) + 1e-12)  # so that zeta itself is inside

        def place(rows: Indices, drop: float) -> Array:
            level, tilt = errors[rows, None] - drop, slope * self.outputs[rows]
            return np.hstack([level + tilt, level - tilt, stretch * self.commands[rows]])

        tree = cKDTree(place(lows, 0.0), balanced_tree=False)
        nearest = tree.query(place(highs, gap + radius), p=np.inf, distance_upper_bound=radius)[1]
        found = nearest < len(lows)
        return np.column_stack([highs[found], lows[nearest[found]]])
