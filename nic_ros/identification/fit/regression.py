"""A least-squares fit, and coordinates around it in which the solvers are well conditioned."""

from __future__ import annotations

import numpy as np

from nic_ros.model.polynomial import Array

RESOLUTION = 1e-6  # errors below this, on a range of 2, count as none
_RANK_TOLERANCE = 1e-8
_BLOCK = 512


class Regression:
    """The problem `target = phi @ beta + errors`, with `phi` of shape (rows, terms).

    Every beta is `best + axes @ z`. The columns of `phi @ axes` are orthogonal, and each has an
    RMS of 1, so the mean squared error is its least value plus |z|^2. Directions that the data
    cannot tell apart have no axis.
    """

    def __init__(self, phi: Array, target: Array) -> None:
        self.phi, self.target = phi, target
        root = np.sqrt(1.0 / max(len(target), 1))
        triangle = np.zeros((0, phi.shape[1] + 1))
        for start in range(0, len(target), _BLOCK):  # a QR by blocks never copies the whole of phi
            rows = slice(start, start + _BLOCK)
            block = np.column_stack([phi[rows], target[rows]]) * root
            triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
        left, sizes, right = np.linalg.svd(triangle[:, :-1], full_matrices=False)
        kept = sizes > _RANK_TOLERANCE * sizes.max(initial=0.0)
        self.axes: Array = right[kept].T / sizes[kept]
        self.best: Array = self.axes @ (left[:, kept].T @ triangle[:, -1])
        self.least_errors = self.errors(self.best)

    def errors(self, coefficients: Array) -> Array:
        errors: Array = self.target - self.phi @ coefficients
        return errors

    def flattened_errors(self) -> Array:
        """Return errors whose largest is nearly as small as can be.

        Newton's method minimises sum(exp(sharpness |e|)) as the sharpness grows. That takes far
        less time than the simplex steps that it saves, by showing which rows will matter.
        """
        errors, rank = self.least_errors, self.axes.shape[1]
        most = min(8 * rank + 10, len(errors))
        for stage in np.geomspace(5, 300, 16):
            sizes = np.abs(errors)
            sharpness = stage / max(sizes.max(), RESOLUTION)
            rows = np.argpartition(-sizes, most - 1)[:most]
            weights = np.exp(sharpness * (sizes[rows] - sizes.max()))
            matrix = self.phi[rows] @ self.axes
            weighted = matrix.T * (weights / weights.sum())
            curvature = weighted @ matrix + 0.03 * np.eye(
                rank
            )  # damped where these rows say little
            step = np.linalg.solve(curvature, weighted @ np.sign(errors[rows])) / sharpness
            change = self.phi @ (self.axes @ step)
            trials = [errors - length * change for length in (0.1, 0.3, 1.0, 2.0)]
            errors = min(trials, key=lambda trial: _soft_maximum(sharpness * np.abs(trial)))
        return errors


def _soft_maximum(values: Array) -> float:
    top = values.max()
    return float(top + np.log(np.exp(values[values > top - 20] - top).sum()))
