"""Small problems, and the paper's programs written out in full, as a check on row generation."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from nic_ros.identification.fit.algorithm import Tuning
from nic_ros.identification.fit.neighbours import Neighbours
from nic_ros.identification.fit.noise import estimate_noise_bound
from nic_ros.identification.fit.regression import Regression
from nic_ros.model.polynomial import commands, design_matrix, full_basis, outputs, usable_rows


def ripple_plant(samples, seed=0, noise=0.002, hold=1):
    """Return (u, y) of y+ = 0.5 y + 0.5 u + 0.05 sin(8 y) + noise: 0.4 is the ripple's slope."""
    rng = np.random.default_rng(seed)
    u, y = np.repeat(rng.uniform(-1, 1, samples), hold)[:samples], np.zeros(samples)
    for t, disturbance in enumerate(rng.uniform(-noise, noise, samples - 1)):
        y[t + 1] = 0.5 * y[t] + 0.5 * u[t] + 0.05 * np.sin(8 * y[t]) + disturbance
    return u, y


def arrays(u, y, order, degree):
    """Return Phi, the target, and the output and command regressors."""
    rows = usable_rows(u, y, order, 1)
    phi = design_matrix(full_basis(outputs(order) + commands(order), degree), u, y, rows)
    lags = rows[:, None] - np.arange(order)
    return phi, y[rows + 1], y[lags], u[lags]


def all_pairs(ys, us):
    """Return zeta, and every ordered pair of neighbours with its distance."""
    apart = cdist(us, us, "chebyshev")
    np.fill_diagonal(apart, np.inf)
    zeta = apart.min(axis=1).max()
    first, second = np.nonzero(apart <= zeta + 1e-12)  # quantised commands tie, up to rounding
    distance = np.abs(ys[first] - ys[second]).max(axis=1)
    return SimpleNamespace(zeta=zeta, first=first, second=second, distance=distance)


def all_rows(phi, target, pairs):
    """Return (matrix, vector, bounds): (a) and (b) are vector - matrix @ beta <= bounds(limits)."""
    matrix, vector = (
        np.concatenate([a, -a, a[pairs.first] - a[pairs.second]]) for a in (phi, target)
    )

    def bounds(limits):
        band = np.full(2 * len(target), limits.band)
        return np.append(band, limits.slope * pairs.distance + limits.gap)

    return matrix, vector, bounds


def excess(phi, target, pairs, limits, beta):
    """Return by how much beta passes its worst limit."""
    matrix, vector, bounds = all_rows(phi, target, pairs)
    return (vector - matrix @ beta - bounds(limits)).max()


def whole_least_limits(phi, target, pairs, fixed, rates):
    matrix, vector, bounds = all_rows(phi, target, pairs)
    terms = phi.shape[1]
    return _optimum(
        np.append(np.zeros(terms), 1.0),
        -np.column_stack([matrix, bounds(rates)]),
        bounds(fixed) - vector,
        [(None, None)] * terms + [(0, None)],
    )


def whole_sparsest(phi, target, pairs, limits, weights):
    matrix, vector, bounds = all_rows(phi, target, pairs)
    return _optimum(
        np.tile(weights, 2), np.hstack([-matrix, matrix]), bounds(limits) - vector, (0, None)
    )


def _optimum(costs, matrix, ceiling, bounds):
    result = linprog(costs, A_ub=matrix, b_ub=ceiling, bounds=bounds, method="highs")
    assert result.status == 0, result.message
    return result.fun


def fit_basis(phi, target, ys, us, epsilon=None, rho=None):
    """Run steps 2, 3 and 5 of Algorithm 1."""
    regression = Regression(phi, target)
    if epsilon is None:
        epsilon = estimate_noise_bound(regression.least_errors, np.hstack([ys, us]))
    return Tuning(regression, Neighbours(ys, us), epsilon, rho).sparse_fit()
