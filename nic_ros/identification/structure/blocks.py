"""Splitting a model into the loops that do not act on each other, each to be tuned alone."""

from __future__ import annotations

from nic_ros.model.model import Model
from nic_ros.model.settings import Block, Objective, Observer

MOST_ROLLOUT = 10

_Group = set[tuple[str, int]]


def blocks_of(model: Model) -> tuple[Block, ...]:
    """Return the blocks, each with a law that looks one sample ahead."""
    groups: list[_Group] = [{("u", j)} for j in range(len(model.commands))]
    for i, equation in model.equations.items():
        read = {(v.signal, v.column) for v in equation.variables}
        own = {("y", i)} | {key for key in read if key[0] == "u" or key[1] in model.equations}
        groups = [*(g for g in groups if not g & own), own.union(*(g for g in groups if g & own))]
    # A command that moves nothing, or an output that nothing moves, is for the verdict to name.
    if not all(_columns(g, "u") and _outputs(model, g) for g in groups):
        groups = [set().union(*groups)]
    return tuple(_block(model, group) for group in sorted(groups, key=min))


def _columns(group: _Group, signal: str) -> tuple[int, ...]:
    return tuple(sorted(column for own, column in group if own == signal))


def _outputs(model: Model, group: _Group) -> tuple[int, ...]:
    return tuple(i for i in _columns(group, "y") if i < len(model.outputs))


def _block(model: Model, group: _Group) -> Block:
    commands, sensors, outputs = _columns(group, "u"), _columns(group, "y"), _outputs(model, group)
    objectives = []
    for n in range(len(commands)):
        own = tuple((1.0,) * (k == n) for k in range(len(outputs)))
        objectives.append(Objective(own + ((),) * (len(sensors) - len(outputs)), own))
    return Block(
        commands=commands,
        outputs=outputs,
        states=sensors[len(outputs) :],
        objectives=tuple(objectives),
        observers=(Observer(),) * len(sensors),
    )


def rollout_steps(model: Model, block: Block) -> int:
    """Return enough steps to reach the first output that u[t] moves, if a curved term needs it."""
    equations = [model.equations[i] for i in block.sensors]
    if not any(v.signal == "y" for e in equations for v in e.curved_part().variables):
        return 0
    latency = min((-v.shift for e in equations for v in e.variables if v.signal == "u"), default=0)
    return min(latency + 1, MOST_ROLLOUT)
