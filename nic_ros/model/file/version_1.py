"""Files of version 1: one loop, with a law for set-points and one for previews.

Those laws are special cases of today's, with no filter for streams and no adaptation.
"""

from __future__ import annotations

import math

from nic_ros.errors import ModelError
from nic_ros.model.file.fields import Fields
from nic_ros.model.file.reading import bare_sensor_in, command_in, shared_in
from nic_ros.model.file.terms import polynomial_in
from nic_ros.model.horizon import shares_of
from nic_ros.model.model import Model
from nic_ros.model.polynomial import MAX_SHIFT, Polynomial
from nic_ros.model.settings import Block, Gains, Law, Objective, Observer
from nic_ros.model.signals import FIGURES


def model_in(file: Fields) -> Model:
    (command,), (output,) = file.entries("commands", 1, 1), file.entries("outputs", 1, 1)
    controller, fit = file.section("controller"), file.section("fit")
    equation = polynomial_in(output, {"u": 1, "y": 1})
    figures = {name: fit.optional(name) for name in FIGURES}
    sensor = bare_sensor_in(
        output, equation=equation, noise=controller.number("noise", 0), **figures
    )
    low, high = command.interval("recorded")
    ratio = (high - low) / 2 / sensor.recorded.half
    scale = output.positive("rho_y") / command.positive("rho_u") * ratio * ratio
    if not 0 < scale < math.inf:
        raise ModelError("rho_u and rho_y do not suit the recorded ranges")
    block = Block(
        set_point=_law(controller, equation, "", 1.0),
        tracking=_law(controller, equation, "preview_", controller.number("preview_rate_share", 0)),
        rollout_steps=int(controller.number("foresight", 0, MAX_SHIFT)),
        observers=(_observer(controller),),
    )
    commands = (command_in(command, 0, scale, controller.number("mu_rate", 0)),)
    return Model(**shared_in(file), commands=commands, outputs=(sensor,), blocks=(block,))


def _law(controller: Fields, equation: Polynomial, prefix: str, rate_share: float) -> Law:
    weights = controller.numbers(f"{prefix}weights")
    if len(weights) > MAX_SHIFT or not abs(sum(weights) - 1) < 1e-6:
        controller.refuse(f"{prefix}weights", f"at most {MAX_SHIFT} numbers that add up to 1")
    damping = controller.number(f"{prefix}damping", 0)
    return Law((Objective((shares_of(equation, weights),), (weights,), damping),), rate_share)


def _observer(controller: Fields) -> Observer:
    quiet, most, smoothing = (
        controller.number(key, 0, 1) for key in ("offset_gain", "offset_gain_max", "smoothing")
    )
    if not (most := max(quiet, most)):
        return Observer()
    return Observer((Gains(0.0, 0.0, (1.0 - smoothing,)), Gains(most, most, (1.0,))), quiet, most)
