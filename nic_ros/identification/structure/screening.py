"""Cheap least squares that compare structures, before the linear programs fit the best one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nic_ros.identification.structure.basis import (
    Structure,
    linear_basis,
    pruned_basis,
    spread_rows,
)
from nic_ros.identification.structure.stepwise import stepwise
from nic_ros.identification.validation.forecast import forecast, rms
from nic_ros.model.polynomial import Array, Polynomial, Term, commands, design_matrix

STRETCHES = range(12)  # the recording is cut into these
FOLDS = [STRETCHES[first : first + 3] for first in STRETCHES[::3]]  # each is held out in turn
HALVES = (STRETCHES[::2], STRETCHES[1::2])
WINDOWS = (1, 10, 100)  # samples for which a held-out prediction runs on its own outputs
LINEAR_PRICE, OTHER_PRICE = 4.0, 14.0  # the chi-square that a term must earn
_SCORED_SAMPLES = 700  # of each fold


class Candidate(NamedTuple):
    structure: Structure
    terms: tuple[Term, ...]
    error: float  # held out: the geometric mean over WINDOWS


class Screen:
    """Least-squares fits of any structure within `widest`, from one pass over the data."""

    def __init__(self, u: Array, y: Array, widest: Structure, latency: int) -> None:
        self.u, self.y, self.latency = u, y, latency
        self._columns = {term: i for i, term in enumerate(pruned_basis(widest, latency))}
        self.rows = spread_rows(u, y, max(widest.output_lags, widest.command_lags))
        self._stretches = np.array_split(self.rows, len(STRETCHES))
        self._grams = []
        for rows in self._stretches:
            table = np.column_stack([design_matrix(list(self._columns), u, y, rows), y[rows + 1]])
            self._grams.append(table.T @ table)

    def candidates(self, structures: Sequence[Structure], price: float = 1.0) -> list[Candidate]:
        """Return each structure with its selected terms, and how they predict held-out data."""
        chosen = {structure: tuple(self.select(structure, price=price)) for structure in structures}
        errors = {terms: self.held_out_error(terms) for terms in set(chosen.values())}
        return [Candidate(structure, terms, errors[terms]) for structure, terms in chosen.items()]

    def select(
        self, structure: Structure, stretches: Sequence[int] = STRETCHES, price: float = 1.0
    ) -> list[Term]:
        """Return the terms of the structure that earn their place on these stretches."""
        terms = pruned_basis(structure, self.latency)
        lags = linear_basis(structure.output_lags, structure.command_lags)
        early = [(v,) for v in commands(self.latency)]
        start = [i for i, term in enumerate(lags) if term not in early]
        prices = np.full(len(terms), OTHER_PRICE)
        prices[start] = LINEAR_PRICE
        prices[0] = -math.inf
        rows = sum(len(self._stretches[i]) for i in stretches)
        return [
            terms[i] for i in stepwise(self._gram(terms, stretches), rows, start, price * prices)
        ]

    def fit(
        self,
        terms: Sequence[Term],
        stretches: Sequence[int] = STRETCHES,
        ridges: Array | float = 0.0,
    ) -> Polynomial:
        """Minimise the squared errors on these stretches, plus sum(ridges * coefficients^2)."""
        gram = self._gram(terms, stretches)
        normal = gram[:-1, :-1] + ridges * np.eye(len(terms))
        coefficients = np.linalg.lstsq(normal, gram[:-1, -1], rcond=1e-13)[0]
        rows = self.rows[:: 1 + len(self.rows) // 1000]
        return Polynomial.sparse(terms, coefficients).tamed(self.u, self.y, rows)

    def held_out_error(self, terms: Sequence[Term]) -> float:
        """Return the geometric mean of the held-out errors."""
        return float(np.exp(np.log(np.clip(self.held_out_errors(terms), 1e-5, 1.0)).mean()))

    def held_out_errors(self, terms: Sequence[Term]) -> Array:
        """Return the RMS error for each of WINDOWS, with each fold left out of its own fit."""
        errors: list[list[Array]] = [[] for _ in WINDOWS]
        for fold in FOLDS:
            fitted = self.fit(terms, [i for i in STRETCHES if i not in fold])
            rows = np.concatenate([self._stretches[i] for i in fold])
            last = rows[min(len(rows), _SCORED_SAMPLES) - 1]
            span = slice(rows[0] + 1 - fitted.past, min(last, rows[0] + 2 * _SCORED_SAMPLES) + 2)
            u, y = self.u[span], self.y[span]
            for found, window in zip(errors, WINDOWS, strict=True):
                found.append(forecast(fitted, u, y, window) - y)
        return np.array([rms(np.concatenate(found)) for found in errors])

    def _gram(self, terms: Sequence[Term], stretches: Sequence[int]) -> Array:
        columns = [*(self._columns[term] for term in terms), -1]
        gram: Array = np.sum([self._grams[i][np.ix_(columns, columns)] for i in stretches], 0)
        return gram
