"""The numbers behind the plots. Nothing here draws."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from nic_ros.control.controller import Controller
from nic_ros.data.dataset import Dataset
from nic_ros.identification.validation.forecast import rms
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array
from nic_ros.simulation.closed_loop import SCENARIOS, Law, Run, run
from nic_ros.simulation.fitted import plant_of
from nic_ros.simulation.rig import Plant

BINS = 20
_MOST_MUS = 14


class Coverage(NamedTuple):
    """Where the samples lie, within the command's limits and the output's range."""

    u_edges: Array
    y_edges: Array
    counts: Array  # (BINS, BINS), by command and then by output
    u_share: float  # of the bins of each signal, those that hold a sample
    y_share: float


class MuCost(NamedTuple):
    """The predicted loop on a trajectory at one mu. Infinite if it diverges."""

    mu: float
    error: float  # RMS, in the output's units
    effort: float  # the RMS command, which is what mu penalises


def coverage(model: Model, data: Dataset) -> Coverage:
    u, y = (signals[:, 0] for signals in data.joined()[:2])
    recorded = model.recorded_commands
    low, high = min(model.u_min, recorded.low), max(model.u_max, recorded.high)
    u_edges = np.linspace(low, high, BINS + 1)
    y_edges = np.linspace(model.y_range.low, model.y_range.high, BINS + 1)
    known = np.isfinite(y)
    counts = np.histogram2d(u[known], y[known], bins=(u_edges, y_edges))[0]
    allowed = np.histogram(u[known], np.linspace(model.u_min, model.u_max, BINS + 1))[0]
    u_share, y_share = float(np.mean(allowed > 0)), float(np.mean(counts.any(axis=0)))
    return Coverage(u_edges, y_edges, counts, u_share, y_share)


def closed_loops(model: Model, plant: Plant, mu: float = 0.0) -> dict[str, Run]:
    """Return the loop around `plant` in each scenario."""
    stride = round(model.sample_time / plant.sample_time)
    return {
        scenario: run(plant, _every(stride, Controller(model, mu).step), scenario)
        for scenario in SCENARIOS
    }


def _every(stride: int, law: Law) -> Law:
    """Step on every `stride`-th output, as the node does with a sensor faster than its model."""
    ticks, command = itertools.count(), 0.0

    def slower(y: float, r: Array) -> float:
        nonlocal command
        if next(ticks) % stride == 0:
            command = law(y, r[min(stride, len(r)) - 1 :: stride])
        return command

    return slower


def rms_error(loop: Run) -> float:
    """Return the tracking error in the output's units. Infinite if the loop diverged."""
    return rms(loop.y - loop.r) if math.isfinite(loop.error) else math.inf


def mu_costs(model: Model) -> list[MuCost]:
    """Return the costs of mu = 0, then of a rising mu: from harmless to where tracking is lost."""
    plant = plant_of(model)

    def cost(mu: float) -> MuCost:
        loop = run(plant, Controller(model, mu).step, "trajectory")
        error = rms_error(loop)
        return MuCost(mu, error, rms(loop.u) if math.isfinite(error) else math.inf)

    # At this mu, the penalty on a full command balances an error of half the output's range.
    largest = max(abs(model.u_range.low), abs(model.u_range.high))
    balance = model.u_range.half / largest / model.penalty_scale
    top = round(2 * math.log10(balance))
    free, costs = cost(0.0), []
    for half_decades in range(top, top - _MOST_MUS, -1):
        costs.append(cost(float(f"{10 ** (half_decades / 2):.0e}")))  # 1, 0.3, 0.1, ...
        if len(costs) >= 5 and math.isclose(costs[-1].error, free.error, rel_tol=0.03):
            break
    return [free, *reversed(costs)]
