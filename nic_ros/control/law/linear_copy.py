"""A linear copy of the model, for nominal-model feed-forward.

Its state is how far a nominal machine is from a rest at the reference. The law is told to follow
that machine. No sensor acts on the copy, so the loop and its margins stay as they are.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from nic_ros.control.law.history import History, fill, lags
from nic_ros.model.arithmetic.expression import Value, dot, total
from nic_ros.model.arithmetic.program import Cell
from nic_ros.model.polynomial import Polynomial, Variable, commands, outputs
from nic_ros.model.settings import Block, Matrix, Recovery


def variables_of(equations: Mapping[int, Polynomial], block: Block) -> list[Variable]:
    """Return the copy's state: the recent samples of each sensor, and of each command."""
    own = [equations[i] for i in block.sensors]
    sensed = [v for i in block.sensors for v in outputs(max(lags(own, "y", i), 2), i)]
    return sensed + [v for j in block.commands for v in commands(max(lags(own, "u", j), 2), j)[1:]]


class LinearCopy:
    """`moves` are the nominal machine's commands, less those of the rest."""

    def __init__(self, history: History, name: str, settings: Recovery) -> None:
        variables = variables_of(history.equations, history.block)
        self._history, self._settings = history, settings
        self.state = {v: history.code.state(f"{name}_{v.identifier}") for v in variables}

    def move_references(self, changes: Sequence[Value]) -> None:
        columns = zip(*self._settings.steady, strict=False)
        for cell, column in zip(self.state.values(), columns, strict=False):
            cell.set(cell - dot(column, changes))

    def offset(self, targets: Sequence[Cell], moves: Sequence[Value]) -> None:
        """Move the targets so that the law does as the nominal machine does."""
        for target, row in zip(targets, self._settings.offsets, strict=True):
            target.add(dot(row, [*self.state.values(), *moves]))

    def advance(self, moves: Sequence[Value]) -> None:
        known: dict[Variable, Value] = {**self.state}
        known |= {Variable("u", 0, j): v for j, v in zip(self._history.us, moves, strict=True)}
        for i, equation in self._history.equations.items():
            slopes = equation.linear_part().items()
            following = total(slope * known[v] for v, slope in slopes if v in known)
            known[Variable("y", 1, i)] = self._history.code.let("following", following)
        for v, cell in reversed(self.state.items()):
            cell.set(known[v._replace(shift=v.shift + 1)])

    def follow(self, gains: Matrix, targets: Sequence[Cell], leads: Sequence[Value]) -> None:
        """Take a step under a regulator with these gains, and with `leads` fed forward."""
        moves = [
            self._history.code.let("move", dot(row, self.state.values()) + lead)
            for row, lead in zip(gains, leads, strict=True)
        ]
        self.offset(targets, moves)
        self.advance(moves)

    def forget(self) -> None:
        fill(list(self.state.values()), 0.0)
