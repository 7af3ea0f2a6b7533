"""What a recording leaves uncertain of an equation, and what that could do to a loop.

An error in the equation's slopes closes a second loop around the controller's. By the small-gain
theorem it does no harm while that loop's gain is well below 1, at every frequency. The gain is
large where the commands never moved: at high frequencies after a gentle drive, and everywhere if
they only answered the outputs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import correlate
from scipy.signal.windows import parzen

from nic_ros.identification.structure.basis import spread_rows
from nic_ros.identification.structure.excitation import is_brief
from nic_ros.identification.structure.forecast import Equation, whitened
from nic_ros.identification.tuning.linear import FREQUENCIES, Complex
from nic_ros.model.polynomial import Array, Variable, design_matrix
from nic_ros.model.settings import Block

DEVIATIONS = 2.5  # of the slopes, that are allowed for
_STRETCHES = 24  # whose errors are taken as independent, whatever those within one are
_LEAST_NOISE = 3e-5
_LAGS = 60  # over which a spectrum is smoothed


class Doubt(NamedTuple):
    """The slopes by `variables` may be off by `spread` times any vector of length 1."""

    variables: list[Variable]
    spread: Array
    unexplained: Mapping[int, Array]  # a further variance of each command's effect, by frequency


def doubt_of(i: int, equation: Equation, u: Array, y: Array) -> Doubt:
    """Regress the equation's errors on its variables, and on a newer and an older command."""
    own = equation.polynomial.variables
    near = {v._replace(shift=v.shift + n) for v in own if v.signal == "u" for n in (-1, 1)}
    variables = sorted(v for v in near.union(own) if v.shift <= 0)
    rows = spread_rows(u, y, equation.polynomial.past + 1)
    if len(rows) <= len(variables) + 1:
        return Doubt(variables, np.eye(len(variables)), {})
    table = design_matrix([(), *((v,) for v in variables)], u, y, rows)
    table, errors = whitened(table, equation.noise_filter), equation.innovations(i, u, y, rows)
    _, sizes, axes = np.linalg.svd(table, full_matrices=False)
    root = axes.T / (sizes + 1e-9)
    bias = root @ (root.T @ (table.T @ errors))
    errors = errors - table @ bias
    usual = max(float(errors.std()), _LEAST_NOISE) * root
    if is_brief(u):
        return Doubt(variables, DEVIATIONS * usual[1:], _unexplained(i, equation, u, y))
    # The usual covariance, and a sandwich estimate for errors that are not white.
    scores = [part.sum(axis=0) for part in np.array_split(table * errors[:, None], _STRETCHES)]
    clustered = root @ (scores @ root).T
    spread = np.column_stack([DEVIATIONS * np.hstack([usual, clustered]) / np.sqrt(2), bias])[1:]
    return Doubt(variables, np.transpose(np.linalg.qr(spread.T, mode="r")), {})


def _unexplained(i: int, equation: Equation, u: Array, y: Array) -> dict[int, Array]:
    """Return the spectrum of the equation's errors over that of each command.

    A few steps cannot tell noise from a mode that the equation lacks, so take it all for a mode.
    """
    rows = spread_rows(u, y, equation.polynomial.past + 1)
    errors = y[rows + 1, i] - equation.polynomial.evaluate(u, y, rows)
    commands = {v.column for v in equation.polynomial.variables if v.signal == "u"}
    # A step's power falls steeply with the frequency, and that of its change does not.
    rises = np.abs(1 - np.exp(-1j * FREQUENCIES)) ** 2
    return {j: _spectrum(errors) * rises / _spectrum(np.diff(u[rows, j])) for j in commands}


def _spectrum(values: Array) -> Array:
    """Return the energy at FREQUENCIES, smoothed by Parzen's window."""
    echo = correlate(values, values)[len(values) - 1 :][:_LAGS]
    echo = echo * parzen(2 * len(echo) - 1)[len(echo) - 1 :]
    waves = np.cos(np.outer(FREQUENCIES, np.arange(len(echo))))
    return np.asarray(np.abs(2 * waves @ echo - echo[0]) + 1e-12)


class DoubtedLoop:
    def __init__(self, doubts: Mapping[int, Doubt], block: Block, frequencies: Array) -> None:
        signals = [*(("y", i) for i in block.sensors), *(("u", j) for j in block.commands)]
        self._spreads = np.stack(
            [_by_signal(doubts[i], signals, frequencies) for i in block.sensors]
        )

    def gain(self, sensors: Complex, commands: Complex) -> float:
        """Take the closed loop's answers to an error in each equation, by frequency."""
        answers = np.concatenate([sensors, commands], axis=1).transpose(2, 0, 1)[..., None]
        squares = answers.conj().swapaxes(2, 3) @ self._spreads @ answers
        return float(np.sqrt(np.abs(squares).max()))


def _by_signal(doubt: Doubt, signals: Sequence[tuple[str, int]], frequencies: Array) -> Complex:
    """Return the covariance of the error in the equation's response to each signal."""
    belongs = np.array([[(v.signal, v.column) == s for s in signals] for v in doubt.variables])
    delays = np.exp(1j * np.outer(frequencies, [v.shift for v in doubt.variables]))
    responses = doubt.spread.T @ (delays[..., None] * belongs.reshape(-1, len(signals)))
    covariance = np.asarray(responses.conj().swapaxes(1, 2) @ responses)
    for j, variance in doubt.unexplained.items():
        n = signals.index(("u", j))
        covariance[:, n, n] += np.interp(frequencies, FREQUENCIES, variance)
    return covariance
