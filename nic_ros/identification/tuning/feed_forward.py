"""From a regulator to a `Law`: the weights of the references, and how a stream is filtered."""

from __future__ import annotations

import math

import numpy as np

from nic_ros.control.law.linear_copy import variables_of
from nic_ros.control.law.stream_filter import SMOOTHED, extrapolated, gains_at
from nic_ros.identification.tuning.design import Regulator, without_tail
from nic_ros.identification.tuning.linear import FREQUENCIES, Complex, Linearised
from nic_ros.identification.tuning.response import Response, feedback, weights
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import STREAM_PACES, Block, Guide, Law, Matrix, Objective

STREAM_ACTIVITY = 0.05  # the RMS change of a command in a sample that a rough stream may cause
# The share of the rests at which a command must be calm. Where it has next to no effect, the slope
# says little of how far noise moves it.
USUAL_RESTS = 0.75


def normalised(system: Linearised, law: Regulator) -> Regulator:
    """Return the same regulator, scaled so that one loop's weights add up to 1."""
    static = weights(system, law.shares)[:, : len(system.block.outputs)].sum(axis=2)
    scale = math.sqrt(min(static.shape)) / max(float(np.linalg.norm(static)), 1e-300)
    signs = np.where(static[np.arange(len(static)), np.abs(static).argmax(axis=1)] < 0, -1, 1)
    shares, direct = scale * signs[:, None, None] * law.shares, scale * law.direct
    return Regulator(shares, direct, law.damping, scale**2 * law.rate)


def reference_weights(system: Linearised, law: Regulator, degree: int, longest: int) -> Array:
    """Return the regulator's own weights, moved as little as makes it follow polynomials exactly.

    The regulator trades some error for effort, and the trade that suits the feedback would lag.
    """
    outputs = len(system.block.outputs)
    own = weights(system, law.shares)[:, :outputs]
    # Where the shares were cut off, the last weights spike. Those would jolt the command.
    smooth = without_tail(own[..., : max(own.shape[2] - len(system.lagged_slopes), 1)])
    length = max(smooth.shape[2], min(2 * degree, longest))
    if len(law.rate) < outputs or length <= degree:
        return own
    own = _shortened(np.pad(own, ((0, 0), (0, 0), (0, length))), length)
    series = _inverse_series(_tracking_series(system, law, degree))
    powers = np.array(
        [np.arange(1.0, length + 1) ** n / math.factorial(n) for n in range(len(series))]
    )
    for k, i in np.ndindex(outputs, outputs):
        room = np.maximum.accumulate(np.abs(own[k]).sum(axis=0)[::-1])[::-1]
        room = powers * (room + 1e-3 * room[0])
        missing = np.array([term[k, i] for term in series]) - powers @ own[k, i]
        own[k, i] += np.linalg.lstsq(room @ powers.T, missing, rcond=None)[0] @ room
    return own


def _shortened(own: Array, length: int) -> Array:
    """Return the first weights. Their far half extrapolates a parabola, in the others' place."""
    powers, far = np.vander(np.arange(own.shape[2]) - length, 3), min(length // 2, length - 3)
    taper = np.sqrt(np.sin(np.linspace(0.0, np.pi, length - far + 2)[1:-1]))
    fit = np.linalg.pinv(taper[:, None] * powers[far:length]) * taper
    kept = own[..., :length].copy()
    kept[..., far:] += own[..., length:] @ powers[length:] @ fit
    return kept


def _tracking_series(system: Linearised, law: Regulator, degree: int) -> list[Array]:
    """Return Taylor's series, in s for z = exp(s), of the outputs' answer to the targets."""
    n, outputs = system.disturbances[0], len(system.block.outputs)
    state_gain, target_gain, *_ = (gain[0] for gain in feedback(system, law))
    b = system.b[0, :n]
    settled = np.linalg.pinv(np.eye(n) - system.a[0, :n, :n] + b @ state_gain[:, :n])
    states = [settled @ b @ target_gain[:, :outputs]]
    for order in range(1, degree + 1):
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
                as_rows(shares), as_rows(own), damping, tuple(direct.tolist()) * bool(direct.any())
            )
            for shares, own, damping, direct in objectives
        ),
    )


def regulator_of(model: Model, block: Block) -> Regulator:
    """Return a tuned block's law as a regulator again."""
    law, commands = block.tracking, [model.commands[j] for j in block.commands]
    shares = np.zeros((len(commands), len(block.sensors), law.horizon))
    direct = np.zeros((len(commands), len(commands)))
    for k, objective in enumerate(law.objectives):
        direct[k, : len(objective.commands)] = objective.commands
        for n, series in enumerate(objective.shares):
            shares[k, n, : len(series)] = series
    rates = np.array([command.penalty_scale * command.mu_rate for command in commands])
    dampings = np.array([objective.damping for objective in law.objectives])
    return Regulator(shares, direct, dampings, law.rate_share * rates)


def as_guide(system: Linearised, law: Regulator, references: Array) -> Guide:
    gains = feedback(system, law)
    places = [system.places[v] for v in variables_of(system.equations, system.block)]
    by_command = np.einsum("jk,kih->jih", gains.target_gain[0], references)
    return Guide(as_rows(-gains.state_gain[0][:, places]), tuple(map(as_rows, by_command)))


def as_rows(matrix: Array) -> Matrix:
    """Return the rows, without what is only rounding, and without the zeros at their ends."""
    rounding = 1e-14 * np.abs(matrix).max(initial=0.0)
    rows = np.where(np.abs(matrix) > rounding, matrix, 0.0)
    return tuple(tuple(np.trim_zeros(row, "b").tolist()) for row in rows)


def stream_roughness(response: Response, law: Regulator, references: Array, degree: int) -> Matrix:
    """Return each output's roughness that uses up STREAM_ACTIVITY, for each pace of its filter.

    Streams that stir the same command share that.
    """
    gains = feedback(response.system, law)
    commands = (response.regulated(gains) @ gains.target_gain[:, None])[1:]
    ahead = np.arange(references.shape[2], dtype=float)
    moments = references @ np.array([ahead**n / math.factorial(n) for n in range(degree + 1)]).T
    z, identity = response.z, np.eye(degree + 1)
    coast = np.transpose([extrapolated(unit, 1.0) for unit in identity.tolist()])
    # A Gaussian's mean absolute value is 0.8 of its deviation.
    roughness = 0.8 * _size((1 - 1 / z) ** (degree + 2)).max()
    levels = [np.zeros(references.shape[1])]
    for pace in STREAM_PACES:
        shares, taken = np.split(np.array(gains_at(pace, degree)), [SMOOTHED])
        smoothing = (1 - shares.sum()) / (1 - np.polyval([*shares[::-1], 0.0], 1 / z))
        driven = smoothing * taken[:, None]
        state = np.linalg.solve(identity - (coast - driven @ coast[:1]) / z, driven)
        at_rests = [_size((1 - 1 / z) * commands @ own @ state) for own in moments.swapaxes(0, 1)]
        each = np.quantile(at_rests, USUAL_RESTS, axis=1)
        busiest = np.max(each, axis=1) + 1e-12
        crowd = max(np.linalg.norm(each / busiest[:, None], axis=0).max(), 1.0)
        levels.append(np.maximum(STREAM_ACTIVITY * roughness / (crowd * busiest), 1.1 * levels[-1]))
    return tuple(map(tuple, np.transpose(levels[1:]).tolist()))


def _size(response: Complex) -> Array:
    """Return the RMS of each row's answer to white noise."""
    return np.asarray(
        np.sqrt(np.gradient(FREQUENCIES) / np.pi @ (np.abs(response) ** 2).sum(axis=-1))
    )
