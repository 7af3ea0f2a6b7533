"""The linearised loop in the frequency domain.

With the model P and the observer's and the law's gains, the controller is u = -Q (y - P u). The
loop broken at the commands then has the complementary sensitivity T = Q P, and on a machine that
is `change` times the model it is stable for as long as 1 + (change - 1) T keeps clear of 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nic_ros.identification.tuning.design import Regulator, gradient
from nic_ros.identification.tuning.linear import FREQUENCIES, Complex, Linearised, StateSpace
from nic_ros.identification.tuning.margins import ClosedLoop
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import Gains

# The share of the points at which a command must be calm. Where it has next to no effect, the slope
# says little of how far noise moves it.
USUAL_POINTS = 0.75
_CLEAR = 0.25


class Feedback(NamedTuple):
    """The law at each point: u = -state_gain x + target_gain (the objectives' targets)."""

    state_gain: Array
    target_gain: Array
    reference_gain: Array  # the same for references that stand still
    hessian: Array  # of the cost, by the commands


def weights(system: Linearised, shares: Array) -> Array:
    """Return the weights of each sensor's coming samples, in the shape of the shares.

    This is `model.horizon.weights_of`, for all objectives at once.
    """
    found, size = shares.copy(), shares.shape[2]
    for lag, slopes in enumerate(system.lagged_slopes[: size - 1], 1):
        found[..., :-lag] -= slopes.T @ shares[..., lag:]
    return found


def normalised(system: Linearised, law: Regulator) -> Regulator:
    """Return the same regulator, scaled so that one loop's weights add up to 1."""
    static = weights(system, law.shares)[:, : len(system.block.outputs)].sum(axis=2)
    scale = math.sqrt(min(static.shape)) / max(float(np.linalg.norm(static)), 1e-300)
    signs = np.where(static[np.arange(len(static)), np.abs(static).argmax(axis=1)] < 0, -1, 1)
    shares, direct = scale * signs[:, None, None] * law.shares, scale * law.direct
    return Regulator(shares, direct, law.damping, scale**2 * law.rate)


def feedback(system: Linearised, law: Regulator, size: Array | float = 0.0) -> Feedback:
    """Return the linearised law. `size` is the scaled mu of each command."""
    rows = gradient(system, law.shares, slice(None))
    by_state, by_command = rows[..., : system.size], rows[..., system.size :] + law.direct
    # A sensor that is not tracked has weights that add up to 0, as the controller sees to.
    outputs, static = len(system.block.outputs), weights(system, law.shares).sum(axis=2)
    by_state[..., system.newest[outputs:]] -= static[:, outputs:]
    turned = by_command.swapaxes(1, 2)
    moves = turned * law.damping @ by_command + np.diag(law.rate)
    hessian = turned @ by_command + moves + size * np.eye(len(law.rate))
    inverse = np.linalg.inv(hessian + 1e-14 * np.eye(len(law.rate)))
    state_gain = inverse @ turned @ by_state
    state_gain[..., system.last_commands] -= inverse @ moves
    return Feedback(state_gain, inverse @ turned, inverse @ turned @ static[:, :outputs], hessian)


def correction(system: Linearised, gains: Sequence[Gains]) -> Array:
    """Return what the state gains for each sensor's prediction error."""
    matrix = np.zeros((system.size, len(gains)))
    for n, (first, own) in enumerate(zip(system.newest, gains, strict=True)):
        matrix[first : first + len(own.outputs), n] = own.outputs
        matrix[system.disturbances[n], n] = own.disturbance
    return matrix


def controller(system: Linearised, law: Feedback, gains: Array, point: int) -> StateSpace:
    """Return it at one point. Its state is the uncorrected estimate."""
    keep = np.eye(system.size) - gains @ np.eye(system.size)[system.newest]
    moves, sends = system.a[point] - system.b[point] @ law.state_gain[point], -law.state_gain[point]
    return StateSpace(moves @ keep, moves @ gains, sends @ keep, sends @ gains)


def closed_loop(system: Linearised, law: Feedback, gains: Array, point: int) -> ClosedLoop:
    return ClosedLoop(system.machine(point), controller(system, law, gains, point))


def inverse(matrices: Complex) -> Complex:
    return 1 / matrices if matrices.shape[-1] == 1 else np.asarray(np.linalg.inv(matrices), complex)


class Observed(NamedTuple):
    state: Complex  # how its estimate answers the prediction errors
    errors: Complex  # and how those answer y - P u


class Response:
    """Arrays are (points, frequencies, rows, columns)."""

    def __init__(self, system: Linearised, frequencies: Array = FREQUENCIES) -> None:
        self.system, self.frequencies = system, frequencies
        self.z = np.exp(1j * frequencies)[:, None, None]
        resolvent = system.resolvent(frequencies)
        self._driven = resolvent @ system.b[:, None]
        self.plant: Complex = self._driven[:, :, system.newest]
        # From an error in each equation to the sensors.
        self.disturbed: Complex = resolvent[:, :, system.newest][..., system.newest]
        # A sensor corrects its own history and disturbance, so it needs only those columns.
        owners = zip(system.histories.values(), system.disturbances, strict=True)
        self._corrected = [[*(system.places[v] for v in history), d] for history, d in owners]
        self._columns = [
            np.ascontiguousarray(np.moveaxis(self.z * resolvent[..., own], -1, 0))
            for own in self._corrected
        ]

    def cutoff(self, gain: float) -> float:
        """Return the highest frequency at which the machine's gain is this much, or its most."""
        gains = np.abs(self.plant[0]).max(axis=(1, 2))
        return float(self.frequencies[gains >= min(gain, gains.max())][-1])

    def observed(self, gains: Array) -> Observed:
        moved = np.empty((gains.shape[1], *self._columns[0].shape[1:]), complex)
        for n, (own, columns) in enumerate(zip(self._corrected, self._columns, strict=True)):
            real = columns.view(float).reshape(len(own), -1)
            np.dot(gains[own, n], real, out=moved[n].view(float).reshape(-1))
        moved, newest = np.moveaxis(moved, 0, -1), self.system.newest
        errors = np.asarray(moved[:, :, newest] + (np.eye(len(newest)) - gains[newest]), complex)
        return Observed(moved, inverse(errors))

    def regulated(self, law: Feedback) -> Complex:
        """Return how the commands answer a push on themselves, through the model."""
        return inverse(
            np.asarray(np.eye(law.state_gain.shape[1]) + law.state_gain[:, None] @ self._driven)
        )

    def controller(self, law: Feedback, regulated: Complex, observed: Observed) -> Complex:
        """Return Q."""
        pushes = law.state_gain[:, None] @ observed.state
        return _times(regulated, _times(pushes, observed.errors))


def _times(a: Complex, b: Complex) -> Complex:
    return a * b if a.shape[-1] == 1 else a @ b


def channels(complementary: Complex) -> Iterator[Complex]:
    """Yield T for a change in each command alone, and then its modes, for one in all at once."""
    yield (own := np.diagonal(complementary, axis1=-2, axis2=-1))
    if (count := own.shape[-1]) > 1:
        # Eigenvalues are dear, and far from the crossover they are all near 0 or near 1.
        distances = (np.abs(complementary - k * np.eye(count)).sum(-1).max(-1) for k in (0, 1))
        crossing, modes = np.minimum(*distances) > _CLEAR, own.copy()
        modes[crossing] = np.linalg.eigvals(complementary[crossing])
        yield modes


def lateness(frequencies: Array, delay: float) -> Complex:
    """Return the response of a delay. In a part of a sample, the command before still acts."""
    whole, part = divmod(delay, 1.0)
    return np.asarray(
        np.exp(-1j * frequencies * whole) * (1 - part + part * np.exp(-1j * frequencies))
    )


def clearance(
    frequencies: Array, modes: Complex, gains: tuple[float, float], delay: float
) -> float:
    """Return how near Nyquist's curve comes to -1, between these gains and up to this delay.

    That is 1 over the largest sensitivity peak that any of those machines has.
    """
    delays = np.linspace(0.0, delay, 1 + min(int(np.ceil(3 * delay)), 12))
    late = np.array([lateness(frequencies, d) for d in delays])[:, None, :, None]
    loops = late * (modes / (1 - modes))
    # Between two frequencies the curve is taken as straight, lest it step over -1 unseen.
    before, after = loops[:, :, :-1], loops[:, :, 1:]
    crosses = (before.imag * after.imag < 0) & (np.abs(after - before) < 0.5 * np.abs(before))
    before, after = before[crosses], after[crosses]
    at = (before.imag * after.real - after.imag * before.real) / (after.imag - before.imag)
    if np.any((gains[0] < at) & (at < gains[1])):
        return 0.0
    worst = np.clip(-loops.real / (loops.real**2 + loops.imag**2 + 1e-300), *gains)
    return float(np.abs(1 + worst * loops).min())
