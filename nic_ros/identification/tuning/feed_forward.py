"""From a regulator to a `Law`: the weights of the references, and how a stream is filtered."""

from __future__ import annotations

import math

import numpy as np

from nic_ros.identification.tuning.design import Regulator
from nic_ros.identification.tuning.linear import FREQUENCIES, Complex, Linearised
from nic_ros.identification.tuning.response import Response, feedback, weights
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import STREAM_PACES, Law, Objective

EXACT_DEGREE = 2  # a reference that is a polynomial of this degree is followed without error
STREAM_ACTIVITY = 0.04  # the RMS change of a command in a sample that a rough stream may cause


def normalised(system: Linearised, law: Regulator) -> Regulator:
    """Return the same regulator, scaled so that one loop's weights add up to 1."""
    static = weights(system, law.shares)[:, : len(system.block.outputs)].sum(axis=2)
    scale = math.sqrt(min(static.shape)) / max(float(np.linalg.norm(static)), 1e-300)
    signs = np.where(static[np.arange(len(static)), np.abs(static).argmax(axis=1)] < 0, -1, 1)
    shares, direct = scale * signs[:, None, None] * law.shares, scale * law.direct
    return Regulator(shares, direct, law.damping, scale**2 * law.rate)


def reference_weights(system: Linearised, law: Regulator, longest: int) -> Array:
    """Return the regulator's own weights, moved as little as makes it follow polynomials exactly.

    The regulator trades some error for effort, and the trade that suits the feedback would lag.
    """
    outputs = len(system.block.outputs)
    own = weights(system, law.shares)[:, :outputs]
    length = max(own.shape[2], min(2 * EXACT_DEGREE, longest))
    if len(law.rate) < outputs or length <= EXACT_DEGREE:
        return own
    own = np.pad(own, ((0, 0), (0, 0), (0, length - own.shape[2])))
    series = _inverse_series(_tracking_series(system, law))
    powers = np.array(
        [np.arange(1.0, length + 1) ** n / math.factorial(n) for n in range(len(series))]
    )
    for k, i in np.ndindex(outputs, outputs):
        room = np.maximum.accumulate(np.abs(own[k]).sum(axis=0)[::-1])[::-1]
        room = powers * (room + 1e-3 * room[0])
        missing = np.array([term[k, i] for term in series]) - powers @ own[k, i]
        own[k, i] += np.linalg.lstsq(room @ powers.T, missing, rcond=None)[0] @ room
    return own


def _tracking_series(system: Linearised, law: Regulator) -> list[Array]:
    """Return Taylor's series, in s for z = exp(s), of the outputs' answer to the targets."""
    n, outputs = system.disturbances[0], len(system.block.outputs)
    state_gain, target_gain, *_ = (gain[0] for gain in feedback(system, law))
    b = system.b[0, :n]
    settled = np.linalg.pinv(np.eye(n) - system.a[0, :n, :n] + b @ state_gain[:, :n])
    states = [settled @ b @ target_gain[:, :outputs]]
    for order in range(1, EXACT_DEGREE + 1):
        states.append(
            -settled @ sum(states[order - k] / math.factorial(k) for k in range(1, order + 1))
        )
    return [state[system.newest[:outputs]] for state in states]


def _inverse_series(series: list[Array]) -> list[Array]:
    found: list[Array] = [first := np.asarray(np.linalg.pinv(series[0]), float)]
    for order in range(1, len(series)):
        found.append(-first @ sum(series[k] @ found[order - k] for k in range(1, order + 1)))
    return found


def as_law(law: Regulator, references: Array) -> Law:
    objectives = zip(law.shares, references, law.damping.tolist(), law.direct, strict=True)
    return Law(
        tuple(
            Objective(
                _series(shares), _series(own), damping, tuple(direct.tolist()) * bool(direct.any())
            )
            for shares, own, damping, direct in objectives
        ),
    )


def _series(rows: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(tuple(np.trim_zeros(row, "b").tolist()) for row in rows)


def stream_roughness(
    response: Response, law: Regulator, references: Array, output: int
) -> tuple[float, ...]:
    """Return, for each pace of a stream's filter, the roughness that uses up STREAM_ACTIVITY."""
    gains = feedback(response.system, law)
    commands = response.regulated(gains)[0] @ gains.target_gain[0]
    ahead = np.arange(references.shape[2], dtype=float)
    moments = references[:, output] @ np.array([ahead**0, ahead, ahead**2 / 2]).T
    z, coast = response.z, np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]])
    levels: list[float] = []
    for pace in STREAM_PACES:
        keep = 1 - pace
        taken = np.array([[1 - keep**3], [1.5 * pace * (1 - keep**2)], [pace**3]])
        state = np.linalg.solve(np.eye(3) - (coast - taken @ coast[:1]) / z, taken[None])
        activity = _size((1 - 1 / z) * commands @ moments @ state).max()
        # A Gaussian's mean absolute value is 0.8 of its deviation.
        roughness = 0.8 * _size((1 - 1 / z) ** 4 / (1 - keep / z) ** 3).max()
        levels.append(
            max([STREAM_ACTIVITY * roughness / (activity + 1e-12), *(1.1 * x for x in levels)])
        )
    return tuple(map(float, levels))


def _size(response: Complex) -> Array:
    """Return the RMS of each row's answer to white noise."""
    return np.asarray(
        np.sqrt(np.gradient(FREQUENCIES) / np.pi @ (np.abs(response) ** 2).sum(axis=-1))
    )
