"""The margins of the loop that really runs, from the Jacobian of its generated step."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np

from nic_ros.control.jacobian import Setting, linearised_step
from nic_ros.identification.tuning.feed_forward import regulator_of
from nic_ros.identification.tuning.linear import Complex, Linearised, StateSpace
from nic_ros.identification.tuning.margins import UNSTABLE, ClosedLoop, radius, stability_margins
from nic_ros.identification.tuning.operating_points import OperatingPoint
from nic_ros.identification.tuning.response import closed_loop, correction, feedback
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import Block, Margins

FINE = np.geomspace(5e-4, np.pi * (1 - 1e-6), 300)  # radians a sample
_WEIGHTS = 10.0 ** np.arange(-8.0, 4.1, 0.25)  # the scaled mu, from no effect to no control


class LoopShape(NamedTuple):
    """Broken at each command while the others stay closed: (points, frequencies, commands)."""

    frequencies: Array
    loop: Complex
    sensitivity: Complex


class Robustness:
    """Of one block, at each operating point."""

    def __init__(self, model: Model, block: Block, points: Sequence[OperatingPoint]) -> None:
        self._model, self._block = replace(model, blocks=(block,)), block
        self.system = Linearised(model.equations, block, points)

    def margins(self) -> Margins:
        """Return the worst under the observers that run without adaptation."""
        same = all(observer.quiet == observer.robust for observer in self._block.observers)
        return self._margins(self.loops("robust") + ([] if same else self.loops("quiet")))

    def fast_margins(self) -> Margins:
        return self._margins(self.loops("fastest"))

    def loops(self, setting: Setting) -> list[ClosedLoop]:
        steps = (
            linearised_step(self._model.with_equations(own), setting, *point)
            for own, point in self.system.cases
        )
        return [
            ClosedLoop(self.system.machine(n), StateSpace(*step)) for n, step in enumerate(steps, 1)
        ]

    def shape(self) -> LoopShape:
        """Return the frequency response under the robust observer."""
        own = np.array([loop.complementary(FINE) for loop in self.loops("robust")])
        return LoopShape(FINE, own / (1 - own), 1 - own)

    def largest_mu(self) -> float:
        """Return the mu up to which the search's model is stable: inf if it always is."""
        system, block, safe = self.system, self._block, 0.0
        scales = np.array([self._model.commands[j].penalty_scale for j in block.commands])
        regulator = regulator_of(self._model, block)
        gains = correction(system, [observer.at(observer.robust) for observer in block.observers])
        for mu in (_WEIGHTS / scales.max()).tolist():
            law = feedback(system, regulator, mu * scales)
            loops = (closed_loop(system, law, gains, n) for n in range(1, len(system.a)))
            if not all(loop.is_stable(range(len(scales))) for loop in loops):
                return safe
            safe = mu
        return math.inf

    def growth(self) -> float:
        """Return the largest factor by which the plant, left alone, runs away in a sample."""
        largest = max(radius(self.system.machine(n).a) for n in range(1, len(self.system.a)))
        return largest if largest > UNSTABLE else 1.0

    def _margins(self, loops: Sequence[ClosedLoop]) -> Margins:
        gain, delay = stability_margins(loops, len(self._block.commands))
        peak = max(np.abs(1 - loop.complementary(FINE)).max() for loop in loops)
        return Margins(gain, delay * self._model.decimation, float(peak) if gain > 1 else math.inf)


def worst(margins: Iterable[Margins]) -> Margins:
    gains, delays, peaks = zip(*map(astuple, margins), strict=True)
    return Margins(min(gains), min(delays), max(peaks))
