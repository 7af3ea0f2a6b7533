"""The numbers behind the plots. Nothing here draws."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nic_ros.control.loop import Loop, Setting
from nic_ros.identification.tuning.operating_points import operating_range
from nic_ros.identification.validation.robustness import LoopShape, Robustness
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import Block
from nic_ros.simulation.closed_loop import Law, Run, follow, run
from nic_ros.simulation.fitted import plant_of
from nic_ros.simulation.references import SCENARIOS, reference
from nic_ros.simulation.rig import Change, Plant, Vector

BINS = 20
STRONGER, LATER = 1.5, 1.0  # the changed machines that are drawn, if the margins allow as much
_MOST_MUS = 14


class Coverage(NamedTuple):
    """Where one signal's samples lie: within a command's limits, or a sensor's range."""

    edges: Array
    counts: Array
    share: float  # of the bins, those that hold a sample


class MuCost(NamedTuple):
    """The predicted loop on a trajectory at one mu. Infinite if it diverges."""

    mu: float
    error: float  # RMS, in the units of the first output
    effort: float  # the RMS of the first command, which is what mu penalises


def coverage(model: Model, signals: Array) -> list[Coverage]:
    """`signals` has the recorded commands and then the sensors, in their own units."""
    spans = [command.limits for command in model.commands] + [s.recorded for s in model.sensors]
    found = []
    for values, span in zip(signals.T, spans, strict=True):
        counts, edges = np.histogram(values[np.isfinite(values)], BINS, (span.low, span.high))
        found.append(Coverage(edges, counts.astype(float), float(np.mean(counts > 0))))
    return found


def latencies(model: Model) -> dict[int, list[int | None]]:
    """Return, for each equation, after how many samples each command and then each sensor acts."""
    signals = [("u", j) for j in range(len(model.commands))] + [
        ("y", i) for i in range(len(model.sensors))
    ]
    return {
        i: [
            min((1 - v.shift for v in e.variables if (v.signal, v.column) == own), default=None)
            for own in signals
        ]
        for i, e in model.equations.items()
    }


def loop_shapes(model: Model, u: Array, y: Array) -> list[tuple[Block, LoopShape]]:
    """Return the frequency response of each block that can stand still, for scaled signals."""
    operations = ((block, operating_range(model, block, u, y)) for block in model.blocks)
    return [(b, Robustness(model, b, own.points).shape()) for b, own in operations if own.points]


def closed_loops(model: Model, plant: Plant, mu: Setting = 0.0) -> dict[str, Run]:
    """Return the loop around `plant` in each scenario."""
    stride = round(model.sample_time / plant.sample_time)
    return {
        scenario: run(plant, _every(stride, _law(model, mu)), scenario) for scenario in SCENARIOS
    }


def changed_machines(model: Model) -> dict[str, Run]:
    """Return a few steps on the model, and on one that is stronger, weaker or later."""
    plant = plant_of(model)
    gain = round(min(STRONGER, model.margins.gain**0.8) if model.margins.gain > 1 else STRONGER, 2)
    delay = round(min(LATER, 0.8 * model.margins.delay) if model.margins.delay > 0 else LATER, 1)
    changes = {
        "as recorded": Change(),
        f"{gain:g} times as strong": Change(gain=gain),
        f"{gain:g} times as weak": Change(gain=1 / gain),
        f"{delay:g} sample{'s' * (delay != 1)} later": Change(delay=delay / model.decimation),
    }
    r = reference(plant, "steps", levels=4)
    return {name: follow(plant, _law(model), r, change=change) for name, change in changes.items()}


def _law(model: Model, mu: Setting = 0.0) -> Law:
    loop = Loop(model)
    loop.configure(mu=mu)
    return loop.step


def _every(stride: int, law: Law) -> Law:
    """Step on every `stride`-th output, as the node does with a sensor faster than its model."""
    ticks, held = itertools.count(), list[float]()

    def slower(sensed: list[float], r: Any) -> Vector:
        if next(ticks) % stride == 0:
            held[:] = law(sensed, r[min(stride, len(r)) - 1 :: stride])
        return held

    return slower


def rms_errors(loop: Run) -> Sequence[float]:
    """Return each output's tracking error, in its units. Infinite if the loop diverged."""
    if not math.isfinite(loop.error):
        return [math.inf] * loop.r.shape[1]
    return list(map(float, np.sqrt(np.mean((loop.y - loop.r) ** 2, axis=0))))


def mu_costs(model: Model) -> list[MuCost]:
    """Return the costs of mu = 0, then of a rising mu: from harmless to where tracking is lost."""
    plant, command = plant_of(model), model.commands[0]

    def cost(mu: float) -> MuCost:
        loop = run(plant, _law(model, mu), "trajectory")
        error = rms_errors(loop)[0]
        return MuCost(
            mu, error, math.sqrt(np.mean(loop.u[:, 0] ** 2)) if error < math.inf else error
        )

    # At this mu, the penalty on a full command balances an error of half the output's range.
    largest = max(abs(command.recorded.low), abs(command.recorded.high))
    top = round(2 * math.log10(command.recorded.half / largest / command.penalty_scale))
    free, costs = cost(0.0), []
    for half_decades in range(top, top - _MOST_MUS, -1):
        costs.append(cost(float(f"{10 ** (half_decades / 2):.0e}")))  # 1, 0.3, 0.1, ...
        if len(costs) >= 5 and math.isclose(costs[-1].error, free.error, rel_tol=0.03):
            break
    return [free, *reversed(costs)]
