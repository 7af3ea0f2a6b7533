"""Whether a recording is sampled so fast that a longer sample time would serve better."""

from __future__ import annotations

import math

import numpy as np
from scipy.signal import correlate, lfilter

from nic_ros.data.dataset import Dataset
from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.scaling import FEWEST_SAMPLES, Scaled, scale
from nic_ros.identification.structure.coupling import MAX_LATENCY, couplings
from nic_ros.identification.structure.dictionary import Structure
from nic_ros.identification.structure.excitation import is_smooth
from nic_ros.identification.structure.forecast import Equation, rms
from nic_ros.identification.structure.noise_filter import errors_of
from nic_ros.identification.structure.rows import longest_past
from nic_ros.identification.structure.selection import Selection
from nic_ros.model.polynomial import Array, Polynomial, commands, outputs

OVERSAMPLED, FAR_OVERSAMPLED = 80, 250  # samples that a typical move takes
WELL_SAMPLED = 25
MOVE = 0.5  # a quarter of the recorded range: the size of a typical change of set-point
_FEWEST_DECIMATED = 300  # samples that a longer sample time must leave
_LAGS = 14
_LONGEST_WAIT = 400
_CLEAR = 8.0  # standard deviations


def well_sampled(data: Dataset, options: Options) -> tuple[int, Scaled]:
    """Return the decimation, and the scaled data under it."""
    factor = options.decimation or 1
    scaled = scale(data.decimated(factor))
    # What is pinned in samples would change its meaning with the sample time.
    pinned = options.decimation or options.order or options.command_lags or options.horizon
    if options.method == "auto" and not pinned:
        for _ in range(3):  # a plant that is far too slow cannot be timed at once
            wanted = factor * oversampling(scaled.u, scaled.y[:, : len(data.outputs)])
            if (longer := min(wanted, len(data) // _FEWEST_DECIMATED)) <= factor:
                break
            factor, scaled = longer, scale(data.decimated(longer))
    return factor, scaled


def oversampling(u: Array, y: Array) -> int:
    """Return by what factor the sample time should grow: 1 unless every output is far slower."""
    return min(_factor(u, y[:, [inputs.column]], inputs) for inputs in couplings(u, y))


def _factor(u: Array, y: Array, inputs: Structure) -> int:
    waits = [wait for command in u.T if (wait := _wait(command, y[:, 0])) is not None]
    if waits and min(waits) > MAX_LATENCY:
        return math.ceil(2 * min(waits) / MAX_LATENCY)
    inputs = Structure(0, inputs.latencies or dict.fromkeys(range(u.shape[1]), 0))
    latency = min(inputs.latencies.values())
    past = longest_past(u, y, _LAGS + max(inputs.latencies.values()), len(inputs.latencies))
    structure = inputs._replace(order=min(past, _LAGS), degree=1, command_lags=past)
    selection = Selection(u, y, np.zeros(1), past)
    line = selection.rough(structure)
    sizes = np.max([np.abs(_step_response(line, j)) for j in inputs.latencies], axis=0)
    samples = int(np.argmax(sizes >= min(MOVE, 0.63 * sizes.max()))) + 1
    noise = rms(Equation(line).innovations(0, u, y, selection.rows))
    if samples > FAR_OVERSAMPLED or (
        samples > OVERSAMPLED and not _is_prompt(sizes, noise, latency)
    ):
        return math.ceil(samples / WELL_SAMPLED)
    return 1


def _step_response(line: Polynomial, j: int) -> Array:
    """Return y[t+1], y[t+2], ... after a command rises by half its recorded range."""
    slopes, past = line.linear_part(), line.past
    feedback = [1.0, *(-slopes.get(v, 0.0) for v in outputs(past))]
    response = lfilter([slopes.get(v, 0.0) for v in commands(past, j)], feedback, np.ones(2000))
    return np.asarray(np.clip(np.nan_to_num(response), -1e12, 1e12))


def _is_prompt(sizes: Array, noise: float, latency: int) -> bool:
    """Tell whether a step soon has its full speed and stands clear of the noise.

    Then the moves are long and the sampling is not fast, as for a position that drifted far.
    """
    speeds = np.diff(sizes[: latency + OVERSAMPLED], prepend=0.0)
    soon = latency + WELL_SAMPLED
    return bool(speeds[:soon].max() > 0.63 * speeds.max() and sizes[soon] > _CLEAR * noise)


def _wait(u: Array, y: Array) -> int | None:
    """Return how long the output takes to react to a change of the command, if that is clear."""
    if is_smooth(u):
        return None  # it blurs its own echo
    for block in (1, 4, 16):  # under noise, a slow output shows it only in longer means
        count = len(u) // block
        us, ys = (np.mean(v[: count * block].reshape(count, block), axis=1) for v in (u, y))
        pushes, moves = np.nan_to_num(np.diff(us)), np.nan_to_num(np.diff(ys))
        if count < FEWEST_SAMPLES:
            break
        if block > 1:  # take out what a move carries on from the last
            moves = errors_of(np.column_stack([np.append(0.0, moves[:-1]), moves]))
        echo = np.abs(correlate(moves, pushes, method="fft")[len(pushes) - 1 :][:_LONGEST_WAIT])
        if echo.max() > _CLEAR * np.linalg.norm(pushes) * np.std(moves):
            return block * int(np.argmax(echo > echo.max() / 3))
    return None
