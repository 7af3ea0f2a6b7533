"""Which signals act on each sensor, and after what latency, by significance tests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nic_ros.identification.structure.criterion import STATE_PRICE
from nic_ros.identification.structure.dictionary import Structure
from nic_ros.identification.structure.excitation import is_fed_back
from nic_ros.identification.structure.rows import FEW_ROWS, longest_past, spread_rows
from nic_ros.model.polynomial import Array, Variable, commands, design_matrix, outputs

MAX_LATENCY = 30
_SENSOR_LAGS = 6
_WINDOW = 4  # lags of a command that are enough to show its effect
_FIRST_LAG = 12.0  # the chi-square that a lag must reach to end the latency
_ACTS = 40.0  # and that a whole signal must reach, beyond what its lags get by luck


class _Table(NamedTuple):
    """The Gram matrix of a constant, every lag of every signal, and each sensor's next sample."""

    gram: Array
    places: dict[Variable, int]
    rows: int

    def at(self, variables: Sequence[Variable]) -> list[int]:
        return [self.places[v] for v in variables]

    def given(self, known: Sequence[int], asked: Sequence[int]) -> Array:
        """Return the Gram matrix of what the `known` columns leave of the `asked` ones."""
        inner = self.gram[np.ix_(known, known)] + 1e-10 * self.rows * np.eye(len(known))
        cross = self.gram[np.ix_(known, asked)]
        return np.asarray(self.gram[np.ix_(asked, asked)] - cross.T @ np.linalg.solve(inner, cross))

    def misfit(self, known: Sequence[int], target: int) -> float:
        return self.rows * float(np.log(abs(self.given(known, [target])[0, 0]) / self.rows + 1e-12))


def modelled(u: Array, y: Array, outputs: int) -> list[Structure]:
    """Return what acts on each output, and on each measured signal that the commands move.

    The other measured signals are disturbances, which are fed forward and not predicted. A sensor
    on which nothing seems to act is offered every command, and the verdict then decides.
    """
    found = couplings(u, y)
    moved = {own.column for own in found if own.latencies}
    for _ in found:
        moved |= {own.column for own in found if moved.intersection(own.sensors)}
    kept = (found[i] for i in sorted(moved | set(range(outputs))))
    every = dict.fromkeys(range(u.shape[1]), 0)
    steered = [
        own if own.latencies or own.sensors else own._replace(latencies=every) for own in kept
    ]
    answered = {j for j in every if is_fed_back(u, y, j)}
    return [own._replace(fed_back=bool(answered & own.latencies.keys())) for own in steered]


def couplings(u: Array, y: Array) -> list[Structure]:
    """Return what acts on each sensor, as long linear models show it."""
    count = u.shape[1] + y.shape[1] - 1
    past = longest_past(u, y, MAX_LATENCY + _WINDOW, signals=count)
    rows = spread_rows(u, y, past, FEW_ROWS)
    us = [commands(past, j) for j in range(u.shape[1])]
    ys = [outputs(min(past, _SENSOR_LAGS), i) for i in range(y.shape[1])]
    following = [Variable("y", 1, i) for i in range(y.shape[1])]
    variables = [v for group in (*us, *ys, following) for v in group]
    matrix = design_matrix([(), *((v,) for v in variables)], u, y, rows)
    table = _Table(matrix.T @ matrix, {v: n for n, v in enumerate(variables, 1)}, len(rows))
    everything = [v for group in (*us, *ys) for v in group]
    latencies = [_latencies(table, lags, everything, following) for lags in us]
    return [
        _acting(table, i, {j: found[i] for j, found in enumerate(latencies)}, us, ys)
        for i in range(y.shape[1])
    ]


def _latencies(
    table: _Table, lags: list[Variable], everything: list[Variable], targets: list[Variable]
) -> list[int]:
    """Return, for each target, how many of u[t], u[t-1], ... have no visible effect on it."""
    others = [0, *table.at([v for v in everything if v not in lags])]
    own = _Table(table.given(others, table.at(lags + targets)), {}, table.rows)
    return [_latency(own, len(lags), target) for target in range(len(lags), len(own.gram))]


def _latency(own: _Table, lags: int, target: int) -> int:
    """The first columns of `own` are the lags of one command."""
    # A short window finds the response. Old lags of a smooth command can stand in for new
    # ones, so only the lags inside that window are then tested.
    starts = range(max(lags - _WINDOW + 1, 1))
    windows = [own.misfit(range(n, min(n + _WINDOW, lags)), target) for n in starts]
    end = min(int(np.argmin(windows)) + _WINDOW, lags)
    whole = own.misfit(range(end), target)
    felt = (
        n for n in range(end) if own.misfit(range(n + 1, end), target) > whole + _FIRST_LAG + 2 * n
    )
    return next(felt, 0)


def _acting(
    table: _Table,
    i: int,
    latencies: dict[int, int],
    us: list[list[Variable]],
    ys: list[list[Variable]],
) -> Structure:
    """Drop the signals that explain least, for as long as luck could explain as much."""
    groups = {("u", j): us[j][first : first + _SENSOR_LAGS + 1] for j, first in latencies.items()}
    groups |= {("y", k): lags for k, lags in enumerate(ys) if k != i}
    target, own = table.places[Variable("y", 1, i)], [0, *table.at(ys[i])]

    def misfit(without: tuple[str, int] | None) -> float:
        kept = [v for key, lags in groups.items() if key != without for v in lags]
        return table.misfit(own + table.at(kept), target)

    while groups:
        whole = misfit(None)
        evidence = {key: misfit(key) - whole - 2 * len(lags) for key, lags in groups.items()}
        for j, first in latencies.items():
            if first > _SENSOR_LAGS and ("u", j) in groups and len(groups) > 1:
                # So late an effect may be the colour of the errors, and would cost many states.
                evidence["u", j] -= STATE_PRICE * table.rows / 2
        if evidence[weakest := min(evidence, key=evidence.__getitem__)] > _ACTS:
            break
        del groups[weakest]
    acting = {j: latencies[j] for signal, j in groups if signal == "u"}
    return Structure(i, acting, tuple(k for signal, k in groups if signal == "y"))
