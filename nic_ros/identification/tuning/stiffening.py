"""A stronger machine takes its actuators past the recording, where they may grow stronger still.

The model goes on there with its mean slope, so neither the margins nor the validation show that.
Adaptation notices it. Without adaptation, the observer must be calm enough from the start.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nic_ros.identification.tuning.feed_forward import regulator_of
from nic_ros.identification.tuning.linear import Linearised
from nic_ros.identification.tuning.margins import ClosedLoop
from nic_ros.identification.tuning.operating_points import OperatingPoint
from nic_ros.identification.tuning.response import correction, feedback
from nic_ros.model.arithmetic.polynomials import as_function
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Variable
from nic_ros.model.settings import Block

STEEP = 1.3  # times its mean slope, from which a command counts as stiffening
_CALMS = (0.0, 0.25, 0.5, 0.75)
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


def calm_needed(model: Model, block: Block, rests: Sequence[OperatingPoint], gain: float) -> float:
    """Return the `Adaptation.calm` at which a machine so much stronger bears full commands.

    Past the recording, the actuators' slope is taken to rise again by as much as it did within.
    """
    if (steepest := max(steepness(model, j, gain) for j in block.commands)) <= STEEP:
        return 0.0
    system, every = Linearised(model.equations, block, rests), range(len(block.commands))
    law = feedback(system, regulator_of(model, block))

    def is_stable(calm: float) -> bool:
        gains = correction(system, [o.at(o.calmed(calm)) for o in block.observers])
        loops = (ClosedLoop(system, law, gains, n + 1) for n in range(len(rests)))
        return all(loop.is_stable(every, gain * steepest**2) for loop in loops)

    return next(filter(is_stable, _CALMS), 1.0)
