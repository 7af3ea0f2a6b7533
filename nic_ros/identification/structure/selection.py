"""Choosing the terms of one structure, by stepwise regression behind a noise filter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nic_ros.identification.structure.criterion import (
    MOST_EVIDENCE,
    POOL,
    STATE_PRICE,
    criterion,
    evidence,
    is_differenced,
    picks,
    price,
)
from nic_ros.identification.structure.dictionary import Dictionary, Structure
from nic_ros.identification.structure.excitation import is_smooth
from nic_ros.identification.structure.forecast import Equation, rms, whitened
from nic_ros.identification.structure.noise_filter import (
    DRIFT,
    errors_of,
    first_guess,
    invertible,
    least_squares,
    refined,
)
from nic_ros.identification.structure.probes import Probes
from nic_ros.identification.structure.rows import MOST_ROWS, spread_rows
from nic_ros.identification.structure.stepwise import NOISE_FLOOR, stepwise
from nic_ros.identification.threads import checkpoint
from nic_ros.model.factors import WAVES
from nic_ros.model.polynomial import (
    Array,
    Polynomial,
    Term,
    Variable,
    design_matrix,
    has_shape,
    outputs,
    samples_in,
)
from nic_ros.model.signals import WHITE, NoiseFilter
from nic_ros.model.taming import tamed

_ROUNDS = 8


class Candidate(NamedTuple):
    structure: Structure
    terms: tuple[Term, ...]  # of y[t+1] - y[t], the constant first
    coefficients: Array
    noise_filter: NoiseFilter
    error: float  # RMS, one sample ahead
    evidence: float  # the rows that those errors are worth
    score: float  # the criterion
    simulated: bool = False  # the coefficients are those of a free run, and not least squares

    def equation(self, u: Array, y: Array) -> Equation:
        level = Polynomial(((Variable("y", 0, self.structure.column),),), (1.0,))
        whole = Polynomial.mixed([Polynomial.sparse(self.terms, self.coefficients), level], [1, 1])
        return Equation(tamed(whole, u, y, spread_rows(u, y, whole.past)), self.noise_filter)


class Selection:
    """Fits that reach back by at most `past`, on the same rows. `zeros` is each sensor's 0."""

    def __init__(self, u: Array, y: Array, zeros: Array, past: int, most: int = MOST_ROWS) -> None:
        self.u, self.y, self.zeros = u, y, zeros
        self.rows = spread_rows(u, y, past, most)
        self.price = price(min(len(self.rows), MOST_EVIDENCE))
        self._probes, self._smooth = Probes(u, y, self.rows, past), list(map(is_smooth, u.T))

    def dictionary(self, structure: Structure) -> Dictionary:
        return Dictionary(structure, self.u, self.y, self.zeros)

    def table(self, terms: Sequence[Term], column: int) -> Array:
        """Return a column for each term, and then the sensor's change."""
        table = design_matrix([*terms, ()], self.u, self.y, self.rows)
        table[:, -1] = self.y[self.rows + 1, column] - self.y[self.rows, column]
        return table

    def fit(
        self, structure: Structure, terms: Sequence[Term], noise_filter: NoiseFilter, steps: int = 0
    ) -> Candidate:
        """Return least squares, once the noise filter has been refined by so many steps."""
        terms = tuple(dict.fromkeys(terms))
        table = self.table(terms, structure.column)
        noise_filter = refined(table, noise_filter, steps) if steps else noise_filter
        coefficients = least_squares(table := whitened(table, noise_filter))
        errors = table[:, -1] - table[:, :-1] @ coefficients
        error, count = math.hypot(rms(errors), NOISE_FLOOR), evidence(errors)
        score = criterion(error, count, structure, terms)
        score += 2 * STATE_PRICE * is_differenced(structure, terms, coefficients)
        # Sharp steps show what each term does. Without those, terms that cancel are unlikely.
        if any(self._smooth[j] for j in structure.latencies):
            score += math.log(self._probes.cancellation(terms, coefficients)) / 4
        return Candidate(structure, terms, coefficients, noise_filter, error, count, score)

    def line(self, structure: Structure, start: Candidate | None = None) -> Candidate:
        """Return the fit of all linear terms. `start` helps to guess its noise filter."""
        linear, i = self.dictionary(structure).linear, structure.column
        terms: list[Term] = [(v,) for v in outputs(structure.order, i)]
        terms += [t for t in linear if all((v.signal, v.column) != ("y", i) for v in samples_in(t))]
        terms += [t for t in start.terms if has_shape(t, *WAVES, "excess")] if start else []
        table = self.table(terms, i)
        table[:, -1] += table[:, 0]
        taps = start.noise_filter.taps if start and start.structure.drift == structure.drift else ()
        guess = first_guess(table, structure.order, NoiseFilter(taps, structure.drift))
        return self.fit(structure, linear, guess)

    def best(self, structure: Structure, start: Candidate | None = None) -> Candidate:
        """Add and drop terms, and refine the noise filter, in turn, until neither gains."""
        dictionary, tried = self.dictionary(structure), set[Term]()
        own, noise = structure, start and (start.structure.order, start.structure.drift)
        fit = start if start and noise == (own.order, own.drift) else self.line(structure, start)
        # A curve needs several powers at once, so those are dropped and not added.
        powers = [(Variable("y", 0, own.column),) * n for n in range(2, own.degree + 1)]
        kept = dictionary.allowed([*(start.terms if start else ()), *powers])
        fits = [self.fit(structure, [*dictionary.linear, *kept], fit.noise_filter)]
        hopeless = start.score + 2 * STATE_PRICE if start else math.inf
        for _ in range(_ROUNDS):
            checkpoint()
            terms = self._chosen(fits[-1], dictionary, self._offered(fits[-1], dictionary, tried))
            fits.append(self.fit(structure, terms, fits[-1].noise_filter, steps=4))
            settled = len(fits) > 2 and fits[-1].score > fits[-2].score - 2 * self.price
            if settled or fits[-1].score > hopeless:
                break
        return min(fits[1:], key=lambda found: found.score)

    def simulated(self, structure: Structure) -> Candidate:
        """Return lags and a latency of least output error, by Steiglitz and McBride (1965)."""
        older = [(v,) for j in structure.latencies for v in structure.taps(j)[1:]]
        terms = [term for term in self.dictionary(structure).linear if term not in older]
        poles: Array = np.poly([0.9] * structure.order)[1:].astype(float)
        for _ in range(_ROUNDS):
            fit = self.fit(structure, terms, NoiseFilter(tuple(invertible(poles, DRIFT).tolist())))
            slopes = fit.equation(self.u, self.y).polynomial.linear_part()
            poles = -np.array([slopes.get(v, 0) for v in outputs(len(poles), structure.column)])
        # An unstable line cannot follow the recording by itself, whatever its filter makes of it.
        runs_away = np.abs(np.roots([1.0, *poles])).max() > 1.001 and not structure.fed_back
        return fit._replace(score=fit.score + 10 * runs_away)

    def with_own_noise(self, fit: Candidate) -> Candidate:
        """Return a `simulated` fit with the noise filter of its errors."""
        table = self.table(fit.terms, fit.structure.column)
        errors = np.column_stack([table[:, 0], table[:, -1] - table[:, :-1] @ fit.coefficients])
        taps = np.append(fit.noise_filter.taps, 0.0)[: fit.structure.order + 1]
        starts = (NoiseFilter(tuple(invertible(share * taps).tolist())) for share in (0, 0.5, 1))
        filters = (refined(errors, start, 2 * _ROUNDS) for start in starts)
        error, own = min((rms(errors_of(whitened(errors, own))), own) for own in filters)
        return fit._replace(noise_filter=own, error=error + NOISE_FLOOR, simulated=True)

    def rough(self, structure: Structure) -> Polynomial:
        """Return a fit with no noise filter, which needs more lags and far less time.

        It has no power of a speed, which would bend to a glitch.
        """
        dictionary = self.dictionary(structure)
        fit = self.fit(structure, dictionary.linear, WHITE)
        offered = [t for t in self._offered(fit, dictionary, set()) if not has_shape(t, "clip")]
        fit = self.fit(structure, [*fit.terms, *self._chosen(fit, dictionary, offered)], WHITE)
        return fit.equation(self.u, self.y).polynomial

    def _offered(self, fit: Candidate, dictionary: Dictionary, tried: set[Term]) -> list[Term]:
        """Return the terms near a fit's, and the new products that go best with its errors."""
        factors, found = dictionary.factors, list[Term]()
        table = self.table(fit.terms, fit.structure.column)
        errors = whitened(table[:, -1] - table[:, :-1] @ fit.coefficients, fit.noise_filter)
        pull = whitened(errors[::-1], fit.noise_filter)[::-1]  # through the filter's adjoint
        parents = list(dict.fromkeys([*fit.terms, *factors])) * (fit.structure.degree > 1)
        left, right = (design_matrix(t, self.u, self.y, self.rows) for t in (parents, factors))
        scores = ((left.T * pull) @ right) ** 2 / ((left * left).T @ (right * right) + 1e-30)
        scores *= dictionary.may_multiply(parents)
        for n in np.argsort(-scores, axis=None)[: np.count_nonzero(scores)].tolist():
            products = dictionary.products(parents[n // len(factors)], factors[n % len(factors)])
            found += (new := dictionary.allowed(t for t in products if t not in tried))
            tried.update(new)
            if len(found) >= POOL:
                break
        else:
            tried.clear()
        return [*dictionary.near(fit.terms), *found]

    def _chosen(self, fit: Candidate, dictionary: Dictionary, offered: list[Term]) -> list[Term]:
        start, linear = dict.fromkeys([*dictionary.linear, *fit.terms]), len(dictionary.linear)
        terms, rows = list(start | dict.fromkeys(offered)), len(self.rows)
        table = whitened(self.table(terms, fit.structure.column), fit.noise_filter)
        counts = [picks(term) or float(n >= linear) for n, term in enumerate(terms)]
        prices = np.array([-math.inf, *(rows * price(fit.evidence, n) for n in counts[1:])])
        if (own := (Variable("y", 0, fit.structure.column),)) in dictionary.linear:
            prices[terms.index(own)] = -math.inf  # an integrator is a structure of its own
        may_join = self._probes.tameness(terms, linear)
        chosen = stepwise(table.T @ table, rows, range(len(start)), prices, may_join)
        return [terms[n] for n in chosen]
