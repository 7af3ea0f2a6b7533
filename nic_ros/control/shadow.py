"""Crossing a dead zone by feed-forward. Commands here are effective ones, and all is scaled.

Inverting a dead zone inside the loop makes a relay of it as soon as a load moves its edges. So the
loop takes the plant for one with no dead zone, and the side to stand on comes from a shadow: the
same law, closed around the model. The sensor has no say in it, so it cannot ring.
"""

from __future__ import annotations

from nic_ros.control.law import Law
from nic_ros.control.observer import Observer
from nic_ros.model.model import Model

APART = 1.0  # half the recorded range: a shadow this far from the plant starts again from it
RAMP = 10.0  # slack for each unit of effective command, so that a command at rest does not flip


class Shadow(Observer):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._apart = min(APART, self.period / 2) if self.period else APART

    def command(
        self, plant: Observer, law: Law, target: float, low: float, high: float, step: float
    ) -> float:
        """Take a step, and return the command that the model alone would need."""
        if abs(self.expected - plant.ys[0]) < self._apart:
            self.ys.appendleft(self.expected)
        else:
            self.ys.extend(plant.ys)
            self.us.extend(u + plant.load for u in plant.us)
        last = min(max(self.us[0], low), high)
        wanted = law.command(self, target, max(low, last - step), min(high, last + step))
        self.advance(wanted)
        return wanted
