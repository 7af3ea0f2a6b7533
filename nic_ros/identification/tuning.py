"""Choosing the controller's settings by how its loop does on the simulators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from nic_ros.identification.forecast import rms
from nic_ros.identification.linear_design import design, step_response
from nic_ros.identification.loop_faults import loop_fault
from nic_ros.identification.options import Options
from nic_ros.identification.rehearsal import Rehearsal, Trace
from nic_ros.model.model import Model
from nic_ros.model.polynomial import MAX_SHIFT

EFFORTS = tuple(10 ** (power / 2) for power in range(-11, 9))  # over the response's size squared
LEADS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0)  # in samples
OFFSET_GAINS = (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.5)
OFFSET_GAINS_MAX = (0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7)
# RMS change of the command per sample, over its range, past which the cost rises steeply.
TRAJECTORY_ACTIVITY, STEPS_ACTIVITY = 0.075, 0.108
WEAR = 0.7  # the share of the error that a change of one range per sample is worth
_MOST_ROUNDS = 4


class _Point(NamedTuple):
    """Indices into the grids above."""

    effort: int
    lead: int
    gain: int
    max_gain: int


def tune(model: Model, rehearsal: Rehearsal, options: Options) -> Model:
    """Return the model with its weights, mu_rate and offset gains chosen."""
    search = _Search(model, rehearsal, options)
    lead = int(np.searchsorted(LEADS, min(rehearsal.response_time / 5, LEADS[-1])))
    start = _Point(0, lead, gain=1, max_gain=4)
    # A smooth preview allows a firmer law than a step does, and shows the offset gains best.
    gains = ("gain", "max_gain") if options.offset_gain is None else ("max_gain",)
    firm_point = search.best(search.trajectory_cost, start, ("effort", "lead", *gains))
    calm_point = search.best(search.steps_cost, firm_point._replace(lead=lead), ("effort", "lead"))
    firm, calm = search.model(firm_point), search.model(calm_point)
    share = firm.mu_rate / calm.mu_rate if calm.mu_rate else 1.0
    return replace(calm, preview_weights=firm.weights, preview_rate_share=share)


class _Search:
    def __init__(self, model: Model, rehearsal: Rehearsal, options: Options) -> None:
        self._model, self._rehearsal, self._options = model, rehearsal, options
        self._response = step_response(model.one_step, MAX_SHIFT)
        self._size = max(float(np.abs(self._response[: rehearsal.response_time]).max()), 1e-3)

    def model(self, point: _Point) -> Model:
        """Return the model with this point's law, for set-points and for previews."""
        pinned, effort = self._options, EFFORTS[point.effort] * self._size**2
        weights, rate = design(self._response, effort, LEADS[point.lead], pinned.horizon)
        gain = OFFSET_GAINS[point.gain] if pinned.offset_gain is None else float(pinned.offset_gain)
        mu_rate = rate / self._model.penalty_scale if pinned.mu_rate is None else pinned.mu_rate
        return replace(
            self._model,
            weights=weights,
            preview_weights=weights,
            mu_rate=float(mu_rate),
            offset_gain=gain,
            offset_gain_max=gain and max(gain, OFFSET_GAINS_MAX[point.max_gain]),
        )

    def trajectory_cost(self, point: _Point) -> float:
        traces = self._rehearsal.run(self.model(point), self._rehearsal.trajectory(), preview=True)
        return _overall([rms(t.errors) * _wear(t, TRAJECTORY_ACTIVITY) for t in traces])

    def steps_cost(self, point: _Point) -> float:
        traces = self._rehearsal.run(self.model(point), self._rehearsal.steps())
        return _overall([np.abs(t.errors).mean() * _wear(t, STEPS_ACTIVITY) for t in traces])

    def best(self, cost: Callable[[_Point], float], start: _Point, axes: Sequence[str]) -> _Point:
        """Return the cheapest point that the descent finds, or a calmer one if its loop is faulty."""
        cost = cache(cost)
        grids = _Point(*map(len, (EFFORTS, LEADS, OFFSET_GAINS, OFFSET_GAINS_MAX)))._asdict()
        allowed = {axis: range(grids[axis]) for axis in axes}
        scan = (start._replace(effort=effort) for effort in allowed["effort"][::-3])
        cheapest = _descend(cost, min(scan, key=cost), allowed)
        if not loop_fault(self.model(cheapest), self._rehearsal):
            return cheapest
        retreats = sorted(_retreats(cheapest, "max_gain" in axes), key=cost)
        sound = (point for point in retreats if not loop_fault(self.model(point), self._rehearsal))
        return next(sound, cheapest)


def _retreats(point: _Point, gains_too: bool) -> set[_Point]:
    """Return calmer points: more effort, more lead, and lower offset gains."""
    return {
        _Point(
            min(point.effort + effort, len(EFFORTS) - 1),
            min(point.lead + lead, len(LEADS) - 1),
            max(point.gain - less, 0),
            max(point.max_gain - less, 0),
        )
        for effort, lead in ((0, 0), (1, 0), (0, 2), (2, 1), (4, 2), (7, 2))
        for less in ((0, 1, 3) if gains_too else (0,))
    } - {point}


def _descend(cost: Callable[[_Point], float], point: _Point, allowed: dict[str, range]) -> _Point:
    """Return a local minimum, by walking along one axis at a time."""
    for _ in range(_MOST_ROUNDS):
        before = point
        for axis, indices in allowed.items():
            for stride in (2, -2, 1, -1):
                while (index := getattr(point, axis) + stride) in indices:
                    neighbour = point._replace(**{axis: index})
                    if not cost(neighbour) < 0.997 * cost(point):
                        break
                    point = neighbour
        if point == before:
            break
    return point


def _wear(trace: Trace, most_activity: float) -> float:
    """Return the factor by which a busy command makes an error count for more."""
    activity = rms(trace.moves)
    wear = WEAR * (activity + float(np.mean(np.abs(trace.moves))))
    return 1 + wear + 30 * max(activity - most_activity, 0.0)


def _overall(costs: Sequence[float]) -> float:
    return float(sum(costs) / len(costs) + max(costs))
