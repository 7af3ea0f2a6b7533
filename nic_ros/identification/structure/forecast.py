"""Running equations on their own outputs, under recorded commands. All is scaled."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import hankel
from scipy.signal import lfilter

from nic_ros.model.arithmetic.polynomials import as_function
from nic_ros.model.polynomial import Array, Indices, Polynomial, usable_rows
from nic_ros.model.signals import NoiseFilter

DIVERGED = 1e3
NO_RAILS = (-math.inf, math.inf)
_REMEMBERED = 200  # rows, after which a noise filter has forgotten its start


class Equation(NamedTuple):
    """A sensor's polynomial, and the filter that turns white noise into its errors."""

    polynomial: Polynomial
    noise_filter: NoiseFilter = NoiseFilter()
    rails: tuple[float, float] = NO_RAILS

    def errors(self, column: int, u: Array, y: Array, rows: Indices) -> Array:
        values = np.clip(self.polynomial.evaluate(u, y, rows), *self.rails)
        return np.asarray(y[rows + 1, column] - values)

    def innovations(self, column: int, u: Array, y: Array, rows: Indices) -> Array:
        """Return the errors of the best prediction of each y[t+1], for t in `rows`."""
        return whitened(self.errors(column, u, y, rows), self.noise_filter)


def whitened(values: Array, noise_filter: NoiseFilter) -> Array:
    """Undo a noise filter, down the rows. It runs on across gaps, which only costs some noise."""
    if noise_filter == NoiseFilter() or not len(values):
        return values
    taps, drift = noise_filter
    start = values[0] if drift else 0.0  # an error that drifts was there before the first row
    changes = lfilter([1.0, -drift], [1.0, *taps], values - start, axis=0)
    found = np.asarray(changes + start * (1.0 - drift) / (1.0 + sum(taps)))
    first = found[bool(drift) :][:_REMEMBERED]
    if len(first) > len(taps) > 0:
        shapes, shares = _ringing(tuple(taps), len(first))
        first -= shapes @ (shares @ first)
    return found


@lru_cache(16)
def _ringing(taps: tuple[float, ...], rows: int) -> tuple[Array, Array]:
    """Return the shapes in which the noise from before the first row rings on, and their shares.

    Taking those out gives the errors of the exact likelihood. A slow filter rings so loudly that
    they would else choose the equation.
    """
    earlier = np.zeros((rows, len(taps)))
    earlier[: len(taps)] = hankel(taps)
    shapes, sizes, _ = np.linalg.svd(lfilter([1.0], [1.0, *taps], earlier, axis=0), False)
    return shapes, np.transpose(shapes * (1 - 1 / np.hypot(1.0, sizes)))


def forecast(equations: Mapping[int, Equation], u: Array, y: Array, window: int | None) -> Array:
    """Return predictions of y, restarted from the measurements every `window` samples.

    A gap restarts them too. Sensors without an equation are taken as measured. NaN marks samples
    with no prediction, and infinity a run that diverged.
    """
    past = max(equation.polynomial.past for equation in equations.values())
    rows, predicted = usable_rows(u, y, past, 1), np.full(y.shape, np.nan)
    errors, coloured = ({i: np.zeros(len(y)) for i in equations} for _ in range(2))
    for i, equation in equations.items():
        coloured[i][rows + 1] = equation.errors(i, u, y, rows)
        errors[i][rows + 1] = whitened(coloured[i][rows + 1], equation.noise_filter)
        if window == 1:  # nothing is fed back, so all rows go at once
            ahead = y[rows + 1, i] - errors[i][rows + 1]
            predicted[rows + 1, i] = np.where(np.abs(ahead) < DIVERGED, ahead, np.inf)
    if window == 1:
        return predicted
    runs = [_Run(equation, u, y, i, errors[i], coloured[i]) for i, equation in equations.items()]
    for run in runs:
        run.read_from({other.column: other.own for other in runs})
    following, start = -1, 0
    for t in rows.tolist():
        if t != following or t - start == window:
            start = t
            for run in runs:
                run.restart(t, past)
        following = t + 1
        for run in runs:
            run.step(t, t - start)
    for run in runs:
        predicted[:, run.column] = run.predicted
    return predicted


class _Run:
    def __init__(
        self, equation: Equation, u: Array, y: Array, column: int, errors: Array, coloured: Array
    ) -> None:
        self.column, self._equation, self._u, self._y = column, equation, u, y
        self._value, self._errors = as_function(equation.polynomial), errors.tolist()
        self._coloured, self._lasting = coloured.tolist(), 0.0
        self._measured = y[:, column].tolist()
        self.own, self.predicted = list(self._measured), [math.nan] * len(y)

    def read_from(self, simulated: Mapping[int, list[float]]) -> None:
        variables = self._equation.polynomial.variables
        columns = {("y", i): values for i, values in simulated.items()}
        for signal, i in {(v.signal, v.column) for v in variables} - columns.keys():
            columns[signal, i] = (self._u if signal == "u" else self._y)[:, i].tolist()
        self._sources = [(columns[v.signal, v.column], v.shift) for v in variables]

    def restart(self, t: int, past: int) -> None:
        self._lasting = self._coloured[t]
        self.own[t + 1 - past : t + 1] = self._measured[t + 1 - past : t + 1]

    def step(self, t: int, since: int) -> None:
        value = self._value(*[values[t + shift] for values, shift in self._sources])
        _, (taps, drift), (low, high) = self._equation
        # The noise that was seen before the restart still has a say for a while.
        self._lasting *= drift
        for lag in range(since, min(len(taps), t + 1)):
            self._lasting += taps[lag] * self._errors[t - lag]
        value += self._lasting
        value = low if value < low else high if value > high else value
        self.own[t + 1] = self.predicted[t + 1] = value if abs(value) < DIVERGED else math.inf


def rms(errors: Array) -> float:
    """Return the root mean square of all but the NaNs; infinity if nothing is left."""
    known = errors[~np.isnan(errors)]
    return math.sqrt(np.mean(known**2)) if len(known) else math.inf


def usual_size(errors: Array) -> float:
    """Return the standard deviation that the central 90% of the errors imply."""
    return float(np.quantile(np.abs(errors), 0.9)) / 1.645
