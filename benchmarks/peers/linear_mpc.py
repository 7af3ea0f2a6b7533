"""A linear MPC: an ARX model from the recording, a Kalman filter with disturbances, and OSQP.

The quadratic program is condensed, factorised once and warm-started, so a step only updates its
linear term. Commands and outputs are scaled to their ranges.
"""

import numpy as np
import osqp
from scenarios import trials
from scipy import linalg, sparse

from peers.lookahead import lookahead

SIZE_PENALTY = 1e-4  # of the penalty on changes: it keeps a spare command from wandering
_recordings = {}


def bounds(plant):
    """The order and the horizon; log10 of the penalty on changes, and of the variances of the
    disturbances and of the equation, over the sensor's; the degree that extrapolates a stream.
    """
    return [(2, 9), (4, 41), (-4, 2), (-4, 4), (-4, 4), (0, 2.99)]


def scales(ranges):
    return np.mean(ranges, axis=1), np.diff(ranges)[:, 0] / 2


def arx(plant, order):
    """Return A and B by least squares. The state is the last outputs, and then the commands'."""
    if plant.name not in _recordings:
        _recordings[plant.name] = trials.record(plant)
    u, y, _ = _recordings[plant.name]
    (u0, us), (y0, ys) = scales(plant.limits), scales(plant.references)
    u, y, (m, p) = (u - u0) / us, (y - y0) / ys, (len(u0), len(y0))
    t = np.arange(order, len(y) - 1)
    columns = [*(y[t - k] for k in range(order)), *(u[t - k] for k in range(1, order)), u[t]]
    rows = np.linalg.lstsq(np.hstack([*columns, np.ones((len(t), 1))]), y[t + 1], rcond=None)[0].T
    a = linalg.block_diag(np.eye(p * order, k=-p), np.eye(m * (order - 1), k=-m))
    b = np.eye(len(a), m, k=-p * order)
    a[:p], b[:p] = rows[:, : len(a)], rows[:, len(a) : -1]  # the disturbances take the constant
    return a, b


def law_of(plant, settings):
    order, steps, degree = int(settings[0]), int(settings[1]), int(settings[5])
    penalty, drift, stir = (10**s for s in settings[2:5])
    (u0, us), (y0, ys) = scales(plant.limits), scales(plant.references)
    (m, p), (a, b) = (len(u0), len(y0)), arx(plant, order)
    n, effect = len(a), b[:p] + a[:p, p * order :].reshape(p, -1, m).sum(axis=1)
    a, b = np.block([[a, np.eye(n, p)], [np.zeros((p, n)), np.eye(p)]]), np.pad(b, ((0, p), (0, 0)))
    c, loads = np.eye(p, n + p), effect @ effect.T  # loads act where the commands do
    variances = linalg.block_diag(stir * np.eye(p), np.zeros((n - p,) * 2), drift * 100 * loads)
    covariance = linalg.solve_discrete_are(a.T, c.T, variances, np.eye(p))
    gain = covariance[:, :p] @ np.linalg.inv(covariance[:p, :p] + np.eye(p))

    powers = [c @ np.linalg.matrix_power(a, k) for k in range(steps + 1)]
    forced = sum(np.kron(np.eye(steps, k=-k), powers[k] @ b) for k in range(steps))
    changes = np.eye(m * steps) - np.eye(m * steps, k=-m)
    hessian = forced.T @ forced + penalty * (changes.T @ changes + SIZE_PENALTY * np.eye(m * steps))
    by_state = forced.T @ np.vstack(powers[1:])
    by_state[:m, p * order : p * order + m] -= penalty * np.eye(m)
    by_reference = forced.T / np.tile(ys, steps)
    solver, ones = osqp.OSQP(), np.ones(m * steps)
    box = sparse.identity(m * steps, format="csc")
    solver.setup(sparse.csc_matrix(np.triu(hessian)), 0 * ones, box, -ones, ones, verbose=False)
    solver.update_settings(eps_abs=1e-4, eps_rel=1e-4, check_termination=5, max_iter=400)
    state, rows_of = np.zeros(n + p), lookahead(steps, degree)

    def law(sensed, rows):
        nonlocal state
        state = state + gain @ ((sensed - y0) / ys - state[:p])
        solver.update(q=by_state @ state - by_reference @ (rows_of(rows) - y0).ravel())
        u = np.minimum(np.maximum(solver.solve(raise_error=False).x[:m], -1.0), 1.0)
        state = a @ state + b @ u
        return (u0 + us * u).tolist()

    return law
