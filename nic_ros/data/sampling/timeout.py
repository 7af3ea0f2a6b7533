"""Noticing a plant that stops by itself some time after each command, as a mobile base does."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from nic_ros.data.sampling.commands import Commands
from nic_ros.data.sampling.timing import Grid
from nic_ros.model.polynomial import Array

_OUTPUT_LAGS = np.array([0, 1, 2, 3, 5, 8])
# One latency at a time: a model with all of them could build a long pulse out of short ones.
_LATENCIES = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24)
_TIME_CONSTANTS = (3, 12, 48)  # samples; commands so filtered show a slow plant through its noise
_PAST = _LATENCIES[-1] + 1
_MOST_ROWS = 6000
_FEWEST_STOPS = 5
_SHORTEST = 0.08  # seconds; drivers wait for 0.1 s or more
_EVIDENCE = 30  # the log of the likelihood ratio; chance gives a few


def find_timeout(topics: Sequence[Commands], y: Array, grid: Grid) -> float | None:
    """Return the timeout with which a linear model predicts the outputs clearly best, if any.

    The models that are compared have the same size, and one of them has no timeout. So where
    commands do last, a false timeout only takes away what explains the outputs.
    """
    ages = [topic.age[np.diff(topic.age, append=0) < 0] for topic in topics]
    stops, shortest = np.sort(np.concatenate(ages)), max(2, int(_SHORTEST / grid.period))
    if len(stops) < _FEWEST_STOPS or (longest := int(stops[-_FEWEST_STOPS])) <= shortest:
        return None

    def commands(timeout: float | None) -> Array:
        return np.hstack([topic.in_force(timeout) for topic in topics])

    held = commands(None)
    known = np.all(np.abs(np.hstack([held, y])) < 1e100, axis=1)
    breaks = np.cumsum(~known | (np.diff(grid.slots, prepend=-1) != 1))
    whole = known[: -_PAST - 1] & (breaks[: -_PAST - 1] == breaks[_PAST + 1 :])
    rows = _PAST + np.flatnonzero(whole)[:_MOST_ROWS]  # with a known past, and a next output
    if len(rows) < 100 * held.shape[1]:
        return None
    pasts = [_standard(output[rows[:, None] - _OUTPUT_LAGS]) for output in y.T]
    bases = [np.linalg.qr(past)[0] for past in pasts]
    following = _standard(y[rows + 1])

    @functools.cache
    def misfit(samples: int | None) -> float:
        u = held if samples is None else commands(samples * grid.period)
        inputs = _filtered(np.where(known[:, None], u, 0)[: rows[-1] + 1])
        errors = []
        for latency in _LATENCIES:
            late = _standard(inputs[rows - latency])
            errors.append(_errors(late, bases, following))
        return float(np.log(np.min(errors, axis=0)).sum())

    low, high = shortest, longest
    for _ in range(3):  # each round looks between the neighbours of the last one's best
        tried = np.unique(np.geomspace(low, high, 12).round().astype(int)).tolist()
        place = min(range(len(tried)), key=lambda i: misfit(tried[i]))
        best, low, high = tried[place], tried[max(place - 1, 0)], tried[: place + 2][-1]
    # A best at the edge is no timeout, but a plant that answers only to changes, or does not stop.
    if best in (shortest, longest) or len(rows) / 2 * (misfit(None) - misfit(best)) < _EVIDENCE:
        return None
    return float(f"{best * grid.period:.3g}")


def _filtered(u: Array) -> Array:
    """Return the commands, those of the sample before, and the commands through each lag."""
    size = len(u) + 10 * _TIME_CONSTANTS[-1]
    spectrum, steps = np.fft.rfft(u, size, axis=0), np.arange(size)[:, None]
    lags = (np.fft.rfft(np.exp(-steps / constant), axis=0) for constant in _TIME_CONSTANTS)
    slow = (np.fft.irfft(spectrum * lag, size, axis=0)[: len(u)] for lag in lags)
    return np.hstack([u, np.roll(u, 1, axis=0), *slow])


def _standard(columns: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    return np.asarray(centred / (centred.std(axis=0) + 1e-100))


def _errors(inputs: Array, pasts: Sequence[Array], following: Array) -> list[float]:
    """Return each output's mean squared error, predicted from inputs and its orthonormal past."""
    gram = inputs.T @ inputs + 1e-9 * len(inputs) * np.eye(inputs.shape[1])
    errors = []
    for past, y in zip(pasts, following.T, strict=True):
        shared, explained = past.T @ inputs, past.T @ y
        pull = inputs.T @ y - shared.T @ explained
        left = (
            y @ y - explained @ explained - pull @ np.linalg.solve(gram - shared.T @ shared, pull)
        )
        errors.append(max(float(left) / len(y), 1e-9))  # below that, it is rounding
    return errors
