"""A model's own one-step polynomial as a plant: what the model expects of the real one."""

from __future__ import annotations

import math

from nic_ros.model.compiled import compile_value
from nic_ros.model.model import Model
from nic_ros.simulation.rig import Plant, State


def plant_of(model: Model) -> Plant:
    """Return the plant that `model.one_step` describes, at rest in the middle of its range."""
    u_range, y_range, past = model.u_range, model.y_range, model.one_step.past
    one_step, slack = compile_value(model.one_step, past), model.dead_zone.slack

    def dynamics(x: State, u: float) -> State:
        ys, us = x[:past], [(u - slack(u) - u_range.centre) / u_range.half, *x[past:]]
        return [one_step(ys, us, 0.0), *ys[:-1], *us[:-1]]

    hold = max(60, 5 * model.horizon)
    reach = min(y_range.half / 2, (model.output.wrap or math.inf) / 5)  # well under half a turn
    return Plant(
        name="model",
        dynamics=dynamics,
        start=[0.0] * (2 * past - 1),
        sample_time=model.sample_time,
        limits=(model.u_min, model.u_max),
        references=(y_range.centre - reach, y_range.centre + reach),
        hold=hold,
        dwell=(1, hold),
        output=lambda x: x[0] * y_range.half + y_range.centre,
        rest=u_range.centre,
        noise=model.noise / 2,
        substeps=0,
    )
