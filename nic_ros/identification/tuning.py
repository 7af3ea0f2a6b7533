"""Choosing the controller's settings by how its loop does on the simulators."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from nic_ros.identification.linear_design import Design, design, step_response
from nic_ros.identification.options import Options
from nic_ros.identification.rehearsal import Rehearsal, Trace
from nic_ros.model.model import Model
from nic_ros.model.polynomial import MAX_SHIFT

EFFORTS = tuple(10 ** (power / 2) for power in range(-11, 6))  # over the response's size squared
LEADS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0)  # in samples
OFFSET_GAINS = (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.5)
OFFSET_GAINS_MAX = (0.03, 0.1, 0.2, 0.35, 0.5, 0.7)
MAX_ACTIVITY = 0.11  # RMS change of the command per sample, over its range
WEAR = 1.5  # the share of the error that a mean change of one range per sample is worth
_MOST_ROUNDS = 6

Point = tuple[int, ...]


def tune(model: Model, rehearsal: Rehearsal, options: Options) -> Model:
    """Return the model with its weights, mu_rate and offset gains chosen."""
    response = step_response(model.one_step, MAX_SHIFT)
    size = max(float(np.abs(response[: rehearsal.response_time]).max()), 1e-3)
    fixed_gain = options.offset_gain is not None
    gains = (options.offset_gain or 0.0,) if fixed_gain else OFFSET_GAINS
    max_gains = (0.0,) if options.offset_gain == 0 else OFFSET_GAINS_MAX
    lead = int(np.searchsorted(LEADS, min(rehearsal.response_time / 5, LEADS[-1])))

    def with_law(base: Model, effort: int, lead: int) -> Model:
        law: Design = design(response, EFFORTS[effort] * size**2, LEADS[lead], options.horizon)
        mu_rate = law.rate / model.penalty_scale if options.mu_rate is None else options.mu_rate
        return replace(base, weights=law.weights, preview_weights=law.weights, mu_rate=mu_rate)

    def for_previews(point: Point) -> Model:
        gain, max_gain = gains[point[2]], max_gains[point[3]]
        base = replace(model, offset_gain=gain, offset_gain_max=max(gain, max_gain))
        return with_law(base, point[0], point[1])

    # A smooth preview allows a firmer law than a step does, and shows the offset gains best.
    best = _descend(
        lambda point: _trajectory_cost(for_previews(point), rehearsal),
        (len(EFFORTS), len(LEADS), len(gains), len(max_gains)),
        (lead, len(gains) // 3, len(max_gains) // 2),
    )
    firm = for_previews(best)
    best = _descend(
        lambda point: _steps_cost(with_law(firm, *point), rehearsal),
        (len(EFFORTS), len(LEADS)),
        (lead,),
    )
    calm = with_law(firm, *best)
    share = firm.mu_rate / calm.mu_rate if calm.mu_rate else 1.0
    return replace(calm, preview_weights=firm.weights, preview_rate_share=share)


def _trajectory_cost(model: Model, rehearsal: Rehearsal) -> float:
    traces = rehearsal.run(model, rehearsal.trajectory(), preview=True)
    return _overall([math.sqrt(np.mean(t.errors**2)) * _wear(t) for t in traces])


def _steps_cost(model: Model, rehearsal: Rehearsal) -> float:
    traces = rehearsal.run(model, rehearsal.steps())
    return _overall([float(np.mean(np.abs(t.errors))) * _wear(t) for t in traces])


def _wear(trace: Trace) -> float:
    """Return the factor by which a busy command makes an error count for more."""
    excess = max(math.sqrt(np.mean(trace.moves**2)) - MAX_ACTIVITY, 0.0)
    return 1 + WEAR * float(np.mean(np.abs(trace.moves))) + 20 * excess


def _overall(costs: Sequence[float]) -> float:
    return sum(costs) / len(costs) + max(costs)


def _descend(cost: Callable[[Point], float], sizes: Point, rest: Point) -> Point:
    """Return a local minimum on a grid, after a scan of its first axis with the others at `rest`."""
    cost = cache(cost)
    best = min(((first, *rest) for first in reversed(range(0, sizes[0], 2))), key=cost)
    for _ in range(_MOST_ROUNDS):
        before = best
        for axis, size in enumerate(sizes):
            near = (i for i in (best[axis] + d for d in (0, -2, -1, 1, 2)) if 0 <= i < size)
            best = min([(*best[:axis], i, *best[axis + 1 :]) for i in near], key=cost)
        if best == before:
            break
    return best
