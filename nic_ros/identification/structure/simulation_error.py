"""Terms and coefficients for a good free run, by simulation error minimisation.

Where no polynomial has the plant's true form, as when a tank overflows out of sight, the best
prediction of the next sample can be a poor account of a whole move (Piroddi and Spinelli, 2003). So
the cost here is the logarithm of the product of two errors: one sample ahead, and in a free run.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.criterion import STATE_PRICE
from nic_ros.identification.structure.forecast import Equation, forecast, rms, whitened
from nic_ros.identification.structure.noise_filter import least_squares
from nic_ros.identification.structure.rows import FEW_ROWS
from nic_ros.identification.structure.selection import Candidate, Selection
from nic_ros.model.polynomial import Array, Term, design_matrix


def sensitivities(equation: Equation, i: int, u: Array, y: Array, terms: Sequence[Term]) -> Array:
    """Return the derivative of a free run by each term's coefficient, and then the run's errors.

    A term acts at each sample, and the equation's slopes carry that on: a banded system.
    """
    (polynomial, _, (low, high)), run = equation, forecast({i: equation}, u, y, None)
    rows, inner = (
        np.flatnonzero(np.isfinite(run[:, i])) - 1,
        np.where(np.isnan(run), y, run).clip(-1, 1),
    )
    free = (low < run[rows + 1, i]) & (run[rows + 1, i] < high)
    bands, pushes = np.zeros((polynomial.past + 1, len(y))), np.zeros((len(y), len(terms)))
    for v in polynomial.variables:
        if (v.signal, v.column) == ("y", i):
            slopes = polynomial.derivative({v}).evaluate(u, inner, rows)
            bands[1 - v.shift, rows + v.shift] = -slopes * free
    # A term that is older than the equation's own reaches into a gap, just after one.
    pushes[rows + 1] = np.nan_to_num(design_matrix(terms, u, inner, rows)) * free[:, None]
    table = np.column_stack([dtbtrs(bands, pushes, uplo="L", diag="U")[0], (y - run)[:, i]])
    return np.asarray(np.nan_to_num(table).clip(-1e9, 1e9))


class Run(NamedTuple):
    fit: Candidate
    equation: Equation  # with no noise filter
    errors: Array  # one sample ahead, behind the noise filter
    miss: float  # the RMS error of the free run
    cost: float


class FreeRuns:
    """Of one sensor, on which no other acts, over the start of a recording."""

    def __init__(self, selection: Selection, scaled: Scaled, column: int) -> None:
        self._selection, self._i, self._rails = selection, column, scaled.rail_bounds(column)
        self._u, self._y = scaled.u[:FEW_ROWS], scaled.railed_y[:FEW_ROWS]

    def run(self, fit: Candidate) -> Run:
        own, i = self._selection, self._i
        equation = Equation(fit.equation(own.u, own.y).polynomial, rails=self._rails)
        table = own.table(fit.terms, i)
        errors = whitened(table[:, -1] - table[:, :-1] @ fit.coefficients, fit.noise_filter)
        miss = rms((self._y - forecast({i: equation}, self._u, self._y, None))[:, i])
        return Run(fit, equation, errors, miss, math.log(rms(errors) * miss + 1e-20))

    def grown(self, run: Run) -> Run:
        """Descend, and add the best term up to the second degree while one earns its price."""
        dictionary = self._selection.dictionary(run.fit.structure._replace(degree=2))
        factors = dictionary.factors
        offered = dictionary.allowed(
            [*factors, *(dictionary.products(a, b)[0] for a in factors for b in factors)]
        )
        run = self._descended(run)
        while math.isfinite(run.cost) and (new := [t for t in offered if t not in run.fit.terms]):
            fit, spare = run.fit, np.append(run.fit.coefficients, 0.0)
            table, inside = self._linearised(run, [*fit.terms, *new]), len(fit.terms)
            plane = np.linalg.qr(table[:, :inside])[0]
            left = table[:, inside:] - plane @ (plane.T @ table[:, inside:])
            gains = (left[:, -1] @ left[:, :-1]) ** 2 / (np.sum(left[:, :-1] ** 2, axis=0) + 1e-12)
            longer = (
                fit._replace(terms=(*fit.terms, new[n]), coefficients=spare)
                for n in np.argsort(-gains)[:3]
            )
            best = min((self._descended(run._replace(fit=f)) for f in longer), key=lambda r: r.cost)
            if best.cost > run.cost - STATE_PRICE / 4:
                break
            run = best
        return run

    def _descended(self, run: Run) -> Run:
        """Return the least cost that steps of Gauss-Newton reach."""
        for _ in range(10 if math.isfinite(run.cost) else 0):
            fit, step = run.fit, least_squares(self._linearised(run, run.fit.terms))
            trials = (
                self.run(fit._replace(coefficients=fit.coefficients + a * step))
                for a in (1.0, 0.4, 0.1)
            )
            before, run = run, next((trial for trial in trials if trial.cost < run.cost), run)
            if run.cost > before.cost - 2e-3:
                break
        return run

    def _linearised(self, run: Run, terms: Sequence[Term]) -> Array:
        """Return both kinds of error, each of length 1, after their slopes by these terms."""
        ahead = whitened(self._selection.table(terms, self._i)[:, :-1], run.fit.noise_filter)
        free = sensitivities(run.equation, self._i, self._u, self._y, terms)
        tables = np.column_stack([ahead, run.errors]), free
        return np.vstack([table / (np.linalg.norm(table[:, -1]) + 1e-12) for table in tables])
