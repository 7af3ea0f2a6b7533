"""The generated step as a linear system, by finite differences at an operating point."""

from __future__ import annotations

import copy
from collections.abc import Callable
from operator import attrgetter
from typing import Literal

import numpy as np

from nic_ros.control.loop import Loop
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array

Setting = Literal["quiet", "robust", "fastest"]  # of the observer's schedule
_NUDGE = 1e-7
_SETTLING = 100  # samples in which the observer takes up what the point is off a true rest


def linearised_step(
    model: Model, setting: Setting, u: Array, y: Array
) -> tuple[Array, Array, Array, Array]:
    """Return A, B, C and D of a model's one block, from its scaled sensors to its scaled commands.

    The observer's gains are held, and so are the estimates. `u` and `y` are scaled.
    """
    (block,), loop = model.blocks, Loop(model)
    loop.configure(adapt=False)
    halves = np.array([sensor.recorded.half for sensor in model.sensors])
    sensed = y * halves + [sensor.recorded.centre for sensor in model.sensors]
    commands = [c.unscaled(level) for c, level in zip(model.commands, u.tolist(), strict=True)]
    references = sensed[: len(model.outputs)].tolist()

    def hold_gains(own: Loop, setting: Setting) -> None:
        """The bandwidth is clamped to the schedule, and rises a little by itself."""
        for i, observer in zip(block.sensors, block.observers, strict=True):
            setattr(own.state, f"bandwidth{i}", observer.quiet if setting == "quiet" else 1e9)
            setattr(own.state, f"mean_error{i}", 0.0)
        if block.adaptation and hasattr(own.state, "level0"):
            own.state.level0 = float(setting == "fastest")

    for _ in range(_SETTLING):
        hold_gains(loop, "robust")
        loop.observe(sensed.tolist(), commands)
    loop.step(sensed.tolist(), [references])
    names = list(loop.cells)
    read = attrgetter(*names)

    def after(place: int) -> Array:
        """Return the cells after a step, with one cell nudged, or a sensor, or nothing."""
        own, readings = copy.copy(loop), sensed.copy()
        if 0 <= place < len(names):
            setattr(own.state, names[place], getattr(own.state, names[place]) + _NUDGE)
        elif place >= len(names):
            readings[place - len(names)] += _NUDGE * halves[place - len(names)]
        hold_gains(own, setting)
        own.step(readings.tolist(), [references])
        return np.asarray(np.nan_to_num(read(own.state), posinf=0.0, neginf=0.0))

    inputs = [len(names) + i for i in block.sensors]
    outputs = [names.index(f"b0_u{j}_0") for j in block.commands]
    jacobian = _columns_reached(after, inputs, len(names))
    state = _feeding(jacobian[:, : len(names)], outputs)
    a, b, c, d = (jacobian[np.ix_(to, by)] for to in (state, outputs) for by in (state, inputs))
    return a, b, c, d


def _columns_reached(after: Callable[[int], Array], inputs: list[int], size: int) -> Array:
    """Return the Jacobian's columns of the inputs, and of each cell that those move in time."""
    jacobian, plain = np.zeros((size, max(inputs) + 1)), after(-1)
    waiting, seen = list(inputs), set(inputs)
    while waiting:
        place = waiting.pop()
        jacobian[:, place] = (after(place) - plain) / _NUDGE
        moved = set(np.flatnonzero(jacobian[:, place]).tolist()) - seen
        waiting += moved
        seen |= moved
    return jacobian


def _feeding(jacobian: Array, outputs: list[int]) -> list[int]:
    """Return the cells that move the outputs in time."""
    found = jacobian[outputs].any(axis=0)
    while ((more := found | jacobian[found].any(axis=0)) != found).any():
        found = more
    cells: list[int] = np.flatnonzero(found).tolist()
    return cells
