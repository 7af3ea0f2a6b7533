"""Nonlinear inversion control (Novara and Milanese): the commands minimise, within their limits,

    J(u) = (target - f(u))^2 + damping (f(u) - f(last u))^2 + mu u^2 + mu_rate (u - last u)^2,

summed over the objectives, where f is a weighted mean of the predictions over a horizon. The same
solver finds the commands that hold a machine at rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from nic_ros.control.law.history import History
from nic_ros.control.law.solver import Choice, minimum, residual_of
from nic_ros.model.arithmetic.expression import Value, clamped, total
from nic_ros.model.arithmetic.polynomials import Samples
from nic_ros.model.horizon import predictor
from nic_ros.model.polynomial import Polynomial, Variable
from nic_ros.model.settings import Objective

_SPARE_WEIGHT = 1e-3  # of several commands that hold a rest, the smallest are taken


def best_commands(
    history: History, targets: Sequence[Value], choices: Sequence[Choice]
) -> tuple[list[Value], Callable[[], list[Value]]]:
    """Return the commands as they are applied, with the penalties in `choices`.

    Return too what works out by how much each target would have to move to be met.
    """
    code, block = history.code, history.block
    samples = history.rolled_out(block.rollout_steps)
    free = [Variable("u", 0, j) for j in block.commands]
    last = [code.name("last", choice.start) for choice in choices]
    edged = [code.let("last_in", clamped(x, -1.0, 1.0)) for x in last]
    residuals = []
    for objective, target in zip(block.objectives, targets, strict=True):
        # Both squares are one, about a target nearer to f(last u), and this much larger.
        scale = math.sqrt(1.0 + objective.damping)
        polynomial = Polynomial.mixed([predictor(history.equations, block, objective)], [scale])
        residual = residual_of(code, polynomial, samples, free)
        aim = scale * (target - _disturbed(history, objective))
        residual = residual._replace(constant=code.let("miss", residual.constant - aim))
        eased = objective.damping / (1.0 + objective.damping) * residual.at(last, edged)
        residuals.append(residual._replace(constant=residual.constant - eased))
    residuals = [r._replace(constant=code.name("constant", r.constant)) for r in residuals]
    best = minimum(code, residuals, choices)

    def misses() -> list[Value]:
        edged = [code.let("best_in", clamped(x, -1.0, 1.0)) for x in best]
        pairs = zip(block.objectives, residuals, strict=True)
        return [
            code.let("missed", math.sqrt(1.0 + o.damping) * r.at(best, edged)) for o, r in pairs
        ]

    return best, misses


def _disturbed(history: History, objective: Objective) -> Value:
    """Return what the output disturbances add to the prediction."""
    pairs = zip(history.block.sensors, objective.shares, strict=True)
    return total(sum(shares) * history.output_disturbance[i] for i, shares in pairs)


def resting_commands(
    history: History, levels: Mapping[int, Value], choices: Sequence[Choice]
) -> list[Value]:
    """Return the commands that come nearest to holding every sensor at its level."""
    code, free = history.code, [Variable("u", 0, j) for j in history.block.commands]
    drifts = [equation.drift(i) for i, equation in history.equations.items()]
    gains = np.array([[drift.linear_part().get(v, 0.0) for v in free] for drift in drifts])
    # Mixed so that each residual is about one command's distance from its rest.
    mixing = np.linalg.pinv(gains) if gains.any() else np.eye(len(free), len(drifts))
    samples = Samples(code, lambda v: levels[v.column])
    residuals = [
        residual_of(code, Polynomial.mixed(drifts, row.tolist()), samples, free) for row in mixing
    ]
    weight = _SPARE_WEIGHT if np.linalg.matrix_rank(gains) < len(free) > 1 else 0.0
    if len(free) > 1:  # from a limit, Newton's method may not arrive within its steps
        choices = [choice._replace(start=0.0) for choice in choices]
    return minimum(code, residuals, [choice._replace(weight=weight) for choice in choices])
