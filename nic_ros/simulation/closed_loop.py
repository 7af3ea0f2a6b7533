"""Recording a simulated plant, and the one closed loop that everything uses."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nic_ros.model.polynomial import Array
from nic_ros.simulation.references import disturbances, random_levels, reference
from nic_ros.simulation.rig import Change, Plant, Rig, Vector

# (the outputs and then the measured signals, the rows r[t+1], r[t+2], ...) -> the commands
Law = Callable[[list[float], Any], Vector]

PREVIEW = 60
LOAD = 0.05  # of each command's range
DIVERGED = 1e3  # times the reference's spread


class Run(NamedTuple):
    """A closed loop, with a row for each sample. If it diverged, the signals end there."""

    r: Array
    y: Array  # the outputs, free of measurement noise
    u: Array
    error: float  # over the reference's spread: RMS, or on steps the mean absolute. May be inf.
    activity: float  # RMS change in a sample of the busiest command, over its range


def record(plant: Plant, samples: int = 2000, seed: int = 0) -> tuple[Array, Array, Array]:
    """Return the commands, the outputs and the measured signals under random levels."""
    return driven(plant, random_levels(plant.limits, plant.dwell, samples, seed + 100), seed)


def driven(plant: Plant, levels: Array, seed: int = 0) -> tuple[Array, Array, Array]:
    """Return the same under these levels, which pass through the plant's `excite`."""
    rig, last = plant.open(seed), list(plant.sense(plant.start))
    commands, sensed = [], []
    for level, pushes in zip(levels.tolist(), disturbances(plant, len(levels), seed), strict=True):
        rig.disturbances = pushes
        sensed.append(now := rig.measure())
        commands.append(plant.piloted(level, now, last))
        rig.apply(commands[-1])
        last = now
    outputs, measured = np.hsplit(np.array(sensed), [len(plant.references)])
    return np.array(commands), outputs, measured


def run(plant: Plant, law: Law, scenario: str, seed: int = 1, change: Change | None = None) -> Run:
    """Follow a scenario's reference, with a load from halfway on."""
    r = reference(plant, scenario, seed)
    return follow(plant, law, r, scenario, change, seed, load=LOAD)


def follow(
    plant: Plant,
    law: Law,
    r: Array,
    scenario: str = "steps",
    change: Change | None = None,
    seed: int = 1,
    load: float = 0.0,
    unscored: int = 0,
) -> Run:
    """Close the loop on the rows r, with `load` of each command's range from halfway on."""
    loads = np.zeros((len(r), len(plant.limits)))
    loads[len(r) // 2 :] = load * (-1) ** np.arange(len(plant.limits))
    return carry_on(plant.open(seed + 50, change), law, r, scenario, loads, seed, unscored)


def carry_on(
    rig: Rig, law: Law, r: Array, scenario: str, loads: Array, seed: int = 1, unscored: int = 0
) -> Run:
    """The same from where a rig stands, with a row of loads for each sample.

    Only a trajectory is known ahead. The first `unscored` samples count for neither figure.
    """
    plant, outputs = rig.plant, r.shape[1]
    spans, padded = np.diff(plant.limits)[:, 0], np.vstack([r, [r[-1]] * (PREVIEW + 1)])
    spread = np.maximum(r.std(axis=0), 1e-3 * np.diff(plant.references)[:, 0])
    rows, furthest = padded.tolist(), DIVERGED * float(spread.max())
    ys, us = [], []
    pushes = zip((loads * spans).tolist(), disturbances(plant, len(r), seed), strict=True)
    for t, push in enumerate(pushes):
        (rig.load, rig.disturbances), now = push, rig.truth()[:outputs]
        if not math.dist(now, rows[t]) < furthest:
            break
        ahead = padded[t + 1 : t + 1 + PREVIEW] if scenario == "trajectory" else rows[t + 1 : t + 2]
        ys.append(now)
        us.append(list(law(rig.measure(), ahead)))
        rig.apply(us[-1])
    y, u = np.reshape(ys, (-1, outputs)), np.reshape(us, (-1, len(spans)))
    if len(y) < len(r):
        return Run(r[: len(y)], y, u, math.inf, math.inf)
    errors = (np.abs(y - r) / spread)[unscored:]
    error = np.mean(errors) if scenario == "steps" else math.sqrt(np.mean(errors**2))
    activity = np.sqrt(np.mean((np.diff(u[unscored:], axis=0) / spans) ** 2, axis=0)).max()
    return Run(r, y, u, float(error), float(activity))
