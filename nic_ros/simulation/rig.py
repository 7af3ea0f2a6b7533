"""A simulated plant with what real ones have: noise, an encoder, latency and saturation."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

State = Sequence[float]


@dataclass(frozen=True)
class Plant:
    """A plant's equations and the experiment that is run on it."""

    name: str
    dynamics: Callable[[State, float], State]  # dx/dt, or the next state if substeps is 0
    start: State
    sample_time: float
    limits: tuple[float, float]
    references: tuple[float, float]
    hold: int  # samples between changes of the reference
    dwell: tuple[int, int]  # samples that one excitation level lasts
    output: Callable[[State], float] = lambda x: x[0]
    rest: float = 0.0  # the command before the experiment starts
    noise: float = 0.0
    quantum: float = 0.0
    delay: int = 0
    substeps: int = 4
    excite: Callable[[float, float], float] = lambda level, y: level

    def open(self, seed: int) -> Rig:
        return Rig(self, seed)


class Rig:
    """One run of a plant: measure, apply a command, repeat."""

    def __init__(self, plant: Plant, seed: int) -> None:
        self.plant = plant
        self.load = 0.0
        self._state = plant.start
        self._in_flight = deque([plant.rest] * plant.delay)
        self._rng = np.random.default_rng(seed)

    def truth(self) -> float:
        return self.plant.output(self._state)

    def measure(self) -> float:
        y = self.truth() + self.plant.noise * self._rng.standard_normal()
        quantum = self.plant.quantum
        return round(y / quantum) * quantum if quantum else y

    def apply(self, command: float) -> None:
        plant, x = self.plant, self._state
        self._in_flight.append(min(max(command, plant.limits[0]), plant.limits[1]))
        u = self._in_flight.popleft() + self.load
        if not plant.substeps:
            x = plant.dynamics(x, u)
        for _ in range(plant.substeps):
            x = _runge_kutta(plant.dynamics, x, u, plant.sample_time / plant.substeps)
        self._state = x


def _runge_kutta(f: Callable[[State, float], State], x: State, u: float, h: float) -> State:
    k1 = f(x, u)
    k2 = f([a + h / 2 * b for a, b in zip(x, k1, strict=True)], u)
    k3 = f([a + h / 2 * b for a, b in zip(x, k2, strict=True)], u)
    k4 = f([a + h * b for a, b in zip(x, k3, strict=True)], u)
    slopes = zip(x, k1, k2, k3, k4, strict=True)
    return [a + h / 6 * (b + 2 * c + 2 * d + e) for a, b, c, d, e in slopes]
