"""Sparse polynomials in samples of the output y and the command u."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

MAX_DEGREE = 8
MAX_SHIFT = 100  # samples that a term may reach back, and the longest horizon


class Variable(NamedTuple):
    """The sample `signal[t + shift]`."""

    signal: str  # "y" or "u"
    shift: int

    def label(self, name: str = "") -> str:
        return f"{name or self.signal}[t{self.shift:+d}]".replace("t+0]", "t]")


# A product of variables, sorted, with a power as repeats. The empty product is the constant.
Term = tuple[Variable, ...]

COMMAND = Variable("u", 0)  # the one that the controller chooses


def outputs(count: int, ahead: int = 0) -> list[Variable]:
    """Return y[t], y[t-1], ..., and before those the outputs from y[t + ahead] on."""
    return [Variable("y", -lag) for lag in range(-ahead, count)]


def commands(count: int) -> list[Variable]:
    """Return u[t], u[t-1], ..."""
    return [Variable("u", -lag) for lag in range(count)]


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
    missing = np.concatenate([[0], np.cumsum(np.isnan(u) | np.isnan(y))])
    rows = np.arange(max(past, 1) - 1, len(y) - ahead)
    usable: Indices = rows[missing[rows + ahead + 1] == missing[rows - max(past, 1) + 1]]
    return usable


def design_matrix(terms: Sequence[Term], u: Array, y: Array, rows: Indices) -> Array:
    """Return Phi, of shape (rows, terms): each term at each time t in `rows`."""
    signals = {"u": u, "y": y}
    samples = {v: signals[v.signal][rows + v.shift] for term in terms for v in term}
    matrix = np.ones((len(rows), len(terms)), order="F")
    for column, term in zip(matrix.T, terms, strict=True):
        for variable in term:
            column *= samples[variable]
    return matrix


@dataclass(frozen=True)
class Polynomial:
    """A sum of terms, on variables scaled so that the recorded range is [-1, 1].

    Beyond that range a polynomial is wild. So a variable that has a slope in `slopes` is clamped
    to the range inside the terms, and what is cut off counts linearly, with that slope.
    """

    terms: tuple[Term, ...]
    coefficients: tuple[float, ...]
    slopes: tuple[tuple[Variable, float], ...] = ()

    @classmethod
    def sparse(cls, terms: Iterable[Term], coefficients: Iterable[float]) -> Polynomial:
        """Return the polynomial of those terms whose coefficient is not 0."""
        kept = [(term, float(c)) for term, c in zip(terms, coefficients, strict=True) if c]
        return cls(tuple(term for term, _ in kept), tuple(c for _, c in kept))

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def past(self) -> int:
        """How many samples of y or u, from t backward, it needs; at least 1."""
        return max(reach(self.terms, "y"), reach(self.terms, "u"), 1)

    @property
    def ahead(self) -> int:
        """How many outputs after t it needs."""
        return max(
            [0, *(v.shift for term in self.terms for v in term), *(v.shift for v, _ in self.slopes)]
        )

    def items(self) -> Iterator[tuple[Term, float]]:
        return zip(self.terms, self.coefficients, strict=True)

    def linear_part(self) -> dict[Variable, float]:
        """Return each variable's slope: the one in `slopes`, or else its linear coefficient."""
        return {term[0]: c for term, c in self.items() if len(term) == 1} | dict(self.slopes)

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
        return replace(self, slopes=tuple(zip(curved, means, strict=True)))

    def evaluate(self, u: Array, y: Array, rows: Indices) -> Array:
        """Return the value at each time t in `rows` of the scaled signals."""
        signals = {"u": u, "y": y}
        variables = {v for term in self.terms for v in term} | dict(self.slopes).keys()
        samples = {v: signals[v.signal][rows + v.shift] for v in variables}
        total = np.zeros(len(rows))
        for variable, slope in self.slopes:
            clamped = np.clip(samples[variable], -1.0, 1.0)
            total += slope * (samples[variable] - clamped)
            samples[variable] = clamped
        for term, coefficient in self.items():
            total += math.prod((samples[v] for v in term), start=np.float64(coefficient))
        return total
