"""A model's own one-step polynomial as a plant: what the model expects of the real one."""

from __future__ import annotations

from nic_ros.model.model import Model
from nic_ros.model.polynomial import reach
from nic_ros.simulation.rig import Plant, State


def plant_of(model: Model) -> Plant:
    """Return the plant that `model.one_step` describes, at rest in the middle of its range."""
    polynomial, u_range, y_range = model.one_step, model.u_range, model.y_range
    ny, nu = (max(reach(polynomial.terms, signal), 1) for signal in "yu")

    def dynamics(x: State, u: float) -> State:
        past = {"y": list(x[:ny]), "u": [(u - u_range.centre) / u_range.half, *x[ny:]]}
        total = 0.0
        for term, value in zip(polynomial.terms, polynomial.coefficients, strict=True):
            for signal, shift in term:
                sample = past[signal][-shift]
                value *= sample if len(term) == 1 else min(max(sample, -1.0), 1.0)
            total += value
        return [total, *past["y"][:-1], *past["u"][:-1]]

    hold = max(60, 5 * model.horizon)
    return Plant(
        name="model",
        dynamics=dynamics,
        start=[0.0] * (ny + nu - 1),
        sample_time=model.sample_time,
        limits=(model.u_min, model.u_max),
        references=(y_range.centre - y_range.half / 2, y_range.centre + y_range.half / 2),
        hold=hold,
        dwell=(1, hold),
        output=lambda x: x[0] * y_range.half + y_range.centre,
        rest=u_range.centre,
        noise=model.one_step_rmse / 2,
        substeps=0,
    )
