"""Which terms an equation may have: lags, latency, degree, and the pruned basis that they span."""

from __future__ import annotations

from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from nic_ros.identification.structure.differences import speed
from nic_ros.model.polynomial import (
    Array,
    Indices,
    Term,
    Variable,
    commands,
    full_basis,
    outputs,
    product,
    usable_rows,
)

MOST_ROWS = 9000  # that screening looks at
_STRETCHES = 6  # into which those are spread
_MOST_SPEEDS = 3  # in one term: its coefficients in samples grow as a power
_FEW_SIGNALS = 3  # with more acting, each command gets products only of its first lags


class Inputs(NamedTuple):
    """What acts on one sensor."""

    column: int
    latencies: dict[int, int]  # for each command: how many of u[t], u[t-1], ... have no effect
    sensors: tuple[int, ...] = ()  # the others


class Structure(NamedTuple):
    order: int
    degree: int
    command_lags: int | None = None  # u[t] and older; by default, the order past the latency
    split: bool = True  # and one more, for a latency that is no whole number of samples

    def taps(self, inputs: Inputs, j: int) -> list[Variable]:
        """Return the samples of a command that may act."""
        latency = inputs.latencies[j]
        count = self.command_lags or latency + self.order + self.split
        return commands(count, j)[min(latency, count - 1) :]

    def past(self, inputs: Inputs) -> int:
        return max([self.order, *(1 - self.taps(inputs, j)[-1].shift for j in inputs.latencies)])


def linear_basis(inputs: Inputs, structure: Structure) -> list[Term]:
    """Return the constant and the lags, newest first, so that collinear old ones drop out."""
    series = [outputs(structure.order, i) for i in (inputs.column, *inputs.sensors)]
    series += [structure.taps(inputs, j) for j in inputs.latencies]
    ranked = sorted(((n, v) for lags in series for n, v in enumerate(lags)), key=lambda p: p[0])
    return [(), *((v,) for _, v in ranked)]


def pruned_basis(inputs: Inputs, structure: Structure, sensors: int) -> list[Term]:
    """Return every lag, powers of the recent ones, and products of near neighbours in time.

    No term has two different commands, so that each command can be inverted through its own curve.
    """
    order, degree = structure.order, structure.degree
    ys, terms = outputs(order, inputs.column), linear_basis(inputs, structure)
    # The test of latency can miss a first, small effect.
    terms += [
        (Variable("u", 1 - n, j),)
        for j, n in inputs.latencies.items()
        if 0 < n < structure.past(inputs)
    ]
    terms += [(v,) * power for power in range(2, degree + 1) for v in ys[:4]]
    motion = [ys[0], speed(inputs.column)][:order]
    terms += _curved(full_basis(ys[:3], min(degree, 3)) if order > 2 else [])
    terms += _curved(full_basis(motion, min(degree, 5)))
    crowded = len(inputs.latencies) + len(inputs.sensors) > _FEW_SIGNALS
    for j in inputs.latencies:
        us = structure.taps(inputs, j)
        terms += [(v,) * power for power in range(2, degree + 1) for v in us[:10]]
        for lag in range(min(len(us), 2 if crowded else 5)):
            terms += full_basis(us[lag : lag + 2], min(degree, 3))
            terms += _products([us[lag]], motion, min(degree, 3 if crowded else 5))
    return list(dict.fromkeys(terms + _cross_terms(inputs, structure, sensors)))


def _cross_terms(inputs: Inputs, structure: Structure, sensors: int) -> list[Term]:
    """Return products with other sensors, as mechanics has them: at most quadratic in the speeds.

    Two sensors may act by their product alone, so a few are offered whether they act or not.
    """
    few = sensors <= _FEW_SIGNALS
    offered = range(sensors) if few else sorted([inputs.column, *inputs.sensors])
    if len(offered) == 1:
        return []
    degree = min(structure.degree, 5 if few else 3)
    levels = [Variable("y", 0, k) for k in offered]
    speeds = [speed(k) for k in offered if structure.order > 1]
    pairs = [term for pair in combinations(levels, 2) for term in full_basis(pair, degree)]
    powers = [(), *((y,) * power for y in levels for power in range(1, degree))]
    firsts = [v for j in inputs.latencies for v in structure.taps(inputs, j)[:2]]
    terms = pairs + _products(levels, firsts, min(degree, 3))
    terms += [product(v, *term) for v in firsts for term in powers]
    terms += [product(v, *term) for v in speeds for term in (pairs if few else powers)]
    terms += [
        product(*both, *term)
        for both in combinations_with_replacement(speeds, 2)
        for term in powers
    ]
    return _curved([term for term in terms if len(term) <= degree])


def _curved(terms: list[Term]) -> list[Term]:
    return [
        term
        for term in terms
        if len(term) > 1 and sum(v.signal == "dy" for v in term) <= _MOST_SPEEDS
    ]


def _products(first: list[Variable], second: list[Variable], degree: int) -> list[Term]:
    powers = [(a, b) for a in (1, 2, 3) for b in (1, 2, 3) if a + b <= degree]
    return [product(*[v] * a, *[w] * b) for v in first for w in second for a, b in powers]


def spread_rows(u: Array, y: Array, past: int, most: int = MOST_ROWS) -> Indices:
    """Return at most `most` usable rows, in a few stretches from all over the recording."""
    rows = usable_rows(u, y, past, 1)
    if len(rows) <= most:
        return rows
    return np.concatenate([part[: most // _STRETCHES] for part in np.array_split(rows, _STRETCHES)])


def longest_past(u: Array, y: Array, wanted: int, signals: int = 1) -> int:
    """Return the longest history, up to `wanted`, that gaps and length leave enough rows for."""
    available = len(usable_rows(u, y, 1, 1))
    for past in range(wanted, 1, -1):
        if len(usable_rows(u, y, past, 1)) >= max(available / 2, (6 + 4 * signals) * past):
            return past
    return 1
