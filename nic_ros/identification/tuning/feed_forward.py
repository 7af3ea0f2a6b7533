"""What the law feeds forward: the weights of the coming references, and the filter for streams."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from nic_ros.control.law.stream_filter import SMOOTHED, extrapolated, gains_at
from nic_ros.identification.tuning.design import Regulator, without_tail
from nic_ros.identification.tuning.linear import FREQUENCIES, Complex, Linearised
from nic_ros.identification.tuning.response import USUAL_POINTS, Response, feedback, weights
from nic_ros.identification.tuning.search import Knobs, Search
from nic_ros.model.linear import as_rows
from nic_ros.model.model import Model
from nic_ros.model.polynomial import MAX_SHIFT, Array
from nic_ros.model.settings import STREAM_BANDWIDTHS, Block, Guide, Matrix, Objective

STREAM_ACTIVITY = 0.05  # the RMS change of a command in a sample that a rough stream may cause
GUIDE_BANDWIDTH = 0.6  # a law that lags more than this one gets a guide
LONG_LAG = 7.0  # samples: a law that looks so far ahead follows cubics, and not only parabolas


def with_feed_forward(search: Search, law: Regulator, bold: bool, longest: int | None) -> Block:
    """Return the search's block with this law. Only a `bold` one gets a guide, or cubics."""
    system, longest = search.system, longest or MAX_SHIFT
    quick = search.law(Knobs((*[math.log(GUIDE_BANDWIDTH)] * len(law.rate), 0.0, 0.0), ()))
    leader = quick if bold and law.lag > quick.lag else law
    degree = 2 + (bold and leader.lag > LONG_LAG)
    references = reference_weights(system, leader, degree, longest)
    return replace(
        system.block,
        objectives=_objectives(law, reference_weights(system, law, degree, longest)),
        guide=_guide(system, quick, references) if leader is quick else None,
        stream_degree=degree,
        roughness=_roughness(search.response, leader, references, degree),
    )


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
    n, outputs = system.moving, len(system.block.outputs)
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


def _objectives(law: Regulator, references: Array) -> tuple[Objective, ...]:
    objectives = zip(law.shares, references, law.damping.tolist(), law.direct, strict=True)
    return tuple(
        Objective(
            as_rows(shares), as_rows(own), damping, tuple(direct.tolist()) * bool(direct.any())
        )
        for shares, own, damping, direct in objectives
    )


def regulator_of(model: Model, block: Block) -> Regulator:
    """Return a tuned block's law as a regulator again."""
    commands = block.commands
    shares = np.zeros((len(commands), len(block.sensors), block.horizon))
    direct = np.zeros((len(commands), len(commands)))
    for k, objective in enumerate(block.objectives):
        direct[k, : len(objective.commands)] = objective.commands
        for n, series in enumerate(objective.shares):
            shares[k, n, : len(series)] = series
    dampings = np.array([objective.damping for objective in block.objectives])
    return Regulator(shares, direct, dampings, np.array(model.rates(block)))


def _guide(system: Linearised, law: Regulator, references: Array) -> Guide:
    gains = feedback(system, law)
    by_command = np.einsum("jk,kih->jih", gains.target_gain[0], references)
    return Guide(as_rows(-gains.state_gain[0][:, : system.moving]), tuple(map(as_rows, by_command)))


def _roughness(response: Response, law: Regulator, references: Array, degree: int) -> Matrix:
    """Return each output's roughness that uses up STREAM_ACTIVITY, at each filter bandwidth.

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
    for bandwidth in STREAM_BANDWIDTHS:
        shares, taken = np.split(np.array(gains_at(bandwidth, degree)), [SMOOTHED])
        smoothing = (1 - shares.sum()) / (1 - np.polyval([*shares[::-1], 0.0], 1 / z))
        driven = smoothing * taken[:, None]
        state = np.linalg.solve(identity - (coast - driven @ coast[:1]) / z, driven)
        at_points = [_size((1 - 1 / z) * commands @ own @ state) for own in moments.swapaxes(0, 1)]
        each = np.quantile(at_points, USUAL_POINTS, axis=1)
        busiest = np.max(each, axis=1) + 1e-12
        crowd = max(np.linalg.norm(each / busiest[:, None], axis=0).max(), 1.0)
        levels.append(np.maximum(STREAM_ACTIVITY * roughness / (crowd * busiest), 1.1 * levels[-1]))
    return tuple(map(tuple, np.transpose(levels[1:]).tolist()))


def _size(response: Complex) -> Array:
    """Return the RMS of each row's answer to white noise."""
    return np.asarray(
        np.sqrt(np.gradient(FREQUENCIES) / np.pi @ (np.abs(response) ** 2).sum(axis=-1))
    )
