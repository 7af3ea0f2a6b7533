"""Whether a recording is sampled so fast that a longer sample time would serve better."""

from __future__ import annotations

import math

import numpy as np
from scipy.signal import correlate

from nic_ros.identification.preprocess.dither import dithered
from nic_ros.identification.structure.basis import (
    MAX_LATENCY,
    Structure,
    estimate_latency,
    longest_past,
)
from nic_ros.identification.structure.screening import Screen
from nic_ros.identification.tuning.linear_design import response_time, step_response
from nic_ros.model.polynomial import Array, Polynomial

OVERSAMPLED, FAR_OVERSAMPLED = 80, 250  # samples that a typical move takes
WELL_SAMPLED = 25
_LAGS = 14
_LONGEST_WAIT = 400
_CLEAR = 8.0  # standard deviations


def oversampling(u: Array, y: Array) -> int:
    """Return by what factor the sample time should grow: 1 unless the plant is far slower."""
    rough = dithered(u, y)
    if rough is None and (wait := _wait(u, y)) > MAX_LATENCY:
        return math.ceil(2 * wait / MAX_LATENCY)
    u = u if rough is None else rough
    latency = estimate_latency(u, y)
    past = longest_past(u, y, _LAGS + latency)
    structure = Structure(min(past, _LAGS), past, 1)
    screen = Screen(u, y, structure, latency)
    line = screen.fit(screen.select(structure))
    samples = response_time(line)
    noise = screen.held_out_errors(line.terms)[0]
    if samples > FAR_OVERSAMPLED or (
        samples > OVERSAMPLED and not _is_prompt(line, noise, latency)
    ):
        return math.ceil(samples / WELL_SAMPLED)
    return 1


def _is_prompt(line: Polynomial, noise: float, latency: int) -> bool:
    """Tell whether a step soon has its full speed and stands clear of the noise.

    Then the moves are long and the sampling is not fast, as for a position that drifted far.
    """
    sizes = np.abs(step_response(line, latency + OVERSAMPLED))
    speeds = np.diff(sizes, prepend=0.0)
    soon = latency + WELL_SAMPLED
    return bool(speeds[:soon].max() > 0.63 * speeds.max() and sizes[soon] > _CLEAR * noise)


def _wait(u: Array, y: Array) -> int:
    """Return how long the output takes to react to a change of the command, if that is clear."""
    pushes, moves = np.nan_to_num(np.diff(u)), np.nan_to_num(np.diff(y))
    echo = np.abs(correlate(moves, pushes, method="fft")[len(pushes) - 1 :][:_LONGEST_WAIT])
    chance = np.linalg.norm(pushes) * np.std(moves)
    return int(np.argmax(echo > echo.max() / 3)) if echo.max() > _CLEAR * chance else 0
