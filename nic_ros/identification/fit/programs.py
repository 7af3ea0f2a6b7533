"""The linear programs of Algorithm 1, solved by HiGHS on the few rows that turn out to matter."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np

from nic_ros.identification.fit.constraints import (
    NO_PAIRS,
    Limits,
    Pairs,
    allowances,
    band_pairs,
    differences,
    violated,
)
from nic_ros.identification.fit.neighbours import Neighbours
from nic_ros.identification.fit.regression import RESOLUTION, Regression
from nic_ros.model.polynomial import Array

_ROUNDS = 200
_TOLERANCE = 1e-6  # of the errors' size; ten times HiGHS's own, so that no row is added twice
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # the rows are dense, and a warm start skips it anyway
    "solver": "simplex",
    "simplex_iteration_limit": 50_000,
    "simplex_scale_strategy": 0,  # the rows come scaled
}


class Optimum(NamedTuple):
    """What a program found."""

    value: float
    coefficients: Array
    binding: Pairs  # the constraints that hold it in place: a good start for the next program


def minimax(regression: Regression) -> Optimum | None:
    """Minimise the largest error, which is the paper's eta."""
    errors = regression.flattened_errors()
    start = band_pairs(errors, np.argsort(-np.abs(errors))[: 3 * len(regression.best) // 2 + 10])
    return least_limits(regression, None, Limits(), Limits(band=1.0), start)


def least_limits(
    regression: Regression,
    neighbours: Neighbours | None,
    fixed: Limits,
    rates: Limits,
    start: Pairs = NO_PAIRS,
    most: float = math.inf,
) -> Optimum | None:
    """Find the least t >= 0 at which some coefficients keep to the limits `fixed + t * rates`.

    The rates choose what t is: eta, gamma_y, rho or epsilon. Returns None if t would exceed
    `most`, or if the solver fails.
    """
    errors, axes = regression.least_errors, regression.axes
    unit = max(float(np.abs(errors).max()), RESOLUTION)
    t_unit = unit / max(rates)
    free = np.full(axes.shape[1], math.inf)
    program = _Program(
        np.append(np.zeros_like(free), 1.0), np.append(-free, 0.0), np.append(free, most / t_unit)
    )

    def rows(pairs: Pairs) -> tuple[Array, Array]:
        growth = allowances(pairs, rates, neighbours) / max(rates)
        floor = differences(errors, pairs) - allowances(pairs, fixed, neighbours)
        return np.column_stack([differences(regression.phi, pairs) @ axes, growth]), floor / unit

    def check(x: Array) -> tuple[Array, Pairs]:
        beta = regression.best + axes @ (unit * x[:-1])
        limits = fixed.plus(max(x[-1], 0.0) * t_unit, rates)
        count = len(x) // 2 + 10
        return beta, violated(regression.errors(beta), limits, neighbours, _TOLERANCE * unit, count)

    found = program.solve(rows, check, start)
    return found and found._replace(value=max(found.value, 0.0) * t_unit)


def sparsest(
    regression: Regression,
    neighbours: Neighbours | None,
    limits: Limits,
    weights: Array | None = None,
    start: Pairs = NO_PAIRS,
) -> Optimum | None:
    """Minimise sum(weights * |beta|) within the limits. Returns None if that cannot be done."""
    terms = regression.phi.shape[1]
    costs = np.ones(terms) if weights is None else weights
    # beta is the difference of two vectors >= 0, in units that suit the solver's tolerance.
    unit = max(limits.band, 1e-3)
    program = _Program(np.tile(costs, 2), np.zeros(2 * terms), np.full(2 * terms, math.inf))

    def rows(pairs: Pairs) -> tuple[Array, Array]:
        matrix = differences(regression.phi, pairs)
        floor = differences(regression.target, pairs) - allowances(pairs, limits, neighbours)
        return np.hstack([matrix, -matrix]), floor / unit

    def check(x: Array) -> tuple[Array, Pairs]:
        beta = unit * (x[:terms] - x[terms:])
        count = terms // 2 + 10
        return beta, violated(regression.errors(beta), limits, neighbours, _TOLERANCE * unit, count)

    found = program.solve(rows, check, start)
    return found and found._replace(value=found.value * unit)


class _Program:
    """Minimise costs @ x within bounds, under rows `matrix @ x >= floor` that come as needed."""

    def __init__(self, costs: Array, lower: Array, upper: Array) -> None:
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.addVars(len(costs), lower, upper)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self._pairs = NO_PAIRS
        self._floor = np.zeros(0)
        self._size = len(costs)

    def solve(
        self,
        rows: Callable[[Pairs], tuple[Array, Array]],
        check: Callable[[Array], tuple[Array, Pairs]],
        start: Pairs,
    ) -> Optimum | None:
        """Add what `check` finds violated and solve from the last basis, until it finds nothing."""
        new = start if len(start) else check(np.zeros(self._size))[1]
        reached = -math.inf
        for _ in range(_ROUNDS):
            self._add(new, *rows(new))
            self._highs.run()
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
            solution, value = self._highs.getSolution(), self._highs.getObjectiveValue()
            coefficients, new = check(np.array(solution.col_value))
            if not len(new):
                return Optimum(value, coefficients, self._pairs[np.array(solution.row_dual) != 0])
            if value > reached + _TOLERANCE:  # rows go only on progress, so none can cycle
                self._drop(np.array(solution.row_value) - self._floor)
            reached = value
        return None

    def _add(self, pairs: Pairs, matrix: Array, floor: Array) -> None:
        count, size = matrix.shape
        starts = np.arange(count, dtype=np.int32) * size
        columns = np.tile(np.arange(size, dtype=np.int32), count)
        ceiling = np.full(count, math.inf)
        self._highs.addRows(count, floor, ceiling, matrix.size, starts, columns, matrix.ravel())
        self._pairs = np.vstack([self._pairs, pairs])
        self._floor = np.append(self._floor, floor)

    def _drop(self, slack: Array) -> None:
        """Drop the loosest rows: each one slows every step of the simplex method."""
        loose = np.flatnonzero(slack > _TOLERANCE)
        loose = np.sort(loose[np.argsort(slack[loose])[3 * (len(slack) - len(loose)) // 2 + 10 :]])
        self._highs.deleteRows(len(loose), loose.astype(np.int32))
        self._pairs = np.delete(self._pairs, loose, axis=0)
        self._floor = np.delete(self._floor, loose)
