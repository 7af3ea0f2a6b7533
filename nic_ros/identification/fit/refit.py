"""Least squares on the terms that the l1 program kept, under the same constraints, by OSQP."""

from __future__ import annotations

import numpy as np
import osqp
from scipy import sparse

from nic_ros.identification.fit.algorithm import Fit
from nic_ros.identification.fit.constraints import NO_PAIRS, allowances, differences, violated
from nic_ros.identification.fit.regression import Regression
from nic_ros.model.polynomial import Array, Indices

TOLERANCE = 1e-3  # of eta rho: how far a refit may pass a limit
_ROUNDS = 30


def refit(
    phi: Array,
    target: Array,
    fit: Fit,
    support: Indices | None = None,
    besides: Array | None = None,
) -> Array | None:
    """Minimise the squared errors, and any `besides`, under the fit's (a) and (b), or return None.

    Only the columns in `support` are used: by default, those that the fit kept. The result has a
    coefficient for every column of `phi`, and has been checked against every constraint.
    """
    support = np.flatnonzero(fit.coefficients) if support is None else support
    own = None if besides is None else besides[:, [*support, -1]]
    regression = Regression(phi[:, support], target, own)
    limits, rank = fit.limits, regression.axes.shape[1]
    pairs, z, duals = NO_PAIRS, np.zeros(rank), np.zeros(0)
    for _ in range(_ROUNDS):
        beta = regression.best + regression.axes @ (limits.band * z)
        errors = regression.errors(beta)
        new = violated(errors, limits, fit.neighbours, TOLERANCE * limits.band, rank + 10)
        if not len(new):
            coefficients = np.zeros(phi.shape[1])
            coefficients[support] = beta
            return coefficients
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
    solved = result.info.status_val == osqp.SolverStatus.OSQP_SOLVED
    return (result.x, result.y) if solved else None
