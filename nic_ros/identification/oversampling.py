"""Whether a recording is sampled so fast that a longer sample time would serve better."""

from __future__ import annotations

import math

import numpy as np
from scipy.signal import correlate

from nic_ros.identification.dither import dithered
from nic_ros.identification.linear_design import response_time
from nic_ros.identification.screening import Screen
from nic_ros.identification.structure import MAX_LATENCY, Structure, estimate_latency, longest_past
from nic_ros.model.polynomial import Array

OVERSAMPLED = 80  # a response of more samples than this calls for a longer sample time
WELL_SAMPLED = 25
_LAGS = 14
_LONGEST_WAIT = 400
_CLEAR = 8.0  # standard deviations of a chance correlation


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
    samples = response_time(screen.fit(screen.select(structure)))
    return math.ceil(samples / WELL_SAMPLED) if samples > OVERSAMPLED else 1


def _wait(u: Array, y: Array) -> int:
    """Return how long the output takes to react to a change of the command, if that is clear."""
    pushes, moves = np.nan_to_num(np.diff(u)), np.nan_to_num(np.diff(y))
    echo = np.abs(correlate(moves, pushes, method="fft")[len(pushes) - 1 :][:_LONGEST_WAIT])
    chance = np.linalg.norm(pushes) * np.std(moves)
    return int(np.argmax(echo > echo.max() / 3)) if echo.max() > _CLEAR * chance else 0
