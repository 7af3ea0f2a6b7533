"""Meeting jumps and limits gently, by model recovery anti-windup (Zaccarian and Teel, 2011).

The law is too quick for a large error: it would throw the commands from limit to limit. So a jump
of the reference, and whatever a limit withholds, go into a linear copy of the model. That copy is
the shortfall: how far the machine may be from its reference for now. A calmer regulator takes it
back to zero, and the law follows the reference plus the shortfall.
"""

from __future__ import annotations

from collections.abc import Sequence

from nic_ros.control.law.history import History, fill
from nic_ros.control.law.linear_copy import LinearCopy
from nic_ros.model.arithmetic.expression import (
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
from nic_ros.model.polynomial import Variable, outputs
from nic_ros.model.settings import Recovery

HELD = 0.85  # of `max_step`, in the mean of the last few changes: three in a row, and not noise
SLOWING = 1.5  # response times on the rate limit that halve the regulator's speed
SLOWING_MEMORY = 15.0  # response times
GONE, ABSURD = 1e-5, 1e12  # a shortfall outside these is dropped


class Shortfall:
    def __init__(self, history: History, name: str, settings: Recovery) -> None:
        self._history, self._settings = history, settings
        self._copy = LinearCopy(history, "shortfall", settings)
        self._state = self._copy.state
        self._recovering = history.code.state(f"recovering{name}")
        self._slowness = history.code.state(f"slowness{name}")
        self._slews = [history.code.state(f"slew{j}") for j in history.us]

    def of_output(self, i: int) -> Value:
        return self._state[Variable("y", 0, i)]

    def take_jumps(self, jumps: Sequence[Value]) -> None:
        """The machine is as far from each new reference as if it had long stood at the old one."""
        with self._history.code.when(some(differs(jump, 0.0) for jump in jumps)):
            self._recovering.set(1.0)
            self._copy.move_references(jumps)

    def regulate(self, targets: Sequence[Cell]) -> list[Cell]:
        """Return the commands' shortfall, and move the targets so that the law sends it."""
        code, settings = self._history.code, self._settings
        moves = [code.variable("move", 0.0) for _ in targets]
        with code.when(self._recovering > 0.0):
            speed = code.let("speed", 1.0 / (1.0 + self._slowness))
            known = [*self._state.values(), *self._cuts(speed)]
            for move, row in zip(moves, settings.gains, strict=True):
                move.set(speed * dot(row, known))
            self._copy.offset(targets, moves)
        return moves

    def take_misses(self, moves: Sequence[Cell], misses: Sequence[Value]) -> None:
        """Put down to the shortfall what the limits made the law miss its targets by."""
        self._recovering.set(1.0)
        for move, row in zip(moves, self._settings.withheld, strict=True):
            move.add(dot(row, misses))

    def take_slews(
        self, changes: Sequence[Value], tightness: Sequence[Value], response: float
    ) -> None:
        """Take each command's change, and 1 over its `max_step`. Time on that limit slows it all.

        A rate limit adds a lag that grows with the swing, so a quick loop would never settle.
        """
        limited = some(tight > 0.0 for tight in tightness) | (self._slowness > 0.0)
        with self._history.code.when((self._recovering > 0.0) & limited):
            for mean, change, tight in zip(self._slews, changes, tightness, strict=True):
                mean.add(0.5 * (change * tight - mean))
            held = some((mean > HELD) | (mean < -HELD) for mean in self._slews)
            self._slowness.add(where(held, 1.0 / (SLOWING * response), 0.0))
            self._slowness.set(self._slowness * (1.0 - 1.0 / (1.0 + SLOWING_MEMORY * response)))

    def advance(self, moves: Sequence[Value]) -> None:
        code = self._history.code
        with code.when(self._recovering > 0.0):
            self._copy.advance(moves)
            size = code.let("size", total(map(size_of, self._state.values())))
            with code.when((size < GONE) | fails(inside(size, ABSURD))):
                self.forget()

    def forget(self) -> None:
        fill([self._recovering, self._slowness, *self._slews], 0.0)
        self._copy.forget()

    def _cuts(self, speed: Value) -> list[Value]:
        """Return how much of each output's shortfall to overlook: a square-root controller.

        A machine with inertia then heads for its reference at a speed from which it can still stop.
        """
        code, zones, cuts = self._history.code, self._settings.linear_zones, []
        for i, zone in zip(self._history.block.outputs, zones, strict=True):
            now, before = (self._state[v] for v in outputs(2, i))
            ahead = code.let("ahead", 2.0 * now - before)
            cuts.append(cut := code.variable("cut", 0.0))
            with code.when((ahead > zone) | (ahead < -zone)):
                root = code.let("root", sqrt(zone * (2.0 * size_of(ahead) - zone)))
                cut.set(ahead - where(ahead > 0.0, root, -root))
            cut.add((1.0 - speed) * (ahead - cut))  # a position counts by the square of the speed
        return list(cuts)
