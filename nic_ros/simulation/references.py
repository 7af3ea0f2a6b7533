"""What is put into a simulated plant: excitation, disturbances and references."""

from __future__ import annotations

import math

import numpy as np

from nic_ros.model.polynomial import Array
from nic_ros.simulation.rig import Plant, Ranges

SCENARIOS = ("trajectory", "stream", "steps")


def random_levels(ranges: Ranges, dwell: tuple[int, int], samples: int, seed: int) -> Array:
    """Return one column for each range, of levels that change independently."""
    rng, levels = np.random.default_rng(seed), np.empty((samples, len(ranges)))
    for column, (low, high) in zip(levels.T, ranges, strict=True):
        t = 0
        while t < samples:
            length = int(rng.integers(dwell[0], dwell[1] + 1))
            column[t : t + length], t = rng.uniform(low, high), t + length
    return levels


def disturbances(plant: Plant, samples: int, seed: int) -> list[list[float]]:
    dwell = max(plant.hold // 4, 1), plant.hold
    rows: list[list[float]] = random_levels(plant.disturbances, dwell, samples, seed + 200).tolist()
    return rows


def reference(plant: Plant, scenario: str, seed: int = 1, levels: int = 12) -> Array:
    """Return rows of random set-points. For a trajectory or a stream, two lags smooth them."""
    low, high = np.array(plant.references, float).T
    r = np.random.default_rng(seed).uniform(low, high, (levels, len(low))).repeat(plant.hold, 0)
    if scenario != "steps":
        keep = math.exp(-8 / plant.hold)
        first = second = np.array(plant.sense(plant.start)[: len(low)], float)
        for t, level in enumerate(r):
            first = keep * first + (1 - keep) * level
            r[t] = second = keep * second + (1 - keep) * first
    return r
