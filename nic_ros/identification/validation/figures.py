"""What is measured of a tuned model: its held-out errors, its margins and its largest mu."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.forecast import forecast, rms
from nic_ros.identification.tuning.operating_points import OperatingRange
from nic_ros.identification.validation.robustness import Robustness, worst
from nic_ros.identification.validation.scoring import equations_of, refit_early
from nic_ros.identification.validation.stability import LoopGain
from nic_ros.model.model import Model

_MOST_SAMPLES = 10_000  # of the held-out ones


def with_figures(model: Model, scaled: Scaled, operations: Sequence[OperatingRange]) -> Model:
    # The margins first, while the model is still the one whose step the tuner has built.
    model = _with_errors(_with_margins(model, operations), scaled)
    if len(model.sensors) + len(model.commands) > 2:  # the paper's figures are for one loop
        return replace(model, loop_gain=math.inf)
    gain = LoopGain(model, scaled.u[:, 0], scaled.y[:, 0])
    mu_max = gain.largest_mu() if model.method == "paper" else model.mu_max
    return replace(model, loop_gain=gain(0.0), mu_max=mu_max)


def _with_margins(model: Model, operations: Sequence[OperatingRange]) -> Model:
    if not all(operation.points for operation in operations):
        return replace(model, mu_max=0.0)
    loops = [Robustness(model, b, o.points) for b, o in zip(model.blocks, operations, strict=True)]
    model = replace(model, margins=worst(loop.margins() for loop in loops), mu_max=0.0)
    if model.method == "paper":
        return model
    fast = worst(loop.fast_margins() for loop in loops)
    return replace(model, fast_margins=fast, mu_max=min(loop.largest_mu() for loop in loops))


def _with_errors(model: Model, scaled: Scaled) -> Model:
    early, end = refit_early(equations_of(model), scaled.u, scaled.y)
    u, y, sensors = (
        scaled.u[end][:_MOST_SAMPLES],
        scaled.y[end][:_MOST_SAMPLES],
        list(model.sensors),
    )
    near, far = (forecast(early, u, y, window) - y for window in (1, model.horizon))
    for i in early:
        half = sensors[i].recorded.half
        sensors[i] = replace(
            sensors[i], rmse=rms(near[:, i]) * half, horizon_rmse=rms(far[:, i]) * half
        )
    count = len(model.outputs)
    return replace(model, outputs=tuple(sensors[:count]), measured=tuple(sensors[count:]))
