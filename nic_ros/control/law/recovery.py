"""Meeting jumps and limits gently, by model recovery anti-windup (Zaccarian and Teel, 2011).

The law is too quick for a large error: it would throw the commands from limit to limit. So a jump
of the reference, and whatever a limit withholds, go into a linear copy of the model. That copy is
the shortfall: how far the machine may be from its reference for now. A calmer regulator takes it
back to zero, and the law follows the reference plus the shortfall. No sensor acts on the shortfall
while the commands are free, so the loop and its margins stay as they are.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from nic_ros.control.law.history import History, fill, lags
from nic_ros.model.arithmetic.expression import (
    Condition,
    Value,
    differs,
    dot,
    fails,
    inside,
    size_of,
    some,
    sqrt,
    total,
    where,
)
from nic_ros.model.arithmetic.program import Cell
from nic_ros.model.polynomial import Polynomial, Variable, commands, outputs
from nic_ros.model.settings import Block, Braking, Recovery, Series

GONE, ABSURD = 1e-5, 1e12  # a shortfall outside these is dropped


def variables_of(equations: Mapping[int, Polynomial], block: Block) -> list[Variable]:
    """Return the shortfall's state: the recent samples of each sensor, and of each command."""
    own = [equations[i] for i in block.sensors]
    sensed = [v for i in block.sensors for v in outputs(max(lags(own, "y", i), 2), i)]
    return sensed + [v for j in block.commands for v in commands(max(lags(own, "u", j), 2), j)[1:]]


class Shortfall:
    def __init__(self, history: History, name: str, settings: Recovery) -> None:
        code, variables = history.code, variables_of(history.equations, history.block)
        self._history, self._settings = history, settings
        self._state = {v: code.state(f"shortfall_{v.identifier}") for v in variables}
        self._recovering = code.state(f"recovering{name}")
        self._jumped = code.state(f"jumped{name}")

    def of_output(self, i: int) -> Value:
        return self._state[Variable("y", 0, i)]

    def take_jumps(self, jumps: Sequence[Value]) -> None:
        """The machine is as far from each new reference as if it had long stood at the old one."""
        with self._history.code.when(some(differs(jump, 0.0) for jump in jumps)):
            fill([self._recovering, self._jumped], 1.0)
            columns = zip(*self._settings.steady, strict=False)
            for cell, column in zip(self._state.values(), columns, strict=False):
                cell.set(cell - dot(column, jumps))

    def regulate(self, targets: Sequence[Cell]) -> list[Cell]:
        """Return the commands' shortfall, and move the targets so that the law sends it."""
        code, settings = self._history.code, self._settings
        moves = [code.variable("move", 0.0) for _ in targets]
        with code.when(self._recovering > 0.0):
            with code.when(self._jumped > 0.0):
                self._brake(moves, settings.after_jump)
            with code.otherwise():
                self._brake(moves, settings.after_limit)
            for target, row in zip(targets, settings.offsets, strict=True):
                target.add(dot(row, [*self._state.values(), *moves]))
        return moves

    def take_misses(self, moves: Sequence[Cell], misses: Sequence[Value]) -> None:
        """Put down to the shortfall what the limits made the law miss its targets by."""
        self._recovering.set(1.0)
        for move, row in zip(moves, self._settings.withheld, strict=True):
            move.add(dot(row, misses))

    def advance(self, moves: Sequence[Value]) -> None:
        code, state = self._history.code, self._state
        with code.when(self._recovering > 0.0):
            known: dict[Variable, Value] = {**state}
            known |= {Variable("u", 0, j): v for j, v in zip(self._history.us, moves, strict=True)}
            for i, equation in self._history.equations.items():
                slopes = equation.linear_part().items()
                following = total(slope * known[v] for v, slope in slopes if v in known)
                known[Variable("y", 1, i)] = code.let("following", following)
            for v, cell in reversed(state.items()):
                cell.set(known[v._replace(shift=v.shift + 1)])
            size = code.let("size", total(map(size_of, state.values())))
            gone: Condition = (size < GONE) | fails(inside(size, ABSURD))
            with code.when(gone):
                self.forget()

    def forget(self) -> None:
        fill([self._recovering, self._jumped, *self._state.values()], 0.0)

    def _brake(self, moves: Sequence[Cell], braking: Braking) -> None:
        known = [*self._state.values(), *self._cuts(braking.linear_zones)]
        for move, row in zip(moves, braking.gains, strict=True):
            move.set(dot(row, known))

    def _cuts(self, zones: Series) -> list[Value]:
        """Return how much of each output's shortfall to overlook: a square-root controller.

        A machine with inertia then heads for its reference at a speed from which it can still stop.
        """
        code, cuts = self._history.code, []
        for i, zone in zip(self._history.block.outputs, zones, strict=True):
            now, before = (self._state[v] for v in outputs(2, i))
            ahead = code.let("ahead", 2.0 * now - before)
            cuts.append(cut := code.variable("cut", 0.0))
            with code.when((ahead > zone) | (ahead < -zone)):
                root = code.let("root", sqrt(zone * (2.0 * size_of(ahead) - zone)))
                cut.set(ahead - where(ahead > 0.0, root, -root))
        return list(cuts)
