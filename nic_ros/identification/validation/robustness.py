"""A finished model's linearised loop: its margins, its frequency response, and its largest mu."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from nic_ros.identification.tuning.feed_forward import regulator_of
from nic_ros.identification.tuning.linear import Complex, Linearised
from nic_ros.identification.tuning.margins import UNSTABLE, ClosedLoop, radius, stability_margins
from nic_ros.identification.tuning.operating_points import OperatingPoint
from nic_ros.identification.tuning.response import Response, correction, feedback
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import Block, Margins

FINE = np.geomspace(5e-4, np.pi * (1 - 1e-6), 400)  # radians a sample
_PARTS = 4  # of those at a time, which bounds the memory
_WEIGHTS = 10.0 ** np.arange(-8.0, 4.1, 0.25)  # the scaled mu, from no effect to no control


class LoopShape(NamedTuple):
    """Broken at each command while the others stay closed: (rests, frequencies, commands)."""

    frequencies: Array
    loop: Complex
    sensitivity: Complex


class Robustness:
    """Of one block without adaptation, at each rest, under each observer that it may start with."""

    def __init__(self, model: Model, block: Block, rests: Sequence[OperatingPoint]) -> None:
        self.system = Linearised(model.equations, block, rests)
        self._decimation, self._points = model.decimation, range(1, len(rests) + 1)
        self._scales = np.array([model.commands[j].penalty_scale for j in block.commands])
        self._law = regulator_of(model, block)
        calm = block.adaptation.calm if block.adaptation else 0.0
        paces = dict.fromkeys(
            zip(*((o.robust, o.quiet, o.calmed(calm)) for o in block.observers), strict=True)
        )
        self._corrections = [
            correction(
                self.system, [o.at(pace) for o, pace in zip(block.observers, own, strict=True)]
            )
            for own in paces
        ]

    def margins(self) -> Margins:
        gain, delay = stability_margins(self.loops(), len(self._scales))
        peak = max(np.abs(shape.sensitivity).max() for shape in self.shapes())
        return Margins(gain, delay * self._decimation, float(peak) if gain > 1 else math.inf)

    def loops(self, mu: float = 0.0) -> list[ClosedLoop]:
        law = feedback(self.system, self._law, mu * self._scales)
        return [
            ClosedLoop(self.system, law, gains, n)
            for gains in self._corrections
            for n in self._points
        ]

    def shapes(self) -> list[LoopShape]:
        """Return the shape under the robust observer, and then under any quieter one."""
        parts = [list(self._complementary(part)) for part in np.array_split(FINE, _PARTS)]
        joined = (np.concatenate(own, axis=1) for own in zip(*parts, strict=True))
        return [LoopShape(FINE, own / (1 - own), 1 - own) for own in joined]

    def _complementary(self, frequencies: Array) -> Iterator[Complex]:
        response, law = Response(self.system, frequencies), feedback(self.system, self._law)
        regulated = response.regulated(law)
        for gains in self._corrections:
            whole = response.controller(law, regulated, response.observed(gains)) @ response.plant
            yield np.diagonal(whole[1:], axis1=2, axis2=3)

    def largest_mu(self) -> float:
        """Return the mu up to which the loop is stable on the model: inf if it always is."""
        safe, every = 0.0, range(len(self._scales))
        for mu in (_WEIGHTS / self._scales.max()).tolist():
            if not all(loop.is_stable(list(every)) for loop in self.loops(mu)[: len(self._points)]):
                return safe
            safe = mu
        return math.inf

    def growth(self) -> float:
        """Return the largest factor by which the plant, left alone, runs away in a sample."""
        n = self.system.disturbances[0]
        largest = max(radius(a[:n, :n]) for a in self.system.a[1:])
        return largest if largest > UNSTABLE else 1.0


def worst(margins: Iterable[Margins]) -> Margins:
    gains, delays, peaks = zip(*map(astuple, margins), strict=True)
    return Margins(min(gains), min(delays), max(peaks))
