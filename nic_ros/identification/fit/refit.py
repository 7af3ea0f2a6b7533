"""Least squares under the paper's (a) and (b), by OSQP."""

from __future__ import annotations

import numpy as np
import osqp
from scipy import sparse

from nic_ros.identification.fit.algorithm import Fit
from nic_ros.identification.fit.constraints import NO_PAIRS, allowances, differences, violated
from nic_ros.identification.fit.regression import Regression
from nic_ros.model.polynomial import Array

TOLERANCE = 1e-3  # of eta rho: how far a refit may pass a limit
_ROUNDS = 30


def refit(regression: Regression, fit: Fit) -> Array | None:
    """Return the best coefficients within the fit's constraints, checked against each, or None."""
    limits, rank = fit.limits, regression.axes.shape[1]
    pairs, z, duals = NO_PAIRS, np.zeros(rank), np.zeros(0)
    for _ in range(_ROUNDS):
        beta = regression.best + regression.axes @ (limits.band * z)
        errors = regression.errors(beta)
        new = violated(errors, limits, fit.neighbours, TOLERANCE * limits.band, rank + 10)
        if not len(new):
            return np.asarray(beta)
        pairs, duals = np.vstack([pairs, new]), np.append(duals, np.zeros(len(new)))
        matrix = differences(regression.phi, pairs) @ regression.axes
        floor = differences(regression.least_errors, pairs)
        floor -= allowances(pairs, limits, fit.neighbours)
        solution = _shortest(matrix, floor / limits.band, z, duals) if rank else None
        if solution is None:
            return None
        z, duals = solution
    return None


def _shortest(matrix: Array, floor: Array, z: Array, duals: Array) -> tuple[Array, Array] | None:
    """Return the shortest z with matrix @ z >= floor, and its duals, from a warm start."""
    solver = osqp.OSQP(algebra="builtin")
    solver.setup(
        sparse.identity(len(z), format="csc"),
        np.zeros(len(z)),
        sparse.csc_matrix(matrix),
        floor,
        np.full(len(floor), np.inf),
        eps_abs=TOLERANCE / 4,
        eps_rel=0.0,
        max_iter=4000,
        verbose=False,
    )
    solver.warm_start(z, duals)
    result = solver.solve(raise_error=False)
    if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:  # it takes the signal for itself
        raise KeyboardInterrupt
    solved = result.info.status_val == osqp.SolverStatus.OSQP_SOLVED
    return (result.x, result.y) if solved else None
