"""Cheap least squares that compare structures, before the linear programs fit the best one."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nic_ros.identification.forecast import forecast, rms
from nic_ros.identification.stepwise import stepwise
from nic_ros.identification.structure import Structure, linear_basis, pruned_basis, spread_rows
from nic_ros.model.polynomial import Array, Polynomial, Term, design_matrix

FOLDS = (0, 1, 2, 3)  # stretches of the recording, each held out in turn
WINDOWS = (1, 10, 100)  # samples for which a held-out prediction runs on its own outputs
LINEAR_PRICE, OTHER_PRICE = 4.0, 14.0  # the chi-square that a term must earn
_SCORED_SAMPLES = 1500  # of each fold
_TIE = 0.005  # a simpler structure wins unless its errors are this much larger


class Screen:
    """Least-squares fits of any structure within `widest`, from one pass over the data."""

    def __init__(self, u: Array, y: Array, widest: Structure, latency: int) -> None:
        self.u, self.y, self.latency = u, y, latency
        self._columns = {term: i for i, term in enumerate(pruned_basis(widest, latency))}
        self.rows = spread_rows(u, y, max(widest.output_lags, widest.command_lags))
        self._folds = np.array_split(self.rows, len(FOLDS))
        self._grams = []
        for rows in self._folds:
            table = np.column_stack([design_matrix(list(self._columns), u, y, rows), y[rows + 1]])
            self._grams.append(table.T @ table)

    def best(self, structures: Sequence[Structure]) -> tuple[Structure, list[Term]]:
        """Return the structure, and its terms, that predicts held-out data best."""
        chosen = {structure: tuple(self.select(structure)) for structure in structures}
        scores = {
            terms: np.log(np.clip(self.held_out_errors(terms), 1e-5, 1.0)).mean()
            for terms in set(chosen.values())
        }
        close = [s for s in structures if scores[chosen[s]] <= min(scores.values()) + _TIE]
        structure = min(close, key=lambda s: len(chosen[s]))
        return structure, list(chosen[structure])

    def select(
        self, structure: Structure, folds: Sequence[int] = FOLDS, keep_lags: bool = False
    ) -> list[Term]:
        """Return the terms of the structure that earn their place on these folds."""
        terms = pruned_basis(structure, self.latency)
        lags = linear_basis(structure.output_lags, structure.command_lags)
        early = [(v,) for (v,) in lags[1:] if v.signal == "u" and -v.shift < self.latency]
        start = [i for i, term in enumerate(lags) if keep_lags or term not in early]
        prices = np.full(len(terms), OTHER_PRICE)
        prices[start] = -math.inf if keep_lags else LINEAR_PRICE
        prices[0] = -math.inf
        rows = sum(len(self._folds[fold]) for fold in folds)
        return [terms[i] for i in stepwise(self._gram(terms, folds), rows, start, prices)]

    def fit(self, terms: Sequence[Term], folds: Sequence[int] = FOLDS) -> Polynomial:
        gram = self._gram(terms, folds)
        coefficients = np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1], rcond=1e-13)[0]
        rows = self.rows[:: 1 + len(self.rows) // 1000]
        return Polynomial.sparse(terms, coefficients).tamed(self.u, self.y, rows)

    def held_out_errors(self, terms: Sequence[Term]) -> Array:
        """Return the RMS error for each of WINDOWS, with each fold left out of its own fit."""
        errors: list[list[Array]] = [[] for _ in WINDOWS]
        for fold, rows in enumerate(self._folds):
            fitted = self.fit(terms, [other for other in FOLDS if other != fold])
            last = rows[min(len(rows), _SCORED_SAMPLES) - 1]
            span = slice(rows[0] + 1 - fitted.past, min(last, rows[0] + 2 * _SCORED_SAMPLES) + 2)
            u, y = self.u[span], self.y[span]
            for found, window in zip(errors, WINDOWS, strict=True):
                found.append(forecast(fitted, u, y, window) - y)
        return np.array([rms(np.concatenate(found)) for found in errors])

    def _gram(self, terms: Sequence[Term], folds: Sequence[int]) -> Array:
        columns = [*(self._columns[term] for term in terms), -1]
        gram: Array = np.sum([self._grams[f][np.ix_(columns, columns)] for f in folds], axis=0)
        return gram
