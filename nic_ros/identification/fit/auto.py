"""The polynomial of method="auto": screened terms, then Algorithm 1, then perhaps a refit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nic_ros.identification.fit.algorithm import FIRST_RHO, GAMMA_AIM, Fit, fit_basis
from nic_ros.identification.fit.constraints import violated
from nic_ros.identification.fit.refit import TOLERANCE, refit
from nic_ros.identification.fit.regression import RESOLUTION, Regression
from nic_ros.identification.structure.basis import spread_rows
from nic_ros.identification.structure.forecast import whitened
from nic_ros.identification.structure.screening import Candidate
from nic_ros.model.polynomial import Array, Indices, Variable, design_matrix, usable_rows

_TRIAL_ROWS = 4000  # on which rho and the refit are chosen
_NEIGHBOUR_LAGS = 4  # in more dimensions than this, no two rows are near each other
_ROOMY = 2.0  # times the rho at which (b) admits least squares, which leaves (a) some room too
_TIE = 1.002
_GAMMA_STEPS = 12


class _Recipe(NamedTuple):
    rho: float | None  # None: raised as in the paper
    refit: str  # on which terms: "none", "kept" by the l1 program, or "all" that were screened


def fit_auto(
    u: Array, y: Array, i: int, screened: Candidate, epsilon: float | None, rho: float | None
) -> Fit:
    """Return coefficients for the screened terms of a sensor that meet the paper's (a) and (b).

    The errors that those bound are the white ones, behind the noise filter.
    """
    problem = _Problem(u, y, i, screened, epsilon)
    besides = None if screened.free_run is None else problem.of_phi(screened.free_run)
    recipe = _best_recipe(problem, rho) if besides is None else _Recipe(rho or _ROOMY, "all")
    rows, phi, target = problem.rows, problem.phi, problem.target
    fit = problem.solve(rows, phi, target, rho)
    if recipe.rho != rho and recipe.rho is not None:
        fit = problem.solve(
            rows, phi, target, recipe.rho * _least_squares_rho(phi, target, fit, besides)
        )
    fit = dict(_refits(phi, target, fit, besides)).get(recipe.refit, fit)
    return replace(fit, coefficients=problem.of_terms(fit.coefficients))


class _Problem:
    def __init__(
        self, u: Array, y: Array, i: int, screened: Candidate, epsilon: float | None
    ) -> None:
        self.u, self.y, self._epsilon = u, y, epsilon
        self._polynomial, noise_filter, _ = screened.equation
        self.past = self._polynomial.past
        self.rows = usable_rows(u, y, self.past, 1)
        columns, target = design_matrix(screened.terms, u, y, self.rows), y[self.rows + 1, i]
        # Differences are small, and the l1 norm would hold that against them.
        self._sizes = np.maximum(np.abs(columns).max(axis=0), 1e-12)
        # Errors that drift hide the constant, so they are taken to be 0 on average.
        drifts = noise_filter.drift > 0
        self._means, self._level = drifts * columns.mean(axis=0), drifts * target.mean()
        self.phi = whitened((columns - self._means) / self._sizes, noise_filter)
        self.target = whitened(target - self._level, noise_filter)

    def of_terms(self, coefficients: Array) -> Array:
        """Return those of the terms, from those of `phi`. The first term is the constant."""
        found: Array = coefficients / self._sizes
        found[0] += self._level - self._means @ found
        return found

    def of_phi(self, table: Array) -> Array:
        """Return a table of the terms and a target as one of `phi`, where no error drifts."""
        return np.asarray(table / np.append(self._sizes, 1.0))

    def table(self, rows: Indices) -> tuple[Array, Array]:
        """Return some rows. They were whitened among all, since a filter rings at each joint."""
        places = np.searchsorted(self.rows, rows)
        return self.phi[places], self.target[places]

    def solve(self, rows: Indices, phi: Array, target: Array, rho: float | None) -> Fit:
        outputs, commands = (self._regressors(name, rows) for name in "yu")
        return fit_basis(phi, target, outputs, commands, self._epsilon, rho)

    def _regressors(self, signal: str, rows: Indices) -> Array:
        own = [v for v in self._polynomial.variables if v.signal == signal] or [Variable(signal, 0)]
        return np.column_stack([v.of(self.u, self.y, rows) for v in own[:_NEIGHBOUR_LAGS]])


def _best_recipe(problem: _Problem, pinned_rho: float | None) -> _Recipe:
    """Fit on three quarters of the recording, and see what predicts the rest best.

    The paper's rho is tried, and multiples of the rho at which (b) admits least squares.
    """
    rows = spread_rows(problem.u, problem.y, problem.past, _TRIAL_ROWS)
    held_out = np.arange(len(rows)) * 20 // len(rows) % 4 == 3
    training = rows[~held_out]
    whole = problem.table(rows)
    phi, target = (part[~held_out] for part in whole)
    test_phi, test_target = (part[held_out] for part in whole)
    fits = {pinned_rho: problem.solve(training, phi, target, pinned_rho)}
    if pinned_rho is None:
        roomy = _least_squares_rho(phi, target, fits[None])
        fits |= {
            times: problem.solve(training, phi, target, times * roomy) for times in (1.0, _ROOMY)
        }
    errors = {
        _Recipe(rho, name): float(np.linalg.norm(test_phi @ found.coefficients - test_target))
        for rho, fit in fits.items()
        if fit.gamma_y < 1 or rho == pinned_rho
        for name, found in _refits(phi, target, fit)
    }
    good_enough = _TIE * min(errors.values()) + RESOLUTION
    return next(recipe for recipe, error in errors.items() if error <= good_enough)


def _least_squares_rho(phi: Array, target: Array, fit: Fit, besides: Array | None = None) -> float:
    worst = float(np.abs(Regression(phi, target, besides).least_errors).max())
    return max(FIRST_RHO * worst / fit.eta, fit.rho)


def _refits(
    phi: Array, target: Array, fit: Fit, besides: Array | None = None
) -> Iterator[tuple[str, Fit]]:
    """Yield the fit, and each refit that OSQP solves.

    The least gamma_y can bend the whole fit to a few pairs of rows. Any below 1 will do.
    """
    yield "none", fit
    loose = replace(fit, gamma_y=max(fit.gamma_y, GAMMA_AIM))
    for name, support in (("kept", None), ("all", np.arange(phi.shape[1]))):
        if (coefficients := refit(phi, target, loose, support, besides)) is not None:
            found = replace(loose, coefficients=coefficients)
            yield name, _tightened(found, target - phi @ coefficients, fit.gamma_y)


def _tightened(fit: Fit, errors: Array, least: float) -> Fit:
    """Return the fit with about the least gamma_y that its errors meet."""
    for gamma_y in np.linspace(least, fit.gamma_y, _GAMMA_STEPS, endpoint=False).tolist():
        limits = (trial := replace(fit, gamma_y=gamma_y)).limits
        if not len(violated(errors, limits, fit.neighbours, TOLERANCE * limits.band, 1)):
            return trial
    return fit
