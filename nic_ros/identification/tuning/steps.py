"""Steps on the nonlinear model, under the real controller: what a linearised loop cannot show."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nic_ros.control.loop import Loop
from nic_ros.identification.tuning.linear import Linearised
from nic_ros.identification.tuning.rests import Rest
from nic_ros.identification.tuning.search import Limits
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, Polynomial
from nic_ros.model.settings import Block
from nic_ros.simulation.closed_loop import Run, follow
from nic_ros.simulation.fitted import plant_of
from nic_ros.simulation.rig import Change

# Of the way from the middle rest to the furthest, on each side in turn.
SIZES = (0.1, 0.3, 0.45, 0.0, 0.9, 0.9)
RESPONSES, TRAVELS = 4.0, 2.5  # a step lasts for so many of the loop's and of the plant's times
SHORTEST, LONGEST = 30, 300  # samples
ACTIVITY_WEIGHT = 0.75  # what the command's activity counts for, beside the error
WIDEST_ZONE, ZONE_FACTOR, MOST_ZONES = 1.0, 0.6, 14


class Steps:
    """A staircase about a block's middle rest. `truth` has the plant's equations."""

    def __init__(
        self,
        model: Model,
        block: Block,
        rests: Sequence[Rest],
        truth: Mapping[int, Polynomial],
    ) -> None:
        self._model, middle, outputs = (
            _with_equations(model, model.equations),
            rests[0],
            list(block.outputs),
        )
        own = {i: truth[i] for i in block.sensors}
        self._plant = plant_of(_with_equations(model, own), middle.u.tolist(), middle.y.tolist())
        ways = [rest.y[outputs] - middle.y[outputs] for rest in rests[1:3]] or [
            np.full(len(outputs), 0.05)
        ]
        levels = np.tile(middle.y, (len(SIZES), 1))
        levels[:, outputs] += [size * ways[n % len(ways)] for n, size in enumerate(SIZES)]
        self._levels = np.column_stack(
            [o.recorded.unscaled(levels[:, i]) for i, o in enumerate(model.outputs)]
        )
        response = block.adaptation.response if block.adaptation else 5.0
        travel = _travel(Linearised(own, block, []), np.abs(ways).max(axis=0))
        self.hold = min(max(int(RESPONSES * response + TRAVELS * travel), SHORTEST), LONGEST)

    def run(
        self,
        block: Block,
        change: Change,
        *,
        adapt: bool = True,
        noisy: bool = True,
        stretch: int = 1,
    ) -> Run:
        """Return the block's own signals. The other blocks take no part."""
        loop = Loop(replace(self._model, blocks=(block,)))
        loop.configure(adapt=adapt)
        plant = self._plant if noisy else replace(self._plant, noise=())
        run = follow(
            plant, loop.step, self._levels.repeat(stretch * self.hold, axis=0), change=change
        )
        outputs, commands = list(block.outputs), list(block.commands)
        return run._replace(r=run.r[:, outputs], y=run.y[:, outputs], u=run.u[:, commands])


def _with_equations(model: Model, equations: Mapping[int, Polynomial]) -> Model:
    """Angles run on unwrapped here, as they do in the equations."""
    sensors = tuple(
        replace(sensor, equation=equations.get(i), channel=replace(sensor.channel, wrap=None))
        for i, sensor in enumerate(model.sensors)
    )
    return replace(
        model, outputs=sensors[: len(model.outputs)], measured=sensors[len(model.outputs) :]
    )


def _travel(system: Linearised, ways: Array) -> int:
    """Return the samples in which full commands take the outputs most of these ways."""
    state, reached = np.zeros_like(system.b[0]), np.zeros(len(ways))
    for samples in range(1, LONGEST):
        state = np.clip(system.a[0] @ state + system.b[0], -1e6, 1e6)
        reached = np.maximum(reached, np.abs(state[system.newest[: len(ways)]]).sum(axis=1))
        if np.all(reached >= 0.6 * ways):
            return samples
    return LONGEST


def with_zones(steps: Steps, block: Block, saturating: Array, kept: Limits) -> Block:
    """Return the block with the linear zones that meet the steps best at the margins' corners.

    They are in proportion to each output's `saturating` error. Adaptation may widen them.
    """
    ladder = [
        saturating / saturating.max() * WIDEST_ZONE * ZONE_FACTOR**n for n in range(MOST_ZONES)
    ]
    corners = [Change(gain=gain, delay=kept.delay) for gain in (kept.gain, 1 / kept.gain)]

    def narrowed(zones: Array, widening: float = 1.0) -> Block:
        adaptation = block.adaptation and replace(block.adaptation, widening=widening)
        return replace(block, linear_zones=tuple(zones.tolist()), adaptation=adaptation)

    def cost(candidate: Block, changes: Sequence[Change], adapt: bool) -> float:
        runs = [steps.run(candidate, change, adapt=adapt) for change in changes]
        return float(
            np.mean([math.log(r.error * r.activity**ACTIVITY_WEIGHT + 1e-12) for r in runs])
        )

    # While the commands saturate far, the cost is too erratic to stop on.
    sure = sum(zones.max() > 2 * saturating.max() for zones in ladder)
    n = _least((cost(narrowed(zones), corners, False) for zones in ladder), sure)
    wider = [narrowed(ladder[n], ZONE_FACTOR**-k) for k in range(n + 1)]
    return wider[_least((cost(own, [Change(), corners[0]], True) for own in wider), 0)]


def _least(costs: Iterable[float], sure: int) -> int:
    """Return where the costs are least. From `sure` on, two clearly worse ones end the search."""
    best, least, worse = 0, math.inf, 0
    for n, cost in enumerate(costs):
        worse = worse + 1 if cost > least + 0.03 and n >= sure else 0
        if cost < least - 0.003:
            best, least = n, cost
        if worse == 2:
            break
    return best
