"""Choosing among the screened equations: the simplest that will do, and its rival."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nic_ros.identification.options import Options
from nic_ros.identification.structure.basis import Inputs, spread_rows
from nic_ros.identification.structure.excitation import is_brief, is_fed_back
from nic_ros.identification.structure.forecast import Equation, forecast, rms
from nic_ros.identification.structure.noise_filter import DRIFT
from nic_ros.identification.structure.screening import (
    FLOOR,
    LINEAR_PRICE,
    ORDERS,
    OTHER_PRICE,
    Candidate,
    screened,
)
from nic_ros.model.polynomial import Array

NEARLY = 1.15  # a line under drifting errors that does so well earns them a search of their own
BRIEF_ORDER = 3  # the most that a few steps can show
FAIR_RUN = 0.1  # the scaled error of a free run that follows those steps
WINDOWS = (10, 100, 1000)  # samples for which a prediction runs on its own outputs
CONTENDER = 1.5  # only so near the best one-step error do those count
# What each must take off the error. A spare lag lets a fit cancel noise with a hidden mode.
ORDER_COST, SPLIT_COST, TERM_COST = 1.15, 1.06, 1.004
CURVE_COST, DRIFT_COST = 1.03, 1.05
WILD_POWER = 0.12  # and this power of a fit's wildness
LEAST_ORDER_COST = 1.015  # where the lag changes the response by more than this share:
ALIKE, ALIKE_DRIFTING = 0.4, 0.15  # errors that drift hide a lag best
RIVAL_DEVIATIONS = 3.0  # by which an equation must be likelier, as the best of dozens
_Z = np.exp(1j * np.geomspace(0.05, 0.8, 10))
_SCORED_SAMPLES = 3000
_FINALISTS = 10


def best_candidate(
    u: Array, y: Array, inputs: Inputs, options: Options, railed: tuple[Array, tuple[float, float]]
) -> Candidate:
    """Return the simplest equation that predicts about as well as any, within what is pinned.

    `railed` is y with the samples on a rail, and this sensor's rails.
    """
    if brief := is_brief(u):
        options = replace(options, degree=options.degree or 1, order=options.order or BRIEF_ORDER)
    candidates = list(screened(u, y, inputs, options, 0.0))
    lines = screened(u, y, inputs, replace(options, degree=1), DRIFT)
    if min(map(priced, lines)) < NEARLY * min(map(priced, candidates)):
        candidates += screened(u, y, inputs, options, DRIFT)
    if brief:
        candidates = _explaining_alone(candidates, inputs.column, u, y)
    chosen = _simplest(_missing_no_lag(candidates, inputs), u, y, inputs, railed)
    return with_rival(chosen, candidates, inputs.column, u, y)


def with_rival(
    chosen: Candidate, others: Iterable[Candidate], i: int, u: Array, y: Array
) -> Candidate:
    """Note the likeliest of the others, if the recording clearly prefers it by Vuong's test.

    That discounts a lead that is won on a few rows, as at a load that was not recorded. Wildness
    counts here too, or every loop would ring on some fit of terms that cancel.
    """
    count = len(spread_rows(u, y, 1))

    def misfit(candidate: Candidate) -> float:
        prices = (LINEAR_PRICE if len(term) < 2 else OTHER_PRICE for term in candidate.terms)
        error = candidate.error * math.pow(candidate.wildness, WILD_POWER)
        return 2 * count * math.log(error) + sum(prices)

    likeliest = min((c for c in others if c.error < chosen.error), key=misfit, default=chosen)
    both = chosen.equation, likeliest.equation
    rows = spread_rows(u, y, max(equation.polynomial.past for equation in both))
    errors = (equation.innovations(i, u, y, rows) for equation in both)
    ours, theirs = ((own / max(rms(own), FLOOR)) ** 2 for own in errors)
    chance = RIVAL_DEVIATIONS * float(np.linalg.norm(ours - theirs))
    clear = misfit(chosen) - misfit(likeliest) > max(chance, OTHER_PRICE)
    return chosen._replace(rival=likeliest._replace(rival=None) if clear else None)


def _simplest(
    candidates: Sequence[Candidate],
    u: Array,
    y: Array,
    inputs: Inputs,
    railed: tuple[Array, tuple[float, float]],
) -> Candidate:
    # Further ahead, a controller's inverse predicts best, and nothing predicts a load.
    simplest = min(candidates, key=priced)
    if simplest.equation.noise_filter.drift or any(is_fed_back(u, y, j) for j in inputs.latencies):
        return simplest
    least = min(candidate.error for candidate in candidates)

    def score(candidate: Candidate) -> float:
        equation, i = {inputs.column: candidate.equation._replace(rails=railed[1])}, inputs.column
        us, ys = u[:_SCORED_SAMPLES], railed[0][:_SCORED_SAMPLES]
        runs = [rms(forecast(equation, us, ys, window)[:, i] - ys[:, i]) for window in WINDOWS]
        longer = float(np.exp(np.log(np.clip(runs, FLOOR, np.nanstd(y[:, i]))).mean()))
        return priced(candidate) * math.sqrt(longer / candidate.error)

    contenders = sorted((c for c in candidates if c.error < CONTENDER * least), key=priced)
    return min(contenders[:_FINALISTS], key=score)


def _explaining_alone(
    candidates: Sequence[Candidate], i: int, u: Array, y: Array
) -> list[Candidate]:
    """Keep those that run well on the commands alone: a filter can take a lone step for noise."""
    us, ys = u[:_SCORED_SAMPLES], y[:_SCORED_SAMPLES]
    runs = (forecast({i: Equation(c.equation.polynomial)}, us, ys, None) for c in candidates)
    errors = [rms(run[:, i] - ys[:, i]) for run in runs]
    most = max(CONTENDER * min(errors), FAIR_RUN)
    return [c for c, error in zip(candidates, errors, strict=True) if error <= most]


def _missing_no_lag(candidates: Sequence[Candidate], inputs: Inputs) -> list[Candidate]:
    """A noise filter can hide a missing lag, so a fit with others must answer as the best does."""
    best = min(candidates, key=lambda c: priced(c, LEAST_ORDER_COST))
    response = _response(best, inputs)
    sizes, lags = np.linalg.norm(response, axis=0), best.structure._replace(degree=0)

    def is_alike(candidate: Candidate) -> bool:
        share = ALIKE_DRIFTING if candidate.equation.noise_filter.drift else ALIKE
        differences = np.linalg.norm(_response(candidate, inputs) - response, axis=0)
        return bool(np.all(differences <= share * sizes))

    return [c for c in candidates if c.structure._replace(degree=0) == lags or is_alike(c)]


def _response(candidate: Candidate, inputs: Inputs) -> NDArray[np.complex128]:
    """Return the mean slopes' frequency response, with a row for each command."""
    sums = {key: np.zeros(len(_Z), complex) for key in [None, *inputs.latencies]}
    for v, slope in candidate.equation.polynomial.linear_part().items():
        if v.signal == "u" or v.column == inputs.column:
            sums[v.column if v.signal == "u" else None] += slope * _Z**v.shift
    own, *driven = sums.values()
    return np.asarray(np.reshape(driven, (-1, len(_Z))) / (_Z - own), complex)


def priced(candidate: Candidate, order_cost: float = ORDER_COST) -> float:
    order, _, _, split = candidate.structure
    curved, drifts = max(map(len, candidate.terms)) > 1, candidate.equation.noise_filter.drift > 0
    costs = (
        order_cost ** bisect(ORDERS, order)
        * SPLIT_COST**split
        * CURVE_COST**curved
        * DRIFT_COST**drifts
        * math.pow(candidate.wildness, WILD_POWER)
    )
    return candidate.error * costs * TERM_COST ** len(candidate.terms)
