"""Terms and coefficients for a good free run, by simulation error minimisation.

Where no polynomial has the plant's true form, the best prediction of the next sample can be a poor
account of a whole move (Piroddi and Spinelli, 2003). So the cost here is the product of two errors:
one sample ahead, and in a free run. Where the form is right both have the same minimum, and the
equation stays as it was screened.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import correlate

from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.basis import Inputs, linear_basis, pruned_basis
from nic_ros.identification.structure.choice import best_candidate
from nic_ros.identification.structure.differences import expanded
from nic_ros.identification.structure.excitation import is_brief, is_fed_back, is_smooth
from nic_ros.identification.structure.forecast import Equation, rms, whitened
from nic_ros.identification.structure.free_run import SAMPLES, FreeRun
from nic_ros.identification.structure.noise_filter import least_squares
from nic_ros.identification.structure.probes import Probes, is_tame
from nic_ros.identification.structure.screening import Candidate
from nic_ros.model.polynomial import Array, Term, design_matrix, usable_rows

# What must come off the cost's logarithm: in all, for a shorter latency, and for each new term.
WORTHWHILE, SOONER_PRICE, LEAST_PRICE = 0.3, 0.1, 0.05
EVIDENCE = 4.0  # the chi-square that a term must earn too
# Of the output's spread. A run that is further off than the first has drifted, as an integrator's
# does. One within the second is left alone under a smooth command, where a refit would disturb the
# quick slopes that the recording hardly pins down, and the loop would gain nothing.
LOST, FAIR = 0.5, 0.05
MOST_ADDED, DEGREE = 4, 2  # of the terms that only a free run asks for
_TRIALS = 3  # of the terms that promise most, so many are fitted
_FEWEST_ROWS = 80
_ROUNDS, _STEP_LENGTHS, _SETTLED = 10, (1.0, 0.4, 0.1), 2e-3
_COLLINEAR, _TINY = 1e-8, 1e-12


class _Fit(NamedTuple):
    screened: Candidate  # what it started from
    terms: tuple[Term, ...]
    coefficients: Array
    errors: Array  # one sample ahead, behind the noise filter
    run: FreeRun

    @property
    def cost(self) -> float:
        product = rms(self.errors) * rms(self.run.errors)
        return math.log(product + _TINY) if self.run.is_sound else math.inf

    def candidate(self) -> Candidate:
        slopes, errors = self.run.sensitivities(self.terms), self.run.errors
        table = np.column_stack([slopes, errors + slopes @ self.coefficients])
        polynomial = expanded(self.terms, self.coefficients.tolist())
        return self.screened._replace(
            terms=self.terms,
            equation=self.screened.equation._replace(polynomial=polynomial),
            free_run=table * rms(self.errors) / np.linalg.norm(errors),
        )


def for_free_run(
    screened: Candidate, inputs: Inputs, scaled: Scaled, options: Options
) -> Candidate:
    """Return the candidate as it is, or one with a `free_run` that is clearly better."""
    u, y = scaled.u, scaled.y
    # Beside other sensors, or under feedback, a free run is not the plant's alone.
    if inputs.sensors or any(is_fed_back(u, y, j) for j in inputs.latencies):
        return screened
    if len((search := _Search(screened, inputs, scaled, options)).rows) < _FEWEST_ROWS:
        return screened
    plain, spread = search.start(), np.nanstd(y[:, inputs.column])
    smooth = all(is_smooth(u[:, j]) for j in inputs.latencies)
    if smooth and rms(plain.run.errors) < FAIR * spread:
        return screened
    best = search.improved(plain)
    if smooth and not is_brief(u):
        simple = replace(options, degree=search.degree)
        railed = scaled.railed_y, scaled.rail_bounds(inputs.column)
        for sooner in _sooner(inputs):
            other = _Search(best_candidate(u, y, sooner, simple, railed), sooner, scaled, options)
            found = other.improved(other.start())
            if found and found.cost < (best or plain).cost - SOONER_PRICE:
                best = found
    if best and best.cost < plain.cost - WORTHWHILE:
        return best.candidate()._replace(rival=screened.rival)
    return screened


def _sooner(inputs: Inputs) -> Iterator[Inputs]:
    """Under a smooth command a latency can pass for a lag, until a free run tells them apart."""
    latency = min(inputs.latencies.values(), default=0)
    for less in sorted({latency // 2, latency} - {0}):
        yield inputs._replace(latencies={j: n - less for j, n in inputs.latencies.items()})


class _Search:
    def __init__(
        self, screened: Candidate, inputs: Inputs, scaled: Scaled, options: Options
    ) -> None:
        self._screened, self._i, self._brief = screened, inputs.column, is_brief(scaled.u)
        self._u, self._y = scaled.u[:SAMPLES], scaled.y[:SAMPLES]
        self._railed, self._rails = scaled.railed_y[:SAMPLES], scaled.rail_bounds(self._i)
        self.degree = min(options.degree or DEGREE, DEGREE)
        widest = screened.structure._replace(degree=self.degree, split=True)
        self._linear, self._past = len(linear_basis(inputs, widest)), widest.past(inputs)
        self._offered = list(dict.fromkeys([*pruned_basis(inputs, widest, 1), *screened.terms]))
        self.rows = usable_rows(self._u, self._y, self._past, 1)

    def start(self) -> _Fit:
        terms = self._screened.terms
        return self._tried(terms, least_squares(self._table(terms)))

    def improved(self, fit: _Fit) -> _Fit | None:
        """Refit, and add the best term for as long as one earns its price.

        Return None if the errors drift, or the run does.
        """
        near = rms(fit.run.errors) < LOST * np.nanstd(self._y[:, self._i])
        if fit.screened.equation.noise_filter.drift or not (near and fit.run.is_sound):
            return None
        fit = self._descended(fit)
        for _ in range(0 if self._brief else MOST_ADDED):
            price = max(EVIDENCE / (2 * _independent(fit.run.errors)), LEAST_PRICE)
            spare = np.append(fit.coefficients, 0.0)
            trials = (
                self._descended(fit._replace(terms=(*fit.terms, term), coefficients=spare))
                for term in self._promising(fit, price / 2)
            )
            best = min(trials, key=lambda trial: trial.cost, default=fit)
            if best.cost > fit.cost - price:
                break
            fit = best
        return fit

    def _descended(self, fit: _Fit) -> _Fit:
        """Return the least cost that steps of Gauss-Newton reach."""
        for _ in range(_ROUNDS):
            step = least_squares(self._linearised(fit, fit.terms))
            trials = (self._tried(fit.terms, fit.coefficients + a * step) for a in _STEP_LENGTHS)
            before, fit = fit, next((trial for trial in trials if trial.cost < fit.cost), fit)
            if fit.cost > before.cost - _SETTLED:
                break
        return fit

    def _promising(self, fit: _Fit, least: float) -> list[Term]:
        """Return a few tame terms that would take at least so much off the linearised cost."""
        table, inside = (
            self._linearised(fit, self._offered),
            list(map(self._offered.index, fit.terms)),
        )
        weights = np.asarray(np.linalg.lstsq(table[:, inside], table, rcond=None)[0], float)
        new = table - table[:, inside] @ weights
        sizes, wholes = (np.sum(part[:, :-1] ** 2, axis=0) for part in (new, table))
        gains = (
            (new[:, -1] @ new[:, :-1]) ** 2 / (2 * sizes + _TINY) * (sizes > _COLLINEAR * wholes)
        )
        ranked = np.argsort(-gains)[: np.count_nonzero(gains > least)].tolist()
        probed = Probes(self._u, self._y, self.rows, self._past).tables(self._offered, self._linear)
        return [
            self._offered[n]
            for n in ranked
            if n < self._linear or is_tame(probed[n], probed[inside], weights[:, n])
        ][:_TRIALS]

    def _linearised(self, fit: _Fit, terms: Sequence[Term]) -> Array:
        """Return both kinds of error, each of length 1, after their slopes by these terms."""
        slopes = self._table(terms)[:, :-1], fit.run.sensitivities(terms)
        return np.vstack(
            [
                np.column_stack([own, errors]) / (np.linalg.norm(errors) + _TINY)
                for own, errors in zip(slopes, (fit.errors, fit.run.errors), strict=True)
            ]
        )

    def _tried(self, terms: tuple[Term, ...], coefficients: Array) -> _Fit:
        table, some = self._table(terms), self.rows[:: 1 + len(self.rows) // 1000]
        polynomial = expanded(terms, coefficients.tolist()).tamed(self._u, self._y, some)
        run = FreeRun(Equation(polynomial, rails=self._rails), self._i, self._u, self._railed)
        errors = table[:, -1] - table[:, :-1] @ coefficients
        return _Fit(self._screened, terms, coefficients, errors, run)

    def _table(self, terms: Sequence[Term]) -> Array:
        matrix = design_matrix(terms, self._u, self._y, self.rows)
        table = np.column_stack([matrix, self._y[self.rows + 1, self._i]])
        return whitened(table, self._screened.equation.noise_filter)


def _independent(errors: Array) -> float:
    """Return how many independent samples these are worth, by Bartlett's formula."""
    echo = correlate(errors, errors)
    return len(errors) * float(echo.max() ** 2 / (echo @ echo + _TINY**2)) + 1.0
