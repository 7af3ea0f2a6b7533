"""Cheap least squares that compare structures, before the linear programs fit the best one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nic_ros.errors import FitError
from nic_ros.identification.options import Options
from nic_ros.identification.structure.basis import (
    Inputs,
    Structure,
    linear_basis,
    longest_past,
    pruned_basis,
    spread_rows,
)
from nic_ros.identification.structure.differences import expanded, speed
from nic_ros.identification.structure.excitation import is_smooth
from nic_ros.identification.structure.forecast import Equation, rms, whitened
from nic_ros.identification.structure.noise_filter import first_guess, least_squares, refined
from nic_ros.identification.structure.probes import Probes, is_tame
from nic_ros.identification.structure.stepwise import stepwise
from nic_ros.identification.threads import checkpoint
from nic_ros.model.polynomial import Array, Indices, Polynomial, Term, design_matrix, outputs
from nic_ros.model.signals import NoiseFilter

ORDERS = (1, 2, 3, 4, 6, 8)
DEGREES = (1, 2, 3, 5, 7)
LINEAR_PRICE, OTHER_PRICE = 8.0, 20.0  # the chi-square that a term must earn
FOLDS = 4
PROGRESS = 0.95  # a higher order that does no better than this is a miss, and two end the search
FLOOR = 1e-5  # of an error


class Candidate(NamedTuple):
    structure: Structure
    equation: Equation
    error: float  # one sample ahead, cross-validated
    terms: tuple[Term, ...]  # as they were fitted, with differences
    wildness: float = 1.0
    # The terms and a target, whose squared errors the fit adds to the mean one a sample ahead
    free_run: Array | None = None
    rival: Candidate | None = None  # one that the recording clearly prefers, though it is longer


class Screen:
    """Least-squares fits of one sensor's equation, each with its own noise filter."""

    def __init__(self, u: Array, y: Array, inputs: Inputs, widest: Structure) -> None:
        self.u, self.y, self.inputs = u, y, inputs
        self.rows = spread_rows(u, y, widest.past(inputs))
        self._probes = Probes(u, y, self.rows, widest.past(inputs))
        # Sharp steps show what each term does, so there the terms that cancel are the machine's.
        self._smooth = any(is_smooth(u[:, j]) for j in inputs.latencies)

    def table(self, terms: Sequence[Term]) -> Array:
        matrix = design_matrix(terms, self.u, self.y, self.rows)
        return np.column_stack([matrix, self.y[self.rows + 1, self.inputs.column]])

    def candidates(self, structures: Sequence[Structure], start: NoiseFilter) -> list[Candidate]:
        """Return a fit for each degree of one order. `start` is a guess at the noise filter."""
        widest = structures[-1]
        terms = pruned_basis(self.inputs, widest, self.y.shape[1])
        table, linear = self.table(terms), len(linear_basis(self.inputs, widest))
        probed = self._probes.tables(terms, linear)
        lags = [terms.index((v,)) for v in outputs(widest.order, self.inputs.column)]
        noise_filter = first_guess(table[:, [*range(linear), -1]], lags, start)
        for _ in range(3):
            filtered = whitened(table, noise_filter)
            pool = _Pool(filtered.T @ filtered, probed, len(self.rows))
            chosen = pool.select(range(len(terms)), linear)
            before, noise_filter = noise_filter, refined(table[:, [*chosen, -1]], noise_filter, 6)
            if np.abs(np.subtract(noise_filter.taps, before.taps)).max() < 0.03:
                break
        found: dict[tuple[int, ...], Candidate] = {}
        for structure in structures:
            allowed = set(pruned_basis(self.inputs, structure, self.y.shape[1]))
            columns = [n for n, term in enumerate(terms) if term in allowed]
            key = tuple(pool.select(columns, len(linear_basis(self.inputs, structure))))
            if key not in found:
                own = refined(table[:, [*key, -1]], noise_filter, 4)
                found[key] = self.fit(structure, [terms[n] for n in key], own)
        return list(found.values())

    def fit(
        self, structure: Structure, terms: Sequence[Term], noise_filter: NoiseFilter
    ) -> Candidate:
        table = whitened(self.table(terms), noise_filter)
        errors = []
        for fold in np.array_split(np.arange(len(table)), FOLDS):
            others = least_squares(np.delete(table, fold, axis=0))
            errors.append(table[fold, -1] - table[fold, :-1] @ others)
        polynomial = expanded(terms, (coefficients := least_squares(table)).tolist())
        tamed = polynomial.tamed(self.u, self.y, self.rows[:: 1 + len(self.rows) // 1000])
        error = max(rms(np.concatenate(errors)), FLOOR)
        wildness = self._probes.wildness(terms, coefficients) if self._smooth else 1.0
        return Candidate(structure, Equation(tamed, noise_filter), error, tuple(terms), wildness)

    def rough_fit(self, structure: Structure) -> Polynomial:
        """Return a fit with no noise filter, which needs more lags and far less time."""
        basis = pruned_basis(self.inputs, structure, self.y.shape[1])
        # Powers of a speed would bend to a glitch.
        terms = [term for term in basis if speed(self.inputs.column) not in term]
        table, linear = self.table(terms), len(linear_basis(self.inputs, structure))
        pool = _Pool(table.T @ table, self._probes.tables(terms, linear), len(self.rows))
        chosen = [terms[n] for n in pool.select(range(len(terms)), linear)]
        return self.fit(structure, chosen, NoiseFilter()).equation.polynomial


class _Pool(NamedTuple):
    """Terms to choose from."""

    gram: Array
    probed: Array
    rows: int

    def select(self, columns: Sequence[int], linear: int) -> list[int]:
        """Choose among these columns, of which the first are the constant and the lags."""
        prices = np.full(len(columns), OTHER_PRICE)
        prices[:linear], prices[0] = LINEAR_PRICE, -math.inf
        part: Indices = np.array([*columns, -1])

        def may_join(n: int, members: Indices, weights: Array) -> bool:
            if n < linear:
                return True
            return is_tame(self.probed[part[n]], self.probed[part[members]], weights)

        gram = self.gram[np.ix_(part, part)]
        return [columns[n] for n in stepwise(gram, self.rows, range(linear), prices, may_join)]


def screened(
    u: Array, y: Array, inputs: Inputs, options: Options, drift: float
) -> Iterator[Candidate]:
    """Yield a fit of each structure, for as long as more lags help."""
    degrees = _up_to(options.degree, DEGREES)
    rows = [
        [Structure(n, d, options.command_lags, split) for split in (False, True) for d in degrees]
        for n in _up_to(options.order, ORDERS)
    ]
    signals = len(inputs.latencies) + len(inputs.sensors)
    past = longest_past(u, y, rows[-1][-1].past(inputs), max(signals, 1))
    if past < (pinned := max(options.order or 1, options.command_lags or 1)):
        raise FitError(
            f"the recording is too short, or has too many gaps, for {pinned} lags. "
            f"Record for longer, or use at most {past}."
        )
    rows = [row for row in rows if row[-1].past(inputs) <= past] or [
        [structure._replace(command_lags=past) for structure in rows[0]]
    ]
    screen = Screen(u, y, inputs, rows[-1][-1])
    least, misses, start = math.inf, 0, NoiseFilter((), drift)
    for row in rows:
        checkpoint()
        found = screen.candidates(row, start)
        yield from found
        best = min(found, key=lambda candidate: candidate.error)
        misses = 0 if best.error < PROGRESS * least else misses + 1
        least, start = min(least, best.error), best.equation.noise_filter
        if misses == 2:
            return


def _up_to(most: int | None, usual: Sequence[int]) -> list[int]:
    return list(usual) if most is None else [*(n for n in usual if n < most), most]
