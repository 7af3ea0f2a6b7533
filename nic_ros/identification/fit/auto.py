"""The coefficients of method="auto": least squares, within the paper's (a) and (b).

The linear programs find the constants of those constraints: eta, rho and gamma_y. The errors that
they bound are the white ones, behind the noise filter.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nic_ros.identification.fit.algorithm import GAMMA_AIM, Fit, Tuning
from nic_ros.identification.fit.constraints import violated
from nic_ros.identification.fit.neighbours import Neighbours
from nic_ros.identification.fit.noise import estimate_noise_bound
from nic_ros.identification.fit.refit import TOLERANCE, refit
from nic_ros.identification.fit.regression import Regression
from nic_ros.identification.structure.forecast import whitened
from nic_ros.identification.structure.selection import Candidate
from nic_ros.model.polynomial import Array, Variable, design_matrix, usable_rows

_NEIGHBOUR_LAGS = 4  # in more dimensions than this, no two rows are near each other
_ROOM = 2.0  # times the rho at which (b) admits least squares, which leaves (a) some room too


def fit_auto(
    u: Array, y: Array, chosen: Candidate, epsilon: float | None, rho: float | None
) -> Fit:
    """Return coefficients for the chosen terms, and the constants with which they meet both."""
    polynomial, noise_filter, _ = chosen.equation(u, y)
    rows, i = usable_rows(u, y, polynomial.past, 1), chosen.structure.column
    columns, change = design_matrix(chosen.terms, u, y, rows), y[rows + 1, i] - y[rows, i]
    # Errors that drift hide the constant, so they are taken to be 0 on average.
    drifts = noise_filter.drift > 0
    means, level = drifts * columns.mean(axis=0), drifts * change.mean()
    phi, target = whitened(columns - means, noise_filter), whitened(change - level, noise_filter)

    def regressors(signal: str) -> Array:
        own = [v for v in polynomial.variables if v.signal == signal] or [Variable(signal, 0)]
        return np.column_stack([v.of(u, y, rows) for v in own[:_NEIGHBOUR_LAGS]])

    regression, near = Regression(phi, target), (regressors("y"), regressors("u"))
    if chosen.simulated:  # the refit then moves those no further than it must
        regression.best = chosen.coefficients
        regression.least_errors = regression.errors(regression.best)
    if epsilon is None:
        epsilon = estimate_noise_bound(regression.least_errors, np.hstack(near))
    tuning = Tuning(regression, Neighbours(*near), epsilon, rho)
    fit = tuning.feasible_fit()
    if rho is None:
        worst = float(np.abs(regression.least_errors).max())
        fit = replace(fit, rho=_ROOM * max(fit.rho, worst / fit.eta))
    # The least gamma_y can bend the whole fit to a few pairs of rows. Any below 1 will do.
    loose = replace(fit, gamma_y=max(fit.gamma_y, GAMMA_AIM))
    if (coefficients := refit(regression, loose)) is not None:
        fit = _tightened(replace(loose, coefficients=coefficients), regression.errors(coefficients))
    found = fit.coefficients.copy()
    found[0] += level - means @ found
    return replace(fit, coefficients=found)


def _tightened(fit: Fit, errors: Array) -> Fit:
    """Return the fit with about the least gamma_y that its errors meet."""
    for gamma_y in np.linspace(0.0, fit.gamma_y, 12, endpoint=False).tolist():
        limits = (trial := replace(fit, gamma_y=gamma_y)).limits
        if not len(violated(errors, limits, fit.neighbours, TOLERANCE * limits.band, 1)):
            return trial
    return fit
