"""A model's own equations as a plant: what the model expects of the real one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from nic_ros.model.arithmetic.polynomials import as_function
from nic_ros.model.linear import LinearBlock
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Variable
from nic_ros.simulation.rig import Dynamics, Plant, Vector

# A level lasts for so many of the machine's travels, or its commands could not follow a trajectory.
_TRAVELS, _LONGEST_TRAVEL = 8, 75


def plant_of(model: Model, u: Sequence[float] = (), y: Sequence[float] = ()) -> Plant:
    """Return the plant, at rest at these scaled commands and sensors, or else at their centres.

    A measured disturbance stays where it starts.
    """
    u, y = list(u) or [0.0] * len(model.commands), list(y) or [0.0] * len(model.sensors)
    spans = [(sensor.recorded.half, sensor.recorded.centre) for sensor in model.sensors]
    # An angle keeps well under half a turn.
    reaches = [min(o.recorded.half / 2, (o.channel.wrap or math.inf) / 5) for o in model.outputs]
    ways = 2 * np.array(reaches) / [output.recorded.half for output in model.outputs]
    travel = max(
        LinearBlock(model.equations, block).travel(ways[list(block.outputs)], _LONGEST_TRAVEL)
        for block in model.blocks
    )
    hold = max(60, 4 * model.horizon, _TRAVELS * travel)
    levels = [level * half + centre for level, (half, centre) in zip(y, spans, strict=True)]
    return Plant(
        name="model",
        dynamics=_dynamics(model),
        start=[*y, *u] * model.past,
        sample_time=model.sample_time,
        limits=[(command.limits.low, command.limits.high) for command in model.commands],
        references=[(at - reach, at + reach) for at, reach in zip(levels, reaches, strict=False)],
        hold=hold,
        dwell=(1, hold),
        sense=lambda x: [a * half + centre for a, (half, centre) in zip(x, spans, strict=False)],
        rest=[c.unscaled(level) for c, level in zip(model.commands, u, strict=True)],
        noise=[sensor.noise * (sensor.equation is not None) for sensor in model.sensors],
        substeps=0,
    )


def _dynamics(model: Model) -> Dynamics:
    """The state has, for t, t-1, ..., the scaled sensors and then the scaled commands."""
    sensors, width = len(model.sensors), len(model.sensors) + len(model.commands)

    def place(v: Variable) -> int:
        return -v.shift * width + v.column + sensors * (v.signal == "u")

    # Two spare places make itemgetter return a tuple, however few the variables.
    equations = [
        (i, as_function(equation), itemgetter(*map(place, equation.variables), 0, 0))
        for i, equation in model.equations.items()
    ]
    commands = [
        (c.dead_zone.low, c.dead_zone.high, c.dead_zone.centre - c.recorded.centre, c.recorded.half)
        for c in model.commands
    ]

    def dynamics(state: Vector, inputs: Vector) -> Vector:
        x = list(state)
        x[sensors:width] = [
            ((u - low if u < low else 0.0 if u <= high else u - high) + offset) / half
            for u, (low, high, offset, half) in zip(inputs, commands, strict=True)
        ]
        following = x[:width]
        for i, value, pick in equations:
            following[i] = value(*pick(x)[:-2])
        return following + x[:-width]

    return dynamics
