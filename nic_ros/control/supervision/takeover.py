"""A start with no jerk: the loop is told how the machine came to be where it is."""

from __future__ import annotations

import math
from collections.abc import Sequence

from nic_ros.control.loop import Loop
from nic_ros.control.supervision.inputs import History, resolution_of
from nic_ros.control.supervision.rules import Commands


def take_over(
    loop: Loop, history: History, sensed: Sequence[float], stride: int, left: Commands | None
) -> Commands:
    """Bring a loop up to the sample before `sensed`, and return the commands in force.

    Those are the safe commands that were `left`, if they explain the machine's last move. If not,
    someone else has it, and they are taken to be those that hold it steady.
    """

    def miss(commands: Commands) -> float:
        history.replay(loop, sensed, stride, commands, throughout=True)
        total = 0.0
        for output, y, expected in zip(loop.model.outputs, sensed, loop.prediction, strict=False):
            error, wrap = y - expected, output.channel.wrap
            total += abs(math.remainder(error, wrap) if wrap else error) / output.recorded.half
        return total

    resting = loop.resting_command(sensed)
    commands = resting if left is None else min(left, resting, key=miss)
    history.replay(loop, sensed, stride, commands, throughout=True)
    return commands


def take_over_at_rest(loop: Loop, sensed: Sequence[float], held: Commands) -> None:
    """Have a loop learn the load of a machine that stands still under these commands."""
    loop.reset()
    for _ in range(History.SPARE):
        loop.observe(sensed, held)


def has_stayed(loop: Loop, sensed: Sequence[float], before: Sequence[float]) -> bool:
    pairs = zip(loop.model.outputs, sensed, before, strict=False)
    return all(abs(y - earlier) < resolution_of(output) for output, y, earlier in pairs)
