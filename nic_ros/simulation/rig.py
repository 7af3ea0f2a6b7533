"""A simulated plant with what real ones have: noise, encoders, latency, saturation, and change."""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

Vector = Sequence[float]
Ranges = Sequence[tuple[float, float]]
Dynamics = Callable[[Vector, Vector], Vector]

_NOISE_BATCH = 256


@dataclass(frozen=True)
class Plant:
    """A plant's equations and the experiment that is run on it."""

    name: str
    dynamics: Dynamics  # (state, commands and disturbances) -> dx/dt; the next state if no substeps
    start: Vector
    sample_time: float
    limits: Ranges  # one for each command
    references: Ranges  # one for each output
    hold: int  # samples between changes of the reference
    dwell: tuple[int, int]  # samples that one excitation level lasts
    sense: Callable[[Vector], Vector] = lambda x: x[:1]  # the outputs, and then other sensors
    rest: Vector = ()  # the commands before the experiment starts; 0 if left out
    noise: Vector = ()  # one for each sensor
    quantum: Vector = ()
    disturbances: Ranges = ()  # these act on the plant, and are measured
    delay: int = 0
    substeps: int = 4
    # While recording: (random levels, sensors, their last change) -> commands
    excite: Callable[[Vector, Vector, Vector], Vector] = lambda levels, y, dy: levels

    @property
    def has_pilot(self) -> bool:
        """Whether `excite` is a controller: one that reads the sensors."""
        levels, sensed = [1.0] * len(self.limits), len(self.sense(self.start))
        low, high = (self.excite(levels, [y] * sensed, [y] * sensed) for y in (0.0, 1.0))
        return low != high

    def piloted(self, levels: Vector, sensed: Vector, before: Vector) -> list[float]:
        """Return the commands of `excite`, within the limits."""
        wanted = self.excite(levels, sensed, [a - b for a, b in zip(sensed, before, strict=False)])
        return [min(max(u, a), b) for u, (a, b) in zip(wanted, self.limits, strict=True)]

    def open(self, seed: int, change: Change | None = None) -> Rig:
        return Rig(self, seed, change or Change())


@dataclass(frozen=True)
class Change:
    """How the plant differs from its recording."""

    gain: float | Callable[[int], float] = 1.0  # on the commands; or that at each sample
    delay: float = 0.0  # samples. In a part of one, the command before still acts.
    lag: float = 0.0  # the share of its way that the actuator has still to go after a sample
    jitter: float = 0.0  # the chance that a command comes a sample late


class Rig:
    """One run of a plant: measure, apply the commands, repeat."""

    def __init__(self, plant: Plant, seed: int, change: Change) -> None:
        self.plant, self.change = plant, change
        self.rest = list(plant.rest or [0.0] * len(plant.limits))
        self.load = [0.0] * len(self.rest)  # an input disturbance on each command
        self.disturbances = [0.0] * len(plant.disturbances)
        self._state, self._ticks, self._truth = plant.start, 0, plant.sense(plant.start)
        waiting = plant.delay + math.ceil(change.delay) + 2
        self._sent = deque([self.rest] * waiting, waiting)  # newest first
        self._lagging = self.rest
        self._rng, self._coin = np.random.default_rng(seed), random.Random(seed)
        self._noises: list[list[float]] = []

    def truth(self) -> Vector:
        return self._truth

    def measure(self) -> list[float]:
        """Return the sensors as they read, and then the measured disturbances."""
        plant, sensed = self.plant, list(self.truth())
        if plant.noise:
            if not self._noises:
                draws = self._rng.standard_normal((_NOISE_BATCH, len(sensed))) * plant.noise
                self._noises = draws[::-1].tolist()
            sensed = [y + noise for y, noise in zip(sensed, self._noises.pop(), strict=True)]
        for i, quantum in enumerate(plant.quantum):
            sensed[i] = round(sensed[i] / quantum) * quantum if quantum else sensed[i]
        return sensed + self.disturbances

    def apply(self, commands: Vector) -> None:
        plant, gain = self.plant, self.change.gain
        self._ticks += 1
        gain = gain(self._ticks) if callable(gain) else gain
        arrived = zip(self._arrived(commands), self.rest, self.load, strict=True)
        inputs = [u + (gain - 1.0) * (u - rest) + load for u, rest, load in arrived]
        inputs += self.disturbances
        if not plant.substeps:
            self._state = plant.dynamics(self._state, inputs)
        for _ in range(plant.substeps):
            step = plant.sample_time / plant.substeps
            self._state = _runge_kutta(plant.dynamics, self._state, inputs, step)
        self._truth = plant.sense(self._state)

    def _arrived(self, commands: Vector) -> list[float]:
        change, limits = self.change, self.plant.limits
        pairs = zip(commands, limits, strict=True)
        self._sent.appendleft([a if u < a else b if u > b else u for u, (a, b) in pairs])
        late = change.delay + (change.jitter > 0 and self._coin.random() < change.jitter)
        age = self.plant.delay + int(late)
        arrived = self._sent[age]
        if part := late % 1.0:
            arrived = _between(arrived, self._sent[age + 1], part)
        if change.lag:
            arrived = self._lagging = _between(arrived, self._lagging, change.lag)
        return arrived


def _between(first: Vector, second: Vector, share: float) -> list[float]:
    return [a + share * (b - a) for a, b in zip(first, second, strict=True)]


def _runge_kutta(f: Dynamics, x: Vector, u: Vector, h: float) -> Vector:
    k1 = f(x, u)
    k2 = f([a + h / 2 * b for a, b in zip(x, k1, strict=True)], u)
    k3 = f([a + h / 2 * b for a, b in zip(x, k2, strict=True)], u)
    k4 = f([a + h * b for a, b in zip(x, k3, strict=True)], u)
    slopes = zip(x, k1, k2, k3, k4, strict=True)
    return [a + h / 6 * (b + 2 * c + 2 * d + e) for a, b, c, d, e in slopes]
