"""The law and the observer for given bandwidths, from two Riccati equations on the mean slopes.

The law is the linear quadratic regulator that minimises, over all coming samples,

    |e|^2 + lead^2 |change of e|^2 + weight^2 |change of s|^2 + effort |change of u|^2,

for the errors e and the measured states s. Its first move minimises one square for each command, in
a weighted sum of the coming errors. The controller inverts the nonlinear model for those squares.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nic_ros.identification.tuning.linear import FREQUENCIES, Linearised
from nic_ros.model.polynomial import MAX_SHIFT, Array
from nic_ros.model.settings import Gains

RATE_SHARE = 0.03  # of the effort stays on the command's change; the rest becomes damping
TAIL = 0.004  # the part of the shares that may be cut off
SPARE_RATE = 0.1  # how quickly a command that is not needed goes back to the middle
_DOUBLINGS = 24


class Regulator(NamedTuple):
    """Minimises |W|^2 + damping (change of W)^2 + rate (change of u)^2, for W below."""

    shares: Array  # (objectives, sensors, horizon): W's part of each equation
    direct: Array  # (objectives, commands): and of each command
    damping: Array
    rate: Array

    @property
    def lag(self) -> float:
        """How many samples ahead the law looks, on average."""
        sizes = np.abs(self.shares).sum(axis=(0, 1))
        return float(1 + sizes @ np.arange(len(sizes)) / sizes.sum())


def riccati(a: Array, inputs: Array, cost: Array) -> Array:
    """Solve P = cost + a' P (I + inputs P)^-1 a, by the structure-preserving doubling algorithm.

    Unlike the Schur method, it takes the unseen integrators of spare commands, and it is quicker.
    """
    identity = np.eye(len(a))
    for _ in range(_DOUBLINGS):
        solved = np.linalg.solve(identity + inputs @ cost, np.hstack([a, inputs]))
        shrunk = solved[:, : len(a)]
        gained = a.T @ cost @ shrunk
        a, inputs, cost = a @ shrunk, inputs + a @ solved[:, len(a) :] @ a.T, cost + gained
        if not np.abs(gained).max() > 1e-9 * np.abs(cost).max():
            break
    return cost


class Designer:
    def __init__(self, system: Linearised) -> None:
        self._system, self._moving = system, system.moving
        n, self._outputs = self._moving, len(system.block.outputs)
        self._a, self._b = system.a[0, :n, :n], system.b[0, :n]
        z = np.exp(1j * FREQUENCIES)[:, None, None]
        plant = np.linalg.solve(z * np.eye(n) - self._a, self._b[None])[:, system.newest]
        # What each command's change does to the outputs, to their changes, and to the states'.
        outputs, states = np.split(plant, [self._outputs], axis=1)
        self._effects = np.array(
            [np.linalg.norm(x, axis=1) for x in (outputs / (z - 1), outputs, states)]
        )

    def effort(self, bandwidths: Array, lead: float, weight: float) -> Array:
        """Return each command's effort, at which it costs as much as the error at its bandwidth."""
        seen = np.linalg.norm(self._effects * np.array([1.0, lead, weight])[:, None, None], axis=0)
        # Made to fall, so that a resonance or a notch does not give two efforts one bandwidth.
        falling = np.maximum.accumulate((seen * FREQUENCIES[:, None])[::-1])[::-1] + 1e-12
        at = [
            np.interp(w, FREQUENCIES, column)
            for w, column in zip(bandwidths, falling.T, strict=True)
        ]
        return np.asarray((np.array(at) / bandwidths) ** 2)

    def regulator(
        self, effort: Array, lead: float, weight: float, horizon: int | None
    ) -> Regulator:
        system, b = self._system, self._b
        a = self._a.copy()
        a[:, system.last_commands] += b  # the input is the change of the commands
        now = np.eye(len(a))[system.newest]
        changes = now - np.roll(now, 1, axis=1)
        errors = np.vstack(
            [
                now[: self._outputs],
                lead * changes[: self._outputs],
                weight * changes[self._outputs :],
            ]
        )
        value = riccati(a, b / effort @ b.T, errors.T @ errors)
        closed = a - b @ np.linalg.solve(np.diag(effort) + b.T @ value @ b, b.T @ value @ a)
        moves = b
        while moves.shape[1] < (horizon or MAX_SHIFT) * b.shape[1]:
            moves, closed = np.hstack([moves, closed @ moves]), closed @ closed
        shares = (value[system.newest] @ moves).reshape(len(system.newest), -1, b.shape[1])
        shares = shares.transpose(2, 0, 1)[..., : horizon or MAX_SHIFT]
        return self._squares(shares if horizon else without_tail(shares), effort)

    def _squares(self, shares: Array, effort: Array) -> Regulator:
        """Turn the gradient by each command into independent squares, with damping for effort."""
        roots = np.sqrt(effort)
        slopes = gradient(self._system, shares, 0)[:, self._system.size :] / np.outer(roots, roots)
        left, sizes, right = np.linalg.svd(slopes)
        count = min(len(effort), self._outputs)
        sizes = np.maximum(sizes[:count], 1e-12)
        mixing = left.T[:count] / roots / np.sqrt(sizes)[:, None]
        mixed, direct = np.zeros_like(shares), np.zeros_like(slopes)
        mixed[:count] = np.einsum("kj,jih->kih", mixing, shares)
        direct[count:] = math.sqrt(SPARE_RATE * RATE_SHARE) * right[count:] * roots
        damping = np.append((1 - RATE_SHARE) / sizes, np.zeros(len(effort) - count))
        return Regulator(mixed, direct, damping, RATE_SHARE * effort)

    def observer(self, n: int, bandwidth: float, damping: float) -> Gains:
        """Return the Kalman filter of one sensor, for a disturbance that is a random walk.

        The walk drowns the sensor's noise up to `bandwidth`. A white disturbance besides drowns
        the walk from `bandwidth / damping` on, which gives the filter more damping.
        """
        system = self._system
        history = system.histories[system.block.sensors[n]]
        places = [*(system.places[v] for v in history), system.disturbances[n]]
        a = system.a[0][np.ix_(places, places)]
        lags = np.exp(-1j * np.outer(np.minimum(FREQUENCIES, bandwidth), np.arange(1, len(a))))
        size = np.abs(1 - lags @ a[0, :-1]).max() ** 2
        noises = np.zeros(len(a))
        noises[0], noises[-1] = size * damping**2, size * bandwidth**2
        seen = np.diag(np.eye(len(a))[0])
        spread = riccati(a.T, seen, np.diag(noises / (1 + damping**2)))[0]
        *own, disturbance = (spread / (1 + spread[0])).tolist()
        return Gains(min(bandwidth, 1.0), disturbance, tuple(own))


def gradient(system: Linearised, shares: Array, point: int | slice) -> Array:
    """Return the rows of the weighted predictions, over the state and then u[t]."""
    parts = system.known_parts[point]
    count = parts.shape[-2]
    folded = np.zeros((*shares.shape[:2], count))
    folded[..., : shares.shape[2]] = shares[..., :count]
    folded[..., -1] += shares[..., count:].sum(axis=2)
    return np.asarray(
        folded.reshape(len(shares), -1) @ parts.reshape(*parts.shape[:-3], -1, parts.shape[-1])
    )


def without_tail(shares: Array) -> Array:
    """Return each objective's series without the last samples, which hold next to nothing."""
    sizes = np.abs(shares).sum(axis=1)
    tails = np.cumsum(sizes[:, ::-1], axis=1)[:, ::-1]
    return shares[..., : max(int(np.sum((tails > TAIL * tails[:, :1]).any(axis=0))), 1)]
