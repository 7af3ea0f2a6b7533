"""Recording a simulated plant, and closing a loop around it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nic_ros.model.polynomial import Array
from nic_ros.simulation.rig import Plant

Law = Callable[[float, Array], float]  # (y[t], [r[t+1], r[t+2], ...]) -> u[t]

SCENARIOS = ("trajectory", "steps")
PREVIEW = 60
LOAD = 0.05  # of the command's range
DIVERGED = 1e3  # times the reference's spread


class Run(NamedTuple):
    """A closed loop. If it diverged, the signals end there and `error` is infinite."""

    r: Array
    y: Array  # free of measurement noise
    u: Array
    error: float  # over the reference's spread: RMS on a trajectory, mean absolute on steps
    activity: float  # RMS change of the command per sample, over its range


def record(plant: Plant, samples: int = 2000, seed: int = 0) -> tuple[Array, Array]:
    """Return (u, y) under random levels."""
    rig, rng = plant.open(seed), np.random.default_rng(seed + 100)
    u, y, left, level = np.empty(samples), np.empty(samples), 0, 0.0
    for t in range(samples):
        if not left:
            left = int(rng.integers(plant.dwell[0], plant.dwell[1] + 1))
            level = rng.uniform(*plant.limits)
        left -= 1
        y[t] = measured = rig.measure()
        u[t] = command = plant.excite(level, measured)
        rig.apply(command)
    return u, y


def reference(plant: Plant, scenario: str, seed: int = 1, levels: int = 12) -> Array:
    """Return random set-points, smoothed by two lags for a trajectory."""
    r = np.repeat(np.random.default_rng(seed).uniform(*plant.references, levels), plant.hold)
    if scenario == "trajectory":
        keep = math.exp(-8 / plant.hold)
        first = second = plant.open(seed).truth()
        for t, level in enumerate(r):
            first = keep * first + (1 - keep) * level
            r[t] = second = keep * second + (1 - keep) * first
    return r


def run(plant: Plant, law: Law, scenario: str, seed: int = 1) -> Run:
    """Close the loop. A trajectory is known ahead, steps are not; a load starts halfway."""
    r, rig = reference(plant, scenario, seed), plant.open(seed + 50)
    span, spread = plant.limits[1] - plant.limits[0], float(r.std())
    padded = np.concatenate([r, np.full(PREVIEW + 1, r[-1])])
    seen = PREVIEW if scenario == "trajectory" else 1
    y, u = np.empty(len(r)), np.empty(len(r))
    for t in range(len(r)):
        if t == len(r) // 2:
            rig.load = LOAD * span
        y[t] = rig.truth()
        if not abs(y[t] - r[t]) < DIVERGED * spread:
            return Run(r[:t], y[:t], u[:t], math.inf, math.inf)
        u[t] = command = law(rig.measure(), padded[t + 1 : t + 1 + seen])
        rig.apply(command)
    errors = np.abs(y - r) / spread
    error = math.sqrt(np.mean(errors**2)) if seen > 1 else float(np.mean(errors))
    return Run(r, y, u, error, math.sqrt(np.mean(np.diff(u) ** 2)) / span)
