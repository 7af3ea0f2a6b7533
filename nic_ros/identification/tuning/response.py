"""The linearised loop in the frequency domain.

With the model P and the observer's and the law's gains, the controller is u = -Q (y - P u). The
loop broken at the commands then has the complementary sensitivity T = Q P, and on a machine that
is `change` times the model it is stable for as long as 1 + (change - 1) T keeps clear of 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nic_ros.identification.tuning.design import Regulator, gradient
from nic_ros.identification.tuning.linear import FREQUENCIES, Complex, Linearised
from nic_ros.model.horizon import weights_of
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import Gains

_CLEAR = 0.25


class Feedback(NamedTuple):
    """The law at each point: u = -state_gain x + target_gain (the objectives' targets)."""

    state_gain: Array
    target_gain: Array
    reference_gain: Array  # the same for references that stand still
    hessian: Array  # of the cost, by the commands


def weights(system: Linearised, shares: Array) -> Array:
    """Return the weights of each sensor's coming samples, in the shape of the shares."""
    sensors = system.block.sensors
    each = (
        weights_of(system.equations, dict(zip(sensors, row, strict=True)))
        for row in shares.tolist()
    )
    return np.array([list(found.values()) for found in each])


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


def inverse(matrices: Complex) -> Complex:
    return 1 / matrices if matrices.shape[-1] == 1 else np.asarray(np.linalg.inv(matrices), complex)


class Response:
    """Arrays are (points, frequencies, rows, columns)."""

    def __init__(self, system: Linearised, frequencies: Array = FREQUENCIES) -> None:
        self.system, self.frequencies = system, frequencies
        self.z = np.exp(1j * frequencies)[:, None, None]
        self._resolvent = system.resolvent(frequencies)
        self._driven = self._resolvent @ system.b[:, None]
        self.plant: Complex = self._driven[:, :, system.newest]
        # From an error in each equation to the sensors.
        self.disturbed: Complex = self._resolvent[:, :, system.newest][..., system.newest]

    def cutoff(self, gain: float) -> float:
        """Return the highest frequency at which the machine's gain is this much, or its most."""
        gains = np.abs(self.plant[0]).max(axis=(1, 2))
        return float(self.frequencies[gains >= min(gain, gains.max())][-1])

    def observed(self, gains: Array) -> Complex:
        """Return how the state's estimate answers y - P u."""
        points, count, size, _ = self._resolvent.shape
        moved = self.z * (self._resolvent.reshape(-1, size) @ gains).reshape(
            points, count, size, -1
        )
        newest = self.system.newest
        return _times(moved, inverse(moved[:, :, newest] + (np.eye(len(newest)) - gains[newest])))

    def regulated(self, law: Feedback) -> Complex:
        """Return how the commands answer a push on themselves, through the model."""
        return inverse(
            np.asarray(np.eye(law.state_gain.shape[1]) + law.state_gain[:, None] @ self._driven)
        )

    def controller(self, law: Feedback, regulated: Complex, observed: Complex) -> Complex:
        """Return Q."""
        return _times(regulated, law.state_gain[:, None] @ observed)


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
