"""How a command's gain moves the equations, by the chain rule.

An equation takes `gain * u + input disturbance`, so the gain acts through the equation's slope.
Where the actuator is curved, that slope changes with every move, and scales what the gain did
before too. Without that part, a pulse into saturation and back would seem to have told much.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise

from nic_ros.control.law.history import History
from nic_ros.control.law.observer import Correction, Filter
from nic_ros.model.arithmetic.expression import Value, total
from nic_ros.model.arithmetic.program import Cell
from nic_ros.model.polynomial import Variable


class FeltGain:
    """One command's part. `effects` are the sensitivities of the equations to its gain."""

    def __init__(self, history: History, j: int, filters: Sequence[Filter]) -> None:
        code = self._code = history.code
        self._j, self._us, self._filters = j, history.us[j], filters
        # The part of each effect that the commands in the history account for by themselves.
        self.in_history = {i: code.state(f"held{i}_by_gain{j}") for i in history.equations}
        self._last_slopes = {
            (i, v): code.state(f"slope{i}_{v.identifier}")
            for i, equation in history.equations.items()
            for v in equation.curved_part().variables
            if (v.signal, v.column) == ("u", j)
        }
        # The sensitivity of the newest felt command: its move, less what the observer took up.
        self._felt = code.state(f"felt_by_gain{j}") if self._last_slopes else None

    def take_command(
        self, effects: Mapping[int, Cell], slopes: Mapping[int, Mapping[Variable, Value]]
    ) -> None:
        code, us = self._code, self._us
        changes = [code.let("change", newer - older) for newer, older in pairwise(us)]
        behind: list[Value] = [0.0, *(code.let("behind", u - us[0]) for u in us[1:])]
        for i, own in slopes.items():
            taps = [(-v.shift, slope) for v, slope in own.items() if v.column == self._j]
            effects[i].add(total(b * changes[k] for k, b in taps))
            self.in_history[i].set(total(b * behind[k] for k, b in taps))
        if self._felt is not None:
            self._felt.add(changes[0])
            for (i, v), last in self._last_slopes.items():
                effects[i].add((slopes[i][v] - last) * (self._felt + behind[1 - v.shift]))
                last.set(slopes[i][v])

    def correct(
        self, effects: Mapping[int, Cell], corrections: Sequence[Correction], row: Sequence[Value]
    ) -> None:
        """Share the corrections as `Disturbances` does. `row` has each prediction's sensitivity.

        `effects` do not have those corrections yet.
        """
        if (felt := self._felt) is None:
            return
        moves = []
        for sensor, correction, sensitivity in zip(self._filters, corrections, row, strict=True):
            i, slope = sensor.column, sensor.slopes[self._j]
            at_output = effects[i] - self.in_history[i] - slope * felt
            change = sensor.alertness.leak * at_output - correction.disturbance * sensitivity
            moves.append(slope * change / correction.size)
        felt.add(total(moves))

    def forget(self) -> None:
        if self._felt is not None:
            self._felt.set(0.0)
