"""From a block's references to the target of each objective."""

from __future__ import annotations

import math
from collections.abc import Sequence

from nic_ros.control.law.history import History
from nic_ros.control.law.observer import ABSURD, period_of
from nic_ros.control.law.stream import Stream
from nic_ros.model.arithmetic.expression import (
    Condition,
    Value,
    dot,
    remainder,
    size_of,
    smaller,
    some,
    sqrt,
    total,
    where,
)
from nic_ros.model.model import Model
from nic_ros.model.settings import Law, Series


def moment(weights: Series, order: int) -> float:
    """Return the weighted sum of n^order, where n counts samples from r[t+1]."""
    return float(sum(weight * n**order for n, weight in enumerate(weights)))


class References:
    def __init__(self, model: Model, history: History, delay: Value, trust: Value) -> None:
        self._history, self._delay, block = history, delay, history.block
        self._trust = trust
        self._periods = [period_of(model.outputs[i]) for i in block.outputs]
        self.streams = [
            Stream(history.code, i, levels, period, _lag(block.tracking, n))
            for n, (i, levels, period) in enumerate(
                zip(block.outputs, block.roughness, self._periods, strict=False)
            )
        ]

    @property
    def moving(self) -> Condition:
        return some(stream.moving > 0.0 for stream in self.streams)

    def stream_leads(self) -> list[Value]:
        """Return what each objective's target gains over that of references which stand still."""
        code, delay = self._history.code, self._delay
        states = [
            (
                code.let("position", s.offset + delay * (s.speed + 0.5 * delay * s.acceleration)),
                code.let("speed", s.speed + delay * s.acceleration),
                s.acceleration,
            )
            for s in self.streams
        ]
        return [
            total(
                dot((moment(weights, n) / math.factorial(n) for n in range(3)), state)
                for weights, state in zip(objective.references, states, strict=False)
            )
            for objective in self._history.block.tracking.objectives
        ]

    def targets(self, law: Law, references: Sequence[Value], leads: Sequence[Value]) -> list[Value]:
        aims, pairs = self._aims(references), zip(law.objectives, leads, strict=True)
        return [dot(map(math.fsum, objective.references), aims) + lead for objective, lead in pairs]

    def _aims(self, references: Sequence[Value]) -> list[Value]:
        """Return each r[t+1] on the output's turn, and nearer to the output if it is far.

        That is a square-root controller. Far from its reference, a machine with inertia heads for
        it at a speed from which it can still stop. Near it, the law is left as it is.
        """
        code, block, aims = self._history.code, self._history.block, []
        widening = block.adaptation.widening if block.adaptation else 1.0
        zones = block.linear_zones or [math.inf] * len(references)
        for i, r, zone, period in zip(block.outputs, references, zones, self._periods, strict=True):
            now, before = self._history.ys[i][:2]
            aims.append(
                aim := code.variable("aim", now + remainder(r - now, period) if period else r)
            )
            aim.clamp(-ABSURD, ABSURD)
            if zone < math.inf:
                error = code.let("error", aim - now - (1.0 - self._delay) * (now - before))
                with code.when((error > zone) | (error < -zone)):
                    trusted = (widening - 1.0) * smaller(self._trust, 1.0)
                    width, size = (
                        code.let("width", zone * (1.0 + trusted)),
                        code.let("size", size_of(error)),
                    )
                    with code.when(size > width):
                        root = code.let("root", sqrt(width * (2.0 * size - width)))
                        aim.add(where(error > 0.0, root, -root) - error)
        return list(aims)


def _lag(law: Law, output: int) -> float:
    """Return how many samples ahead the law reads an output's reference, on average."""
    weights = max((o.references[output] for o in law.objectives), key=lambda w: size_of(sum(w)))
    return moment(weights, 1) / sum(weights) if sum(weights) else 0.0
