"""What nic_controller's parameters come to with a model."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nic_ros.control.supervision.goals import Tolerances
from nic_ros.control.supervision.rules import HOLD, Rules, check_order
from nic_ros.control.supervision.safe_command import (
    Quantity,
    Response,
    is_servo,
    quantity_of,
    responses_of,
)
from nic_ros.control.supervision.supervisor import TICK
from nic_ros.data.signals import Signal
from nic_ros.data.urdf import Joint
from nic_ros.errors import ConfigError
from nic_ros.model.channel import Channel
from nic_ros.model.model import Model
from nic_ros.nodes.common.loop_parameters import safe_commands
from nic_ros.nodes.common.parameters import for_each, one_or_list
from nic_ros.nodes.controller.joint_limits import JointLimits
from nic_ros.nodes.controller.parameters import PARAMETERS, SHORTEST_TIMEOUT, TIMEOUT_SAMPLES
from nic_ros.nodes.topics.commander import Envelope
from nic_ros.nodes.topics.ports import signals_in

_PLAIN_RULES = (
    *("output_timeout", "reference_timeout", "rate_tolerance", "hold_position"),
    *("stop_if_unstable", "stop_if_unresponsive"),
)


class Settings:
    """Parameters that have been checked against each other, a model, and the URDF's `joints`."""

    def __init__(
        self, given: Mapping[str, Any], model: Model, joints: Mapping[str, Joint] | None = None
    ) -> None:
        if not model.verdict.ok and not given.get("allow_unfit_model"):
            raise ConfigError(
                f"{given.get('model_file')} is not fit to run: {' '.join(model.verdict.reasons)} "
                "To run it all the same, set allow_unfit_model."
            )
        self.model = model
        self.values = values = _defaults(model) | dict(given)
        commands, responses = _signals(values, model), responses_of(model)
        self.of_the_urdf = JointLimits(joints or {}, values, given, model, responses)
        values |= self.of_the_urdf.values
        self.tuning = self._tuning()
        self.rules = self._rules(commands, responses)
        self.tolerances = _tolerances(values, len(model.outputs))
        safe = self.rules.safe_command
        values["safe_command"] = given.get("safe_command", one_or_list(safe))
        sizes = [
            command.channel.message_size * _is_recorded_as(signal, command.channel)
            for signal, command in zip(commands, model.commands, strict=True)
        ]
        self.envelopes = list(
            map(Envelope, self.tuning["u_min"], self.tuning["u_max"], safe, sizes)
        )
        self.warnings = self._warnings(given) + self.of_the_urdf.warnings

    def _tuning(self) -> dict[str, Any]:
        """Return the arguments of `Loop.configure`."""
        model, values, each = self.model, self.values, {}
        for what, signals, names in (
            ("command", model.commands, ("mu", "mu_rate", "u_min", "u_max", "rate_limit")),
            ("output", model.outputs, ("y_min", "y_max", "max_speed")),
            ("measured signal", model.measured, ("measured_min", "measured_max")),
        ):
            for name in names:
                each[name] = for_each(name, values[name], len(signals), what)
                if not signals and math.isfinite(values[name]):
                    raise ConfigError(f"{name} is set, but the model has no {what}.")
        check_order("u", each["u_min"], each["u_max"])
        steps = tuple(rate * model.sample_time or math.inf for rate in each.pop("rate_limit"))
        return {**each, "max_step": steps, "adapt": values["adapt"]}

    def _rules(self, commands: Sequence[Signal], responses: Sequence[Response]) -> Rules:
        model, values, tuning = self.model, self.values, self.tuning
        sent = _names(commands, model.commands)
        tracked = _names(signals_in("output", values["output"]), model.outputs)
        bounds = zip(tuning["u_min"], tuning["u_max"], strict=True)
        safe = safe_commands(values["safe_command"], sent, tracked, bounds, responses)
        of_speeds = [
            (quantity_of(output) or quantity_of(str(reference))) is Quantity.DRIVE
            for output, reference in zip(
                tracked, signals_in("reference", values["reference"]), strict=True
            )
        ]
        if values["hold_position"] and any(of_speeds):
            speed = tracked[of_speeds.index(True)]
            raise ConfigError(f"hold_position would keep {speed} going. Leave it false.")
        watched = values["stop_if_stream_ends"] and not values["reference_timeout"]
        wraps = [output.channel.wrap for output in model.outputs]
        turning = zip(wraps, self.of_the_urdf.continuous, strict=True)
        return Rules(
            **{name: values[name] for name in _PLAIN_RULES},
            safe_command=safe,
            y_min=tuning["y_min"],
            y_max=tuning["y_max"],
            must_flow=tuple(watched and is_speed for is_speed in of_speeds),
            periods=tuple(wrap or math.tau * continuous for wrap, continuous in turning),
            servos={
                j: response
                for j, response in enumerate(responses)
                if safe[j] == HOLD
                and is_servo(sent[j], tracked, response)
                and not wraps[response.output]
            },
        )

    def _warnings(self, given: Mapping[str, Any]) -> list[str]:
        model, timeout, warnings = self.model, self.rules.output_timeout, []
        if not model.verdict.ok:
            warnings.append(f"The model is not fit to run: {' '.join(model.verdict.reasons)}")
        if (mu := max(self.tuning["mu"])) > model.mu_max:
            warnings.append(
                f"mu ({mu:g}) is above {model.mu_max:.3g}, the largest for which the "
                "model's estimate of stability holds."
            )
        if self.values["adapt"] and not model.adapts:
            warnings.append(
                "adapt is set, but this model cannot adapt. Identify it again, with method auto."
            )
        if "safe_command" not in given and set(self.rules.safe_command) - {0, HOLD}:
            listed = ", ".join(map(str, self.rules.safe_command))
            warnings.append(
                f"0 is outside the bounds, so a stop sends {listed}. "
                "Set safe_command to say what is safe."
            )
        period = model.sample_time / model.decimation
        if (1 - TICK) * timeout <= period:
            warnings.append(
                f"output_timeout ({timeout:g}) runs out between outputs that come every "
                f"{period:g} s, as they were recorded, so control cannot start. Raise it."
            )
        return warnings


def _defaults(model: Model) -> dict[str, Any]:
    return {spec.name: spec.default for spec in PARAMETERS} | {
        "mu_rate": one_or_list([float(command.mu_rate) for command in model.commands]),
        "u_min": one_or_list([float(command.limits.low) for command in model.commands]),
        "u_max": one_or_list([float(command.limits.high) for command in model.commands]),
        "adapt": model.adapts,
        "output_timeout": max(TIMEOUT_SAMPLES * model.sample_time, SHORTEST_TIMEOUT),
    }


def _signals(values: Mapping[str, Any], model: Model) -> list[Signal]:
    """Check that the signals are as many as the model's, and in its order. Return the commands."""
    roles: dict[str, Sequence[Any]] = {
        "output": model.outputs,
        "measured": model.measured,
        "reference": model.outputs,
        "command": model.commands,
    }
    for role, parts in roles.items():
        signals, channels = signals_in(role, values[role]), [part.channel for part in parts]
        names = ", ".join(channel.name for channel in channels) or "none"
        if len(signals) != len(channels):
            raise ConfigError(
                f"{role} names {len(signals)} signal{'s' * (len(signals) != 1)}, but the model "
                f"needs {len(channels)} (for {names}). Name one for each, in that order."
            )
        if role != "reference" and _is_shuffled(signals, channels):
            raise ConfigError(f"{role} has the model's signals in another order. Use {names}.")
    return signals


def _tolerances(values: Mapping[str, Any], count: int) -> Tolerances:
    path, goal, stopped = (
        for_each(f"{name}_tolerance", values[f"{name}_tolerance"], count, "output")
        for name in ("path", "goal", "stopped_velocity")
    )
    none, seconds = (0.0,) * count, values["goal_time_tolerance"]
    return Tolerances(np.array([path, none, none]), np.array([goal, stopped, none]), seconds)


def _names(signals: Sequence[Signal], parts: Sequence[Any]) -> list[str]:
    """Name each signal as it is wired, or as it was recorded if only that says what it is."""
    names = zip(map(str, signals), (part.channel.name for part in parts), strict=True)
    return [old if quantity_of(old) and not quantity_of(new) else new for new, old in names]


def _is_recorded_as(signal: Signal, channel: Channel) -> bool:
    """Say whether a channel is this signal, in whichever namespace."""
    return bool(channel.message_type) and f"/{channel.name}".endswith(f"/{str(signal).lstrip('/')}")


def _is_shuffled(signals: Sequence[Signal], channels: Sequence[Channel]) -> bool:
    known = all(any(_is_recorded_as(signal, channel) for channel in channels) for signal in signals)
    return known and not all(map(_is_recorded_as, signals, channels))
