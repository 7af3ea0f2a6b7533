"""Which terms a model may have: lags, latency, degree, and the pruned basis that they span."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nic_ros.identification.fit.regression import Regression
from nic_ros.model.polynomial import (
    Array,
    Indices,
    Term,
    commands,
    design_matrix,
    full_basis,
    outputs,
    product,
    usable_rows,
)

MAX_LATENCY = 30
MOST_ROWS = 12_000  # that screening looks at
_SIGNIFICANT = 12.0  # the chi-square that a lag must reach to end the latency


class Structure(NamedTuple):
    output_lags: int
    command_lags: int  # u[t] and older, the latency included
    degree: int


def linear_basis(output_lags: int, command_lags: int) -> list[Term]:
    """Return the constant and the lags, newest first, so that collinear old ones drop out."""
    variables = sorted(outputs(output_lags) + commands(command_lags), key=lambda v: -v.shift)
    return [(), *((v,) for v in variables)]


def pruned_basis(structure: Structure, latency: int) -> list[Term]:
    """Return every lag, powers of the recent ones, and products of near neighbours in time."""
    degree = structure.degree
    ys = outputs(structure.output_lags)
    us = commands(structure.command_lags)[max(latency - 1, 0) :]
    terms = linear_basis(structure.output_lags, structure.command_lags)
    terms += [(v,) * power for power in range(2, degree + 1) for v in ys[:4] + us[:10]]
    terms += full_basis(ys[:3], min(degree, 3)) + full_basis(ys[:2], min(degree, 5))
    for lag in range(min(len(us), 5)):
        terms += full_basis(us[lag : lag + 2], min(degree, 3))
        terms += [
            product(*[us[lag]] * a, *[y] * b)
            for y in ys[:2]
            for a in (1, 2, 3)
            for b in (1, 2, 3)
            if a + b <= min(degree, 5)
        ]
    return list(dict.fromkeys(terms))


def spread_rows(u: Array, y: Array, past: int, most: int = MOST_ROWS) -> Indices:
    """Return at most `most` usable rows, in order, from all over the recording."""
    rows = usable_rows(u, y, past, 1)
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def longest_past(u: Array, y: Array, wanted: int) -> int:
    """Return the longest history, up to `wanted`, that gaps and length leave enough rows for."""
    available = len(usable_rows(u, y, 1, 1))
    for past in range(wanted, 1, -1):
        if len(usable_rows(u, y, past, 1)) >= max(available / 2, 10 * past):
            return past
    return 1


def estimate_latency(u: Array, y: Array) -> int:
    """Return how many of u[t], u[t-1], ... have no visible effect on y[t+1]."""
    past = longest_past(u, y, MAX_LATENCY + 4)
    rows = spread_rows(u, y, past, most=4000)
    own = design_matrix(linear_basis(min(past, 6), 0), u, y, rows)
    lagged = design_matrix([(v,) for v in commands(past)], u, y, rows)

    def misfit(first: int, end: int) -> float:
        fit = Regression(np.hstack([own, lagged[:, first:end]]), y[rows + 1])
        return len(rows) * float(np.log(np.mean(fit.least_errors**2) + 1e-12))

    # A short window finds the response. Old lags of a smooth command can stand in for new ones,
    # so only the lags inside that window are then tested.
    windows = [misfit(first, first + 4) for first in range(max(past - 3, 1))]
    end = min(int(np.argmin(windows)) + 4, past)
    whole = misfit(0, end)
    felt = (n for n in range(end) if misfit(n + 1, end) > whole + _SIGNIFICANT + 2 * n)
    return next(felt, 0)
