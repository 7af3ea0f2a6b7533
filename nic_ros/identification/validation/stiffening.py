"""A stronger machine takes its actuators past the recording, where they may grow stronger still.

The model goes on there with its mean slope, so neither the margins nor the validation show that.
"""

from __future__ import annotations

import numpy as np

from nic_ros.model.arithmetic.polynomials import as_function
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Variable

OUTER = 0.75  # of a scaled command, from where its slope counts as that of the recording's end


def steepness(model: Model, j: int, gain: float) -> float:
    """Return a command's slope over its mean, at the ends that so strong a machine passes."""
    command, own = Variable("u", 0, j), model.commands[j]
    drifts = [equation.drift(i) for i, equation in model.equations.items()]
    means = np.array([drift.linear_part().get(command, 0.0) for drift in drifts])
    functions = [(as_function(drift), drift.variables) for drift in drifts]

    def effect(level: float) -> float:
        values = [f(*(level * (v == command) for v in variables)) for f, variables in functions]
        return float(values @ means / (means @ means + 1e-300))

    ends = own.scaled(np.array([own.limits.low, own.limits.high], float))
    sides = [side for side, end in zip((-1, 1), ends, strict=True) if side * end * gain > 1.0]
    return max((s * (effect(s) - effect(s * OUTER)) / (1 - OUTER) for s in sides), default=1.0)
