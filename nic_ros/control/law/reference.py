"""From a block's references to the target of each objective."""

from __future__ import annotations

import math
from collections.abc import Sequence

from nic_ros.control.law.history import History
from nic_ros.control.law.observer import ABSURD, period_of
from nic_ros.control.law.recovery import Shortfall
from nic_ros.control.law.stream import Stream
from nic_ros.control.law.stream_filter import extrapolated
from nic_ros.model.arithmetic.expression import (
    Condition,
    Value,
    dot,
    remainder,
    some,
    total,
)
from nic_ros.model.model import Model
from nic_ros.model.settings import Block, Law, Series


def moment(weights: Series, order: int) -> float:
    """Return the weighted sum of n^order, where n counts samples from r[t+1]."""
    return float(sum(weight * n**order for n, weight in enumerate(weights)))


class References:
    def __init__(
        self, model: Model, history: History, delay: Value, shortfall: Shortfall | None
    ) -> None:
        self._history, self._delay, block = history, delay, history.block
        self._shortfall = shortfall
        self._periods = [period_of(model.outputs[i]) for i in block.outputs]
        self.streams = [
            Stream(history.code, i, levels, period, _lag(block, n), block.stream_degree)
            for n, (i, levels, period) in enumerate(
                zip(block.outputs, block.roughness, self._periods, strict=False)
            )
        ]

    @property
    def moving(self) -> Condition:
        return some(stream.moving > 0.0 for stream in self.streams)

    def stream_leads(self, law: Law) -> list[Value]:
        """Return what each objective's target gains over that of references which stand still."""
        code = self._history.code
        states = [
            [code.name("motion", value) for value in extrapolated(stream.believed(), self._delay)]
            for stream in self.streams
        ]
        return [
            total(
                dot((moment(weights, n) / math.factorial(n) for n in range(len(state))), state)
                for weights, state in zip(rows, states, strict=False)
            )
            for rows in self._history.block.lead_weights(law)
        ]

    def targets(self, law: Law, references: Sequence[Value]) -> list[Value]:
        """Return the targets for references that stand still."""
        aims = self._aims(references)
        return [dot(map(math.fsum, objective.references), aims) for objective in law.objectives]

    def _aims(self, references: Sequence[Value]) -> list[Value]:
        """Return each r[t+1], on the turn that its output is heading for."""
        code, aims = self._history.code, []
        for i, r, period in zip(
            self._history.block.outputs, references, self._periods, strict=True
        ):
            bound_for = self._history.ys[i][0] - (
                self._shortfall.of_output(i) if self._shortfall else 0.0
            )
            aims.append(
                code.variable("aim", bound_for + remainder(r - bound_for, period) if period else r)
            )
            aims[-1].clamp(-ABSURD, ABSURD)
        return list(aims)


def _lag(block: Block, output: int) -> float:
    """Return how many samples ahead an output's reference is read, on average."""
    sizes = [tuple(map(abs, rows[output])) for rows in block.lead_weights(block.tracking)]
    weights = max(sizes, key=sum)
    return moment(weights, 1) / sum(weights) if sum(weights) else 0.0
