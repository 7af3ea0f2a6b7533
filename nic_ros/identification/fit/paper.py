"""All of the paper's Algorithm 1, on scaled signals in which NaN marks a gap."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nic_ros.errors import FitError
from nic_ros.identification.fit.algorithm import FIRST_RHO, Tuning
from nic_ros.identification.fit.neighbours import Neighbours
from nic_ros.identification.fit.noise import estimate_noise_bound
from nic_ros.identification.fit.regression import RESOLUTION, Regression
from nic_ros.identification.structure.forecast import rms
from nic_ros.model.polynomial import (
    MAX_DEGREE,
    Array,
    Indices,
    Polynomial,
    Term,
    commands,
    design_matrix,
    full_basis,
    outputs,
    usable_rows,
)

MAX_TERMS = 300  # beyond this, the programs take minutes
_MAX_ENTRIES = 50_000_000  # of Phi: 400 MB
_SEARCH_TERMS = 220  # the search stops here; pinning goes further
_SEARCH_ORDER = 6
_SCREEN_ROWS = 6000


class PaperFit(NamedTuple):
    """The chosen polynomial and its constants, in scaled units."""

    polynomial: Polynomial
    order: int
    degree: int
    eta: float
    gamma_y: float
    rho: float
    epsilon: float


class _Structure(NamedTuple):
    order: int
    degree: int
    error: float  # RMS, of least squares on held-out rows
    noise_bound: float


def fit_paper(
    u: Array,
    y: Array,
    *,
    order: int | None = None,
    degree: int | None = None,
    epsilon: float | None = None,
    rho: float | None = None,
    progress: Callable[[str, float], None] = lambda stage, share: None,
) -> PaperFit:
    """Fit y[t+1]. Whatever is left as None is chosen from the data."""
    check_structure(order or 1, degree or 1, len(usable_rows(u, y, order or 1, 1)))
    progress("Screening degrees", 0.0)
    orders = [order] if order else range(1, _SEARCH_ORDER + 1)
    structures = _screen(u, y, orders, degree)
    if epsilon is None:
        # Each basis would take what it cannot explain for noise, so all share the lowest estimate.
        richer = _screen(u, y, range(1, _SEARCH_ORDER + 1), None) if order or degree else []
        epsilon = min(structure.noise_bound for structure in structures + richer)
    epsilon = max(epsilon, RESOLUTION)

    chosen, misses = structures[0], 0
    progress(f"Fitting order {chosen.order}", 0.2)
    best = _tune(u, y, chosen, epsilon, rho)
    for structure in structures[1:]:
        perfect = best.gamma_y == 0 and _strain(best) <= (rho or FIRST_RHO) * epsilon
        if perfect or misses == 2:  # one miss is let pass: a delay can cause it
            break
        misses += 1
        # More lags put all rows further apart, which lowers gamma_y even if they explain nothing.
        if structure.error < 0.98 * chosen.error:
            progress(f"Fitting order {structure.order}", 0.1 + 0.1 * structure.order)
            tuning = _tune(u, y, structure, epsilon, rho)
            if _is_much_better(tuning, best):
                chosen, best, misses = structure, tuning, 0
            del tuning  # its Phi may be large

    progress("Choosing the terms", 0.8)
    fit = best.sparse_fit()
    polynomial = Polynomial.sparse(_basis(u, chosen.order, chosen.degree), fit.coefficients)
    progress("Choosing the terms", 1.0)
    return PaperFit(
        polynomial, chosen.order, chosen.degree, fit.eta, fit.gamma_y, fit.rho, fit.epsilon
    )


def check_structure(order: int, degree: int, rows: int) -> None:
    """Refuse a basis that is too large to solve, or too large for the recording."""
    terms = _term_count(order, degree)
    limit = min(MAX_TERMS, _MAX_ENTRIES // max(rows, 1))
    if terms > limit:
        raise FitError(
            f"this structure has {terms:,} terms, and the limit at {rows:,} samples is {limit}. "
            "Lower the order or the degree."
        )
    if rows < 2 * terms:
        raise FitError(
            f"this structure has {terms} terms and needs {2 * terms} usable samples, but there "
            f"are {rows}. Record for longer, or lower the order or the degree."
        )


def _term_count(order: int, degree: int) -> int:
    return math.comb(2 * order + degree, degree)


def _basis(u: Array, order: int, degree: int) -> list[Term]:
    """Return every product, but for powers of u that so few command levels cannot tell apart."""
    levels = len(np.unique(u[np.isfinite(u)]))
    terms = full_basis(outputs(order) + commands(order), degree)
    return [term for term in terms if all(term.count(v) < levels for v in commands(order))]


def _regressors(u: Array, y: Array, order: int, rows: Indices) -> tuple[Array, Array]:
    lags = rows[:, None] - np.arange(order)
    return y[lags], u[lags]


def _screen(u: Array, y: Array, orders: range | list[int], degree: int | None) -> list[_Structure]:
    """Give each order the lowest degree that predicts nearly as well as its best."""
    structures: list[_Structure] = []
    for order in orders:
        rows = usable_rows(u, y, order, 1)
        budget = min(_SEARCH_TERMS, len(rows) // 5, _MAX_ENTRIES // 2 // max(len(rows), 1))
        allowed = [degree] if degree else list(range(1, MAX_DEGREE + 1))
        degrees = [d for d in allowed if _term_count(order, d) <= budget]
        if structures and not degrees:
            break
        rows = rows[:: math.ceil(len(rows) / _SCREEN_ROWS)]
        tried = [_try(u, y, rows, order, d) for d in degrees or allowed[:1]]
        good_enough = 1.1 * min(structure.error for structure in tried) + RESOLUTION
        structures.append(next(s for s in tried if s.error <= good_enough))
    return structures


def _try(u: Array, y: Array, rows: Indices, order: int, degree: int) -> _Structure:
    """Fit by least squares, holding out every fourth of 20 stretches."""
    held_out = np.arange(len(rows)) * 20 // len(rows) % 4 == 3
    phi = design_matrix(_basis(u, order, degree), u, y, rows)
    errors = y[rows + 1] - phi @ Regression(phi[~held_out], y[rows + 1][~held_out]).best
    noise_bound = estimate_noise_bound(errors, np.hstack(_regressors(u, y, order, rows)))
    return _Structure(order, degree, rms(errors[held_out]), noise_bound)


def _tune(u: Array, y: Array, structure: _Structure, epsilon: float, rho: float | None) -> Tuning:
    rows = usable_rows(u, y, structure.order, 1)
    phi = design_matrix(_basis(u, structure.order, structure.degree), u, y, rows)
    neighbours = Neighbours(*_regressors(u, y, structure.order, rows))
    return Tuning(Regression(phi, y[rows + 1]), neighbours, epsilon, rho)


def _is_much_better(new: Tuning, old: Tuning) -> bool:
    """The order that reaches gamma_y < 1 at the lowest rho wins; at equal rho, gamma_y decides."""
    if _strain(new) != _strain(old):
        return _strain(new) < _strain(old)
    return new.gamma_y < 0.8 * old.gamma_y


def _strain(tuning: Tuning) -> float:
    """Return how far (a) was loosened, times any part of gamma_y that is still too much."""
    return tuning.rho * tuning.epsilon * max(tuning.gamma_y, 1.0)
