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
from numpy.typing import NDArray
from scipy.signal import correlate
from scipy.signal.windows import parzen

from nic_ros.identification.structure.excitation import is_brief, is_fed_back, is_smooth
from nic_ros.identification.structure.forecast import Equation, rms, whitened
from nic_ros.identification.structure.noise_filter import tap_slopes
from nic_ros.identification.structure.rows import FEW_ROWS, spread_rows
from nic_ros.identification.structure.simulation_error import sensitivities
from nic_ros.model.polynomial import Array, Variable, design_matrix
from nic_ros.model.settings import Block
from nic_ros.model.signals import WHITE

DEVIATIONS = 2.5  # of the slopes, that are allowed for
LATENCY_UNDER_FEEDBACK = 2  # samples by which that may be off, and not only 1
_STRETCHES = 24  # whose errors are taken as independent, whatever those within one are
_LEAST_NOISE = 3e-5
_LAGS = 60  # over which a spectrum is smoothed
_FREQUENCIES = np.linspace(5e-4, np.pi, 256)

Complex = NDArray[np.complex128]


class Uncertainty(NamedTuple):
    """The slopes by `variables` may be off by a spread times any vector of length 1.

    Each of `spreads` is such a bound, so at each frequency the tightest counts.
    """

    variables: list[Variable]
    spreads: Sequence[Array]
    unexplained: Mapping[int, Array]  # a further variance of each command's effect, by frequency


def uncertainty_of(i: int, equation: Equation, u: Array, y: Array) -> Uncertainty:
    """Regress the equation's errors on its variables, and on newer and older commands."""
    own = equation.polynomial.variables
    commands = {v.column for v in own if v.signal == "u"}
    smooth = {j for j in commands if is_smooth(u[:, j])}
    answering = {j for j in commands if is_fed_back(u, y, j)}
    # A rough command is then largely an answer to noise, whose colour can pass for the plant.
    reach = LATENCY_UNDER_FEEDBACK if answering - smooth else 1
    shifts = range(-reach, reach + 1)
    near = {v._replace(shift=v.shift + n) for v in own if v.signal == "u" for n in shifts}
    variables = sorted(v for v in near.union(own) if v.shift <= 0)
    rows = spread_rows(u, y, equation.polynomial.past + reach)
    if len(rows) <= len(variables) + 1:
        return Uncertainty(variables, [np.eye(len(variables))], {})
    terms = [(), *((v,) for v in variables)]
    plain = np.column_stack([design_matrix(terms, u, y, rows), equation.errors(i, u, y, rows)])
    table = whitened(plain, equation.noise_filter)
    if answering - smooth:
        colours = tap_slopes(table[:, -1], equation.noise_filter)
        table = table - colours @ np.linalg.lstsq(colours, table, rcond=None)[0]
    usual, spread = _spreads([table])
    if is_brief(u):
        return Uncertainty(variables, [usual], _unexplained(i, equation, u, y))
    if answering or not smooth:
        return Uncertainty(variables, [spread], {})
    # In open loop the free run counts too, and tells more of the slow slopes.
    alone = equation._replace(noise_filter=WHITE)
    free = sensitivities(alone, i, u[:FEW_ROWS], y[:FEW_ROWS], terms)
    if rms(free[:, -1]) > np.nanstd(y[:, i]) / 2:  # the run has lost its way
        return Uncertainty(variables, [spread], {})
    free *= np.linalg.norm(table[:, -1]) / (np.linalg.norm(free[:, -1]) + 1e-300)
    return Uncertainty(variables, [spread, _spreads([table, free])[1]], {})


def _spreads(tables: Sequence[Array]) -> tuple[Array, Array]:
    """Return the spread if the errors are white, and whatever they are, without the constant.

    Each table has slopes and then errors, over the same recording.
    """
    whole = np.vstack(tables)
    _, sizes, axes = np.linalg.svd(whole[:, :-1], full_matrices=False)
    root = axes.T / (sizes + 1e-9)
    bias = root @ (root.T @ (whole[:, :-1].T @ whole[:, -1]))
    errors = [table[:, -1] - table[:, :-1] @ bias for table in tables]
    usual = max(float(errors[0].std()), _LEAST_NOISE) * root
    scores = np.sum(
        [
            [part.sum(axis=0) for part in np.array_split(table[:, :-1] * own[:, None], _STRETCHES)]
            for table, own in zip(tables, errors, strict=True)
        ],
        axis=0,
    )
    clustered = root @ (scores @ root).T  # a sandwich estimate
    spread = np.column_stack([DEVIATIONS * np.hstack([usual, clustered]) / np.sqrt(2), bias])[1:]
    return DEVIATIONS * usual[1:], np.transpose(np.linalg.qr(spread.T, mode="r"))


def _unexplained(i: int, equation: Equation, u: Array, y: Array) -> dict[int, Array]:
    """Return the spectrum of the equation's errors over that of each command.

    A few steps cannot tell noise from a mode that the equation lacks, so take it all for a mode.
    """
    rows = spread_rows(u, y, equation.polynomial.past + 1)
    errors = y[rows + 1, i] - equation.polynomial.evaluate(u, y, rows)
    commands = {v.column for v in equation.polynomial.variables if v.signal == "u"}
    # A step's power falls steeply with the frequency, and that of its change does not.
    rises = np.abs(1 - np.exp(-1j * _FREQUENCIES)) ** 2
    return {j: _spectrum(errors) * rises / _spectrum(np.diff(u[rows, j])) for j in commands}


def _spectrum(values: Array) -> Array:
    """Return the energy at _FREQUENCIES, smoothed by Parzen's window."""
    echo = correlate(values, values)[len(values) - 1 :][:_LAGS]
    echo = echo * parzen(2 * len(echo) - 1)[len(echo) - 1 :]
    waves = np.cos(np.outer(_FREQUENCIES, np.arange(len(echo))))
    return np.asarray(np.abs(2 * waves @ echo - echo[0]) + 1e-12)


class UncertainLoop:
    def __init__(
        self, uncertainties: Mapping[int, Uncertainty], block: Block, frequencies: Array
    ) -> None:
        signals = [*(("y", i) for i in block.sensors), *(("u", j) for j in block.commands)]
        self._covariances = [
            _by_signal(uncertainties[i], signals, frequencies) for i in block.sensors
        ]

    def gain(self, sensors: Complex, commands: Complex) -> float:
        """Take the closed loop's answers to an error in each equation, by frequency."""
        answers = np.concatenate([sensors, commands], axis=1).transpose(2, 0, 1)[..., None]
        squares = (
            np.abs(own.conj().swapaxes(1, 2) @ bounds @ own).min(axis=0).max()
            for own, bounds in zip(answers, self._covariances, strict=True)
        )
        return float(np.sqrt(max(squares)))


def _by_signal(
    uncertainty: Uncertainty, signals: Sequence[tuple[str, int]], frequencies: Array
) -> Complex:
    """Return, for each bound, the covariance of the error in the response to each signal."""
    belongs = np.array(
        [[(v.signal, v.column) == s for s in signals] for v in uncertainty.variables]
    )
    delays = np.exp(1j * np.outer(frequencies, [v.shift for v in uncertainty.variables]))
    spreads = np.array(uncertainty.spreads).swapaxes(1, 2)[:, None]
    responses = spreads @ (delays[..., None] * belongs.reshape(-1, len(signals)))
    covariance = np.asarray(responses.conj().swapaxes(2, 3) @ responses)
    for j, variance in uncertainty.unexplained.items():
        n = signals.index(("u", j))
        covariance[..., n, n] += np.interp(frequencies, _FREQUENCIES, variance)
    return covariance
