"""Sparse polynomials in samples of the commands u and the sensors y: polynomial NARX models.

The sensors are the outputs, followed by the measured signals. An array of signals has a row for
each sample and a column for each signal; one signal may also be a vector.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

MAX_DEGREE = 8
MAX_SHIFT = 100  # samples that a term may reach back, and the longest horizon


class Variable(NamedTuple):
    """The sample at t + shift of one command or sensor."""

    signal: str  # "y" or "u"
    shift: int
    column: int = 0

    def label(self, name: str) -> str:
        return f"{name}[t{self.shift:+d}]".replace("t+0]", "t]")

    @property
    def identifier(self) -> str:
        """y0_2 for the first sensor at t-2, and y0_next2 at t+2."""
        return f"{self.signal}{self.column}_{'next' if self.shift > 0 else ''}{abs(self.shift)}"

    def of(self, u: Array, y: Array, rows: Indices) -> Array:
        """Return its value at each time t in `rows`."""
        values = u if self.signal == "u" else y
        return (values if values.ndim == 1 else values[:, self.column])[rows + self.shift]


# A product of variables, sorted, with a power as repeats. The empty product is the constant.
Term = tuple[Variable, ...]


def outputs(count: int, column: int = 0) -> list[Variable]:
    """Return y[t], y[t-1], ..."""
    return [Variable("y", -lag, column) for lag in range(count)]


def commands(count: int, column: int = 0) -> list[Variable]:
    """Return u[t], u[t-1], ..."""
    return [Variable("u", -lag, column) for lag in range(count)]


def product(*factors: Variable) -> Term:
    """Return the term of these factors: outputs first, newest first."""
    return tuple(sorted(factors, reverse=True))


def full_basis(variables: Sequence[Variable], degree: int) -> list[Term]:
    """Return every product of the variables up to `degree`, the constant first."""
    return [
        product(*factors)
        for power in range(degree + 1)
        for factors in itertools.combinations_with_replacement(variables, power)
    ]


def reach(terms: Iterable[Term], signal: str) -> int:
    """Return how many samples of `signal`, from t backward, the terms need."""
    return max((1 - v.shift for term in terms for v in term if v.signal == signal), default=0)


def usable_rows(u: Array, y: Array, past: int, ahead: int) -> Indices:
    """Return each t for which samples t - past + 1 to t + ahead exist and none is NaN."""
    missing = np.concatenate([[0], np.cumsum(np.isnan(np.column_stack([u, y])).any(axis=1))])
    rows = np.arange(max(past, 1) - 1, len(y) - ahead)
    usable: Indices = rows[missing[rows + ahead + 1] == missing[rows - max(past, 1) + 1]]
    return usable


def design_matrix(terms: Sequence[Term], u: Array, y: Array, rows: Indices) -> Array:
    """Return Phi, of shape (rows, terms): each term at each time t in `rows`."""
    samples = {v: v.of(u, y, rows) for v in {v for term in terms for v in term}}
    matrix = np.ones((len(rows), len(terms)), order="F")
    for column, term in zip(matrix.T, terms, strict=True):
        for variable in term:
            column *= samples[variable]
    return matrix


@dataclass(frozen=True)
class Polynomial:
    """A sum of terms, on variables scaled so that the recorded range is [-1, 1].

    Beyond that range a polynomial is wild. So a variable that has a slope in `slopes` is clamped
    to the range inside the terms, and what is cut off counts linearly, with that slope. It is as
    wild at speeds beyond those recorded. So an older sample of a sensor that has an entry in
    `fastest` is clamped to within that much a sample of the newer one.
    """

    terms: tuple[Term, ...]
    coefficients: tuple[float, ...]
    slopes: tuple[tuple[Variable, float], ...] = ()
    fastest: tuple[tuple[int, float], ...] = ()  # by the sensor's column

    @classmethod
    def sparse(cls, terms: Iterable[Term], coefficients: Iterable[float]) -> Polynomial:
        """Return the polynomial of those terms whose coefficient is not 0."""
        kept = [(term, float(c)) for term, c in zip(terms, coefficients, strict=True) if c]
        return cls(tuple(term for term, _ in kept), tuple(c for _, c in kept))

    @classmethod
    def of_parts(
        cls,
        linear: Mapping[Variable, float],
        curved: Mapping[Term, float],
        clamped: set[Variable],
        sources: Iterable[Polynomial] = (),
    ) -> Polynomial:
        """Return the polynomial that has this `linear_part` and this `curved_part`.

        It keeps to the speeds of its `sources`.
        """
        sums = defaultdict[Term, float](float, curved)
        for variable, slope in linear.items():
            sums[(variable,)] += slope
        beyond = tuple((v, linear.get(v, 0.0)) for v in sorted(clamped, reverse=True))
        fastest = tuple(dict(entry for source in sources for entry in source.fastest).items())
        return replace(cls.sparse(sums, sums.values()), slopes=beyond, fastest=fastest)

    @classmethod
    def mixed(cls, polynomials: Sequence[Polynomial], weights: Sequence[float]) -> Polynomial:
        """Return the weighted sum."""
        linear: defaultdict[Variable, float] = defaultdict(float)
        curved: defaultdict[Term, float] = defaultdict(float)
        for polynomial, weight in zip(polynomials, weights, strict=True):
            for variable, slope in polynomial.linear_part().items():
                linear[variable] += weight * slope
            for term, coefficient in polynomial.curved_part().items():
                curved[term] += weight * coefficient
        return cls.of_parts(
            linear, curved, {v for p in polynomials for v, _ in p.slopes}, polynomials
        )

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def past(self) -> int:
        """How many samples of y or u, from t backward, it needs; at least 1."""
        return max(reach(self.terms, "y"), reach(self.terms, "u"), 1)

    @cached_property
    def variables(self) -> list[Variable]:
        return sorted({v for term in self.terms for v in term} | dict(self.slopes).keys())[::-1]

    @cached_property
    def tethers(self) -> dict[Variable, tuple[Variable, float]]:
        """For each sample that is clamped about a newer one: that one, and how near it stays."""
        found = {}
        for column, speed in self.fastest:
            own = sorted(v for v, _ in self.slopes if (v.signal, v.column) == ("y", column))
            for older, newer in itertools.pairwise(own):
                found[older] = newer, speed * (newer.shift - older.shift)
        return found

    def items(self) -> Iterator[tuple[Term, float]]:
        return zip(self.terms, self.coefficients, strict=True)

    def linear_part(self) -> dict[Variable, float]:
        """Return each variable's slope: the one in `slopes`, or else its linear coefficient."""
        return {term[0]: c for term, c in self.items() if len(term) == 1} | dict(self.slopes)

    def curved_part(self) -> Polynomial:
        """Return what the terms add to the linear part, inside the recorded range."""
        rest = {term: c for term, c in self.items() if len(term) != 1}
        own = {term[0]: c for term, c in self.items() if len(term) == 1}
        rest |= {(v,): own.get(v, 0.0) - slope for v, slope in self.slopes}
        return Polynomial.sparse(rest, rest.values())

    def drift(self, column: int) -> Polynomial:
        """Return y[t+1] - y[t] for the sensor whose equation this is, where all has been steady."""
        linear = defaultdict[Variable, float](float, {Variable("y", 0, column): -1.0})
        for variable, slope in self.linear_part().items():
            linear[variable._replace(shift=0)] += slope
        curved: defaultdict[Term, float] = defaultdict(float)
        for term, coefficient in self.curved_part().items():
            curved[product(*(v._replace(shift=0) for v in term))] += coefficient
        return Polynomial.of_parts(linear, curved, {v._replace(shift=0) for v, _ in self.slopes})

    def tangent(self, at: Mapping[Variable, float]) -> dict[Variable, float]:
        """Return each variable's slope at a point."""
        slopes, curved = self.linear_part(), self.curved_part()
        inner = {v: min(max(at[v], -1.0), 1.0) for v, _ in self.slopes}
        point = {**at, **inner}
        for variable in curved.variables:
            if point[variable] == at[variable]:
                terms = curved.derivative({variable}).items()
                local = sum(c * math.prod(point[v] for v in term) for term, c in terms)
                slopes[variable] = slopes.get(variable, 0.0) + local
        return slopes

    def derivative(self, variables: Container[Variable]) -> Polynomial:
        """Return the terms' rate of change as all of `variables` rise together."""
        sums: defaultdict[Term, float] = defaultdict(float)
        for term, coefficient in self.items():
            for i, variable in enumerate(term):
                if variable in variables:
                    sums[term[:i] + term[i + 1 :]] += coefficient
        return Polynomial.sparse(sums, sums.values())

    def tamed(self, u: Array, y: Array, rows: Indices) -> Polynomial:
        """Return it with each nonlinear variable's mean slope over `rows` as its slope beyond."""
        curved = sorted({v for term in self.terms if len(term) > 1 for v in term}, reverse=True)
        means = (float(self.derivative({v}).evaluate(u, y, rows).mean()) for v in curved)
        sensors = Counter(v.column for v in curved if v.signal == "y")
        changes = np.abs(np.diff(y.reshape(len(y), -1), axis=0))
        fastest = ((i, float(np.nanmax(changes[:, i]))) for i in sorted(sensors) if sensors[i] > 1)
        return replace(self, slopes=tuple(zip(curved, means, strict=True)), fastest=tuple(fastest))

    def evaluate(self, u: Array, y: Array, rows: Indices) -> Array:
        """Return the value at each time t in `rows` of the scaled signals."""
        samples = {v: v.of(u, y, rows) for v in self.variables}
        total = np.zeros(len(rows))
        for variable, slope in sorted(self.slopes, reverse=True):
            newer, reach = self.tethers.get(variable, (None, 1.0))
            centre = samples[newer] if newer else 0.0
            clamped = np.clip(np.clip(samples[variable], -1.0, 1.0), centre - reach, centre + reach)
            total += slope * (samples[variable] - clamped)
            samples[variable] = clamped
        for term, coefficient in self.items():
            total += math.prod((samples[v] for v in term), start=np.float64(coefficient))
        return total
