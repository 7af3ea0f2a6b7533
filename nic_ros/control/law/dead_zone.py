"""Dead-zone compensation by nominal-model feed-forward.

Inverting a dead zone inside the loop makes a relay of it as soon as a load moves its edges. So the
loop takes the machine for one with no dead zone, and the side to stand on comes from the same law,
closed around the model. The sensors have no say in that, so it cannot ring.
"""

from __future__ import annotations

from collections.abc import Sequence

from nic_ros.control.law.actuator import Actuator
from nic_ros.control.law.cost import best_commands
from nic_ros.control.law.history import History, fill, push
from nic_ros.control.law.observer import period_of
from nic_ros.model.arithmetic.expression import Value, every, inside
from nic_ros.model.model import Model

APART = 1.0  # half the recorded range: a model this far from the machine starts again from it


class NominalLoop:
    def __init__(self, model: Model, machine: History, prefix: str) -> None:
        self._machine, self._own = machine, History(machine.code, model, machine.block, prefix)
        self._following = machine.code.states(f"{prefix}next", len(machine.equations), float("nan"))
        periods = (period_of(model.sensors[i]) for i in machine.equations)
        self._apart = [min(APART, period / 2) if period else APART for period in periods]

    def forget(self) -> None:
        fill(self._following, float("nan"))

    def cross(self, targets: Sequence[Value], actuators: Sequence[Actuator]) -> None:
        """Take a step, and send each actuator to the side that the model alone would need."""
        machine, own, code = self._machine, self._own, self._own.code
        following = dict(zip(own.equations, self._following, strict=True))
        gaps = (cell - machine.ys[i][0] for i, cell in following.items())
        with code.when(every(map(inside, gaps, self._apart))):
            for i, cells in own.ys.items():
                push(cells, following.get(i, machine.ys[i][0]))
        with code.otherwise():
            for i, cells in own.ys.items():
                for cell, y in zip(cells, machine.ys[i], strict=True):
                    cell.set(y)
            for j, cells in own.us.items():
                for cell, u in zip(cells, machine.us[j], strict=True):
                    cell.set(machine.applied(j, u))
        choices = [actuator.nominal_choice(own) for actuator in actuators]
        for actuator, best in zip(actuators, best_commands(own, targets, choices)[0], strict=True):
            actuator.cross(best)
            push(own.us[actuator.column], best)
        samples = own.samples()
        for i, cell in following.items():
            cell.set(samples.value(own.equations[i]))
