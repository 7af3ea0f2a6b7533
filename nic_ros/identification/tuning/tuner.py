"""Choosing the controller's settings by how its loop does on the simulators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from nic_ros.identification.options import Options
from nic_ros.identification.tuning.linear_design import design, step_response
from nic_ros.identification.tuning.loop_faults import has_fault, hunting
from nic_ros.identification.tuning.rehearsal import Rehearsal, Trace
from nic_ros.identification.validation.forecast import rms
from nic_ros.model.horizon import held_predictor
from nic_ros.model.model import Model
from nic_ros.model.polynomial import MAX_SHIFT

GRIDS: dict[str, Sequence[float]] = {
    "foresight": (0, 1, 2, 3, 4, 6),
    "effort": [10 ** (power / 2) for power in range(-11, 9)],  # over the response's size squared
    "lead": (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0),  # in samples
    "damped": (0.0, 0.5, 0.8, 0.95),  # the share of the rate penalty that is on the effect
    "gain": (0.01, 0.02, 0.04, 0.08, 0.15, 0.3),
    "max_gain": (0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7),
    "smoothing": (0.0, 0.3, 0.55),
}
# A command's activity is its RMS change per sample, over its range. Each pair gives the share of
# the error that a unit of it is worth, and the activity past which the cost rises steeply.
TRAJECTORY_WEAR, STEPS_WEAR = (2.0, 0.075), (0.7, 0.108)
# The factor on the cost that is paid to be rid of hunting that is no fault yet. On steps the
# limits set most of the cost, so a small factor already means a far slower loop.
TRAJECTORY_WORTH, STEPS_WORTH = 2.0, 1.25
_ALMOST_FREE, _CLEARLY_WORSE = 1.015, 1.08  # factors on a score
_MOST_ROUNDS = 3

_Score = Callable[[Rehearsal, Model, int], float]  # on one simulator


class _Point(NamedTuple):
    """An index into each of the grids."""

    foresight: int
    effort: int
    lead: int
    damped: int
    gain: int
    max_gain: int
    smoothing: int

    def moved(self, **steps: int) -> _Point:
        """Return the point so many steps away, or as far as the grids go."""
        indices = {axis: getattr(self, axis) + step for axis, step in steps.items()}
        return self._replace(**{a: min(max(i, 0), len(GRIDS[a]) - 1) for a, i in indices.items()})


def tune(model: Model, rehearsal: Rehearsal, options: Options) -> Model:
    """Return the model with the settings of its controller chosen."""
    search = _Search(model, rehearsal, options)
    lead = int(np.searchsorted(GRIDS["lead"][:-1], rehearsal.response_time / 5))
    start = _Point(foresight=2, effort=0, lead=lead, damped=1, gain=1, max_gain=4, smoothing=1)
    # A smooth preview allows a firmer law than a step does, and shows the shared settings best.
    firm_point = search.best(start, firm=True)
    calm_point = search.best(firm_point._replace(lead=lead), firm=False)
    firm, calm = search.model(firm_point), search.model(calm_point)
    share = firm.mu_rate / calm.mu_rate if calm.mu_rate else 1.0
    foresight = max(firm.foresight, calm.foresight)
    return replace(
        calm,
        preview_weights=firm.weights,
        preview_rate_share=share,
        preview_damping=firm.damping,
        foresight=foresight,
    )


class _Search:
    def __init__(self, model: Model, rehearsal: Rehearsal, options: Options) -> None:
        self._model, self._rehearsal, self._options = model, rehearsal, options
        response = step_response(model.one_step, MAX_SHIFT)
        self._size = max(float(np.abs(response[: rehearsal.response_time]).max()), 1e-3)
        self._curved = any(v.signal == "u" for v, _ in model.one_step.slopes)
        self._design = cache(partial(design, response, horizon=options.horizon))

    def model(self, point: _Point) -> Model:
        """Return the model with this point's law, for set-points and for previews."""
        at = {axis: GRIDS[axis][index] for axis, index in point._asdict().items()}
        pinned, one_step = self._options, self._model.one_step
        weights, rate, slope = self._design(at["effort"] * self._size**2, at["lead"])
        gain = at["gain"] if pinned.offset_gain is None else float(pinned.offset_gain)
        # Where the command has its usual effect, the two penalties are the same thing.
        damped = at["damped"] if pinned.mu_rate is None and self._curved and slope else 0.0
        damping = damped and damped * rate / slope**2
        mu_rate = (1 - damped) * rate / self._model.penalty_scale
        return replace(
            self._model,
            weights=weights,
            preview_weights=weights,
            foresight=held_predictor(one_step, weights, int(at["foresight"])).polynomial.ahead,
            mu_rate=mu_rate if pinned.mu_rate is None else float(pinned.mu_rate),
            damping=damping,
            preview_damping=damping,
            offset_gain=gain,
            offset_gain_max=gain and max(gain, at["max_gain"]),
            smoothing=gain and at["smoothing"],
        )

    def best(self, start: _Point, firm: bool) -> _Point:
        """Return the cheapest point that the descent finds, or a calmer one if it is not sound."""
        score, worth = (_trajectory_cost, TRAJECTORY_WORTH) if firm else (_steps_cost, STEPS_WORTH)
        axes = list(GRIDS) if firm else ["effort", "lead", "damped"]
        # Many points give the same model, so the runs are cached by model.
        faulty = cache(partial(has_fault, self._rehearsal, firm=firm))
        hunts = cache(partial(hunting, self._rehearsal))
        model = cache(self.model)
        costs = _Costs(self._rehearsal, score, model)

        scan = (start._replace(effort=effort) for effort in range(len(GRIDS["effort"]))[::-3])
        cheapest = _descend(costs, min(scan, key=costs.overall), axes)
        if not (hunts(model(cheapest)) or faulty(model(cheapest))):
            return cheapest
        cost = costs.overall
        # Where effort is too small to matter, a retreat must start from where it begins to.
        efforts = (cheapest.moved(effort=more) for more in range(len(GRIDS["effort"])))
        *_, calmest = takewhile(lambda p: cost(p) <= _ALMOST_FREE * cost(cheapest), efforts)
        near = [cheapest, cheapest.moved(effort=1)]
        points = sorted(near + _retreats(calmest, gains_too=firm), key=cost)
        sound = next((p for p in points if not faulty(model(p))), None)
        if sound is None:
            return cheapest
        affordable = (p for p in points if cost(p) <= worth * cost(sound))
        return next((p for p in affordable if not (hunts(model(p)) or faulty(model(p)))), sound)


class _Costs:
    """The scores of points, each run on a simulator only once it is asked for."""

    def __init__(
        self, rehearsal: Rehearsal, score: _Score, model: Callable[[_Point], Model]
    ) -> None:
        self._scored, self._model = cache(partial(score, rehearsal)), model
        self._simulators = range(len(rehearsal.simulators))

    def on(self, simulator: int, point: _Point) -> float:
        return self._scored(self._model(point), simulator)

    def hardest(self, point: _Point) -> int:
        return max(self._simulators, key=lambda simulator: self.on(simulator, point))

    def overall(self, point: _Point) -> float:
        costs = [self.on(simulator, point) for simulator in self._simulators]
        return sum(costs) / len(costs) + max(costs)

    def is_better(self, rival: _Point, point: _Point) -> bool:
        """The hardest simulator counts for most of the score, so it rules most rivals out alone."""
        hardest = self.hardest(point)
        if self.on(hardest, rival) > _CLEARLY_WORSE * self.on(hardest, point):
            return False
        return self.overall(rival) < 0.997 * self.overall(point)


def _retreats(point: _Point, gains_too: bool) -> list[_Point]:
    """Return the point, and calmer ones: more effort, lead or damping, and lower offset gains."""
    return [
        point.moved(effort=effort, lead=lead, gain=-less, max_gain=-less)
        for effort, lead in ((0, 0), (1, 0), (0, 2), (2, 0), (2, 3), (3, 1), (4, 2), (5, 2), (7, 2))
        for less in ((0, 2) if gains_too else (0,))
    ] + [point.moved(damped=damped, effort=effort) for damped in (1, 3) for effort in (0, 2)]


def _descend(costs: _Costs, point: _Point, axes: list[str]) -> _Point:
    """Return a local minimum, by walking along one axis at a time."""
    for _ in range(_MOST_ROUNDS):
        before = point
        for axis in axes:
            for stride in (2, -2, 1, -1) if len(GRIDS[axis]) > 7 else (1, -1):
                while costs.is_better(neighbour := point.moved(**{axis: stride}), point):
                    point = neighbour
        if point == before:
            break
    return point


def _trajectory_cost(rehearsal: Rehearsal, model: Model, simulator: int) -> float:
    (trace,) = rehearsal.run(model, rehearsal.trajectory(), preview=True, only=simulator)
    return rms(trace.errors) * _wear(trace, *TRAJECTORY_WEAR)


def _steps_cost(rehearsal: Rehearsal, model: Model, simulator: int) -> float:
    (trace,) = rehearsal.run(model, rehearsal.steps(), only=simulator)
    return float(np.abs(trace.errors).mean()) * _wear(trace, *STEPS_WEAR)


def _wear(trace: Trace, price: float, most_activity: float) -> float:
    """Return the factor by which a busy command makes an error count for more."""
    activity = rms(trace.moves)
    wear = price * (activity + float(np.mean(np.abs(trace.moves))))
    return 1 + wear + 30 * max(activity - most_activity, 0.0)
