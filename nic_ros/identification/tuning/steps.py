"""Steps on the nonlinear model, under the real controller: what a linearised loop cannot show."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from nic_ros.control.loop import Loop
from nic_ros.identification.tuning.operating_points import OperatingPoint
from nic_ros.model.linear import LinearBlock
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, Polynomial
from nic_ros.model.settings import Block
from nic_ros.simulation.closed_loop import Run, follow
from nic_ros.simulation.fitted import plant_of
from nic_ros.simulation.rig import Change

# Of the way from the middle point to the furthest, on each side in turn.
SIZES = (0.1, 0.3, 0.45, 0.0, 0.9, 0.9)
RESPONSES, TRAVELS = 4.0, 2.5  # a step lasts for so many of the loop's and of the plant's times
STREAM_LAGS = 10.0  # a stream is the steps behind two lags, of which so many fill a step
SHAKES = 4  # periods of two samples
SHORTEST, LONGEST = 30, 300  # samples


class Steps:
    """A staircase about a block's middle point. `truth` has the plant's equations."""

    def __init__(
        self,
        model: Model,
        block: Block,
        points: Sequence[OperatingPoint],
        truth: Mapping[int, Polynomial],
    ) -> None:
        self._model = _with_equations(model, model.equations)
        middle, outputs = points[0], list(block.outputs)
        own = {i: truth[i] for i in block.sensors}
        alone = replace(_with_equations(model, own), blocks=(block,))
        self._plant = plant_of(alone, middle.u.tolist(), middle.y.tolist())
        ways = [point.y[outputs] - middle.y[outputs] for point in points[1:3]] or [
            np.full(len(outputs), 0.05)
        ]
        levels = np.tile(middle.y, (len(SIZES), 1))
        levels[:, outputs] += [size * ways[n % len(ways)] for n, size in enumerate(SIZES)]
        # Both scaled, and from the middle point: the set-points, and the commands' limits.
        self.levels = (levels - middle.y)[:, outputs]
        ends = [c.scaled(np.array([c.limits.low, c.limits.high], float)) for c in model.commands]
        self.room = (np.transpose(ends) - middle.u)[:, list(block.commands)]
        self._set_points = np.column_stack(
            [o.recorded.unscaled(levels[:, i]) for i, o in enumerate(model.outputs)]
        )
        travel = LinearBlock(own, block).travel(np.abs(ways).max(axis=0), LONGEST)
        self.hold = min(max(int(RESPONSES * block.response + TRAVELS * travel), SHORTEST), LONGEST)

    def run(
        self,
        block: Block,
        change: Change,
        *,
        adapt: bool = True,
        noisy: bool = True,
        stretch: int = 1,
        size: float = 1.0,
        streamed: bool = False,
    ) -> Run:
        """Return the block's own signals. The other blocks take no part."""
        loop = Loop(replace(self._model, blocks=(block,)))
        loop.configure(adapt=adapt)
        plant = self._plant if noisy else replace(self._plant, noise=())
        middle = self._set_points[SIZES.index(0.0)]
        r = (middle + size * (self._set_points - middle)).repeat(stretch * self.hold, axis=0)
        if streamed:
            keep = math.exp(-STREAM_LAGS / self.hold)
            r = r[0] + lfilter([(1 - keep) ** 2], np.poly([keep, keep]), r - r[0], axis=0)
        return _of(block, follow(plant, loop.step, r, change=change))

    def after_a_shake(self, block: Block) -> Run:
        """Swing the commands between their limits, and then let the loop hold the middle point."""
        loop = Loop(replace(self._model, blocks=(block,)))
        loop.configure(adapt=False)
        ends = np.array([self._plant.rest] * 2, float)
        ends[:, block.commands] = np.transpose(self._plant.limits)[:, block.commands]
        swings = ends.tolist() * SHAKES

        def law(sensed: Sequence[float], r: Sequence[Sequence[float]] | Array) -> Sequence[float]:
            if not swings:
                return loop.step(sensed, r)
            loop.observe(sensed, commands := tuple(swings.pop()))
            return commands

        # No law sees the first set-point, which only gives the run a spread to be measured by.
        r = self._set_points[[-1, SIZES.index(0.0)]].repeat([len(swings), 2 * self.hold], axis=0)
        return _of(block, follow(replace(self._plant, noise=()), law, r))


def _of(block: Block, run: Run) -> Run:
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
