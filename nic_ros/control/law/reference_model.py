"""The reference model: a linear copy of the machine, whose motion the law is told to follow.

    x[t+1] = A x + B (K x + withheld) - jumps,    target += what makes the law send K x at x

Its state x is the shortfall: how far the machine may be from its reference for now. The law is too
quick for a large error, and would throw the commands from limit to limit. So the reference's jumps
and whatever a limit withholds go here, and a gentle regulator K takes them out. This is model
recovery anti-windup (Zaccarian and Teel, 2011). No sensor acts on it, so the margins stay.

Where the margins leave the law too slow to track, the smooth motion passes through a second state
of the same model, under a quick regulator: the guide.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nic_ros.control.law.history import History, fill, follow
from nic_ros.control.law.reference import Reference
from nic_ros.control.law.solver import Choice
from nic_ros.model.arithmetic.expression import (
    Value,
    differs,
    dot,
    fails,
    inside,
    larger,
    size_of,
    some,
    sqrt,
    total,
    where,
)
from nic_ros.model.arithmetic.program import Cell
from nic_ros.model.linear import LinearBlock, as_rows
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Variable, outputs
from nic_ros.model.settings import Recovery

HELD = 0.85  # of `max_step`, in the mean of the last few changes: three in a row, and not noise
SLOWING_MEMORY = 15.0  # responses
GONE, ABSURD = 1e-5, 1e12  # a shortfall outside these is dropped


class ReferenceModel:
    def __init__(
        self, model: Model, history: History, linear: LinearBlock, name: str, settings: Recovery
    ) -> None:
        code, block = history.code, history.block
        self._code, self._block, self._settings = code, block, settings
        self._rates = model.rates(block)
        law = linear.law(self._rates)
        sent = np.hstack([law.state_gain, np.eye(len(block.commands))])
        self._offsets = as_rows(np.linalg.pinv(law.target_gain) @ sent)
        self._withheld, self._compliance = as_rows(law.target_gain), law.compliance.tolist()
        self._transition = as_rows(np.hstack([linear.a, linear.b]))
        self._at_rest, self._on_a_ramp = as_rows(linear.at_rest), as_rows(linear.on_a_ramp)
        self.shortfall = {v: code.state(f"shortfall_{v.identifier}") for v in linear.state}
        self._guide = [code.state(f"guide_{v.identifier}") for v in linear.state if block.guide]
        self._recovering = code.state(f"recovering{name}")
        self._slowness = code.state(f"slowness{name}")
        self._slews = [code.state(f"slew{j}") for j in block.commands]

    def take(self, references: Sequence[Reference], late: Value) -> None:
        """Keep the model where it is, while the references that it counts from move.

        A `late` machine is led by so many samples, so a corner moves its aim too.
        """
        code, state = self._code, list(self.shortfall.values())
        jumps, corners = [r.jump for r in references], [r.corner for r in references]
        with code.when(some(differs(size, 0.0) for size in (*jumps, *corners))):
            self._recovering.set(1.0)
            jumped = [code.let("jumped", r.jump + late * r.corner) for r in references]
            for n, (rest, ramp) in enumerate(zip(self._at_rest, self._on_a_ramp, strict=True)):
                turned = code.let("turned", dot(ramp, corners))
                state[n].set(state[n] - dot(rest, jumped) - turned)
                if self._guide:
                    self._guide[n].add(turned)
        for cell, rest in zip(self._guide, self._at_rest, strict=False):
            cell.set(cell - dot(rest, (r.rise for r in references)))

    def lead(self, targets: Sequence[Cell], leads: Sequence[Value]) -> None:
        """Add to the targets what the references' smooth motion asks for."""
        if not (guide := self._block.guide):
            for target, lead in zip(targets, leads, strict=True):
                target.add(lead)
            return
        pairs = zip(guide.gains, leads, strict=True)
        moves = [self._code.let("move", dot(row, self._guide) + lead) for row, lead in pairs]
        self._aim(targets, [*self._guide, *moves])
        self._advance(self._guide, moves)

    def regulate(self, targets: Sequence[Cell]) -> list[Cell]:
        """Return the commands' shortfall, and move the targets so that the law sends it."""
        code = self._code
        moves = [code.variable("move", 0.0) for _ in targets]
        with code.when(self._recovering > 0.0):
            speed = code.let("speed", 1.0 / (1.0 + self._slowness))
            known = [*self.shortfall.values(), *self._overlooked(speed)]
            for move, row in zip(moves, self._settings.gains, strict=True):
                move.set(speed * dot(row, known))
            self._aim(targets, [*self.shortfall.values(), *moves])
        return moves

    def take_misses(
        self,
        moves: Sequence[Cell],
        misses: Sequence[Value],
        found: Sequence[Value],
        choices: Sequence[Choice],
    ) -> None:
        """Put down to the shortfall what the limits withheld: a Newton step from the commands.

        Penalties above the tuned ones make the law miss its targets too, and that is on purpose.
        """
        code, pulls, stiffer = self._code, [], []
        self._recovering.set(1.0)
        for u, c, rate in zip(found, choices, self._rates, strict=True):
            pulls.append(code.let("pull", c.weight * (u - c.centre) - rate * (u - c.start)))
            stiffer.append(code.let("stiffer", c.weight - rate))
        for j, (move, own) in enumerate(zip(moves, self._compliance, strict=True)):
            step = dot(self._withheld[j], misses) + dot(own, pulls)
            move.add(step / (1.0 + own[j] * larger(stiffer[j], 0.0)))

    def take_withheld(self, changes: Sequence[Value]) -> None:
        """Put down to the shortfall what the commands have changed by since `advance`."""
        self._recovering.set(1.0)
        for cell, row in zip(self.shortfall.values(), self._transition, strict=True):
            cell.add(dot(row[len(self.shortfall) :], changes))

    def take_slews(self, slews: Sequence[Value]) -> None:
        """Take each command's change over its `max_step`. Each response on that limit slows K.

        A rate limit adds a lag that grows with the swing, so a quick regulator would never settle.
        """
        response = self._block.response
        with self._code.when(self._recovering > 0.0):
            for mean, slew in zip(self._slews, slews, strict=True):
                follow(mean, slew, 1.0)
            held = some(size_of(mean) > HELD for mean in self._slews)
            follow(self._slowness, where(held, 10.0, 0.0), SLOWING_MEMORY * response)

    def advance(self, moves: Sequence[Value]) -> None:
        code, state = self._code, list(self.shortfall.values())
        with code.when(self._recovering > 0.0):
            self._advance(state, moves)
            size = code.let("size", total(map(size_of, state)))
            with code.when((size < GONE) | fails(inside(size, ABSURD))):
                self.drop_shortfall()

    def drop_shortfall(self) -> None:
        fill([self._recovering, self._slowness, *self._slews, *self.shortfall.values()], 0.0)

    def forget(self) -> None:
        self.drop_shortfall()
        fill(self._guide, 0.0)

    def of_output(self, i: int, lag: int = 0) -> Value:
        return self.shortfall[Variable("y", -lag, i)]

    def _aim(self, targets: Sequence[Cell], known: Sequence[Value]) -> None:
        for target, row in zip(targets, self._offsets, strict=True):
            target.add(dot(row, known))

    def _advance(self, state: Sequence[Cell], moves: Sequence[Value]) -> None:
        following = [
            self._code.name("next", dot(row, [*state, *moves])) for row in self._transition
        ]
        for cell, value in reversed([*zip(state, following, strict=True)]):  # the oldest first
            cell.set(value)

    def _overlooked(self, speed: Value) -> list[Value]:
        """Return how much of each output's shortfall to overlook: a square-root controller.

        A machine with inertia then heads for its reference at a speed from which it can still stop.
        """
        code, zones, cuts = self._code, self._settings.linear_zones, []
        for i, zone in zip(self._block.outputs, zones, strict=True):
            now, before = (self.shortfall[v] for v in outputs(2, i))
            ahead = code.let("ahead", 2.0 * now - before)
            cuts.append(cut := code.variable("cut", 0.0))
            with code.when(size_of(ahead) > zone):
                root = code.let("root", sqrt(zone * (2.0 * size_of(ahead) - zone)))
                cut.set(ahead - where(ahead > 0.0, root, -root))
            cut.add((1.0 - speed) * (ahead - cut))  # a position counts by the square of the speed
        return list(cuts)
