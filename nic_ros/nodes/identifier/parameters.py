"""The parameters of nic_identifier."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from nic_ros.control.experiment.experiment import EXCITATIONS, Plan
from nic_ros.control.supervision.rules import HOLD, check_order
from nic_ros.errors import ConfigError
from nic_ros.nodes.common import loop_parameters as loop
from nic_ros.nodes.common.parameters import Spec, for_each
from nic_ros.nodes.topics.ports import signals_in

_WEEK = 7 * 24 * 3600


def _seconds(name: str, description: str) -> Spec:
    return Spec(name, float, 0.0, description, low=0, high=_WEEK)


PARAMETERS = (
    loop.OUTPUT,
    loop.MEASURED,
    loop.COMMAND,
    loop.texts(
        "excited",
        "",
        "The signals that receive the excitation, such as the reference of a running loop. The "
        "bounds, rate_limit, safe_command and the templates are then theirs. Empty: the commands.",
    ),
    loop.type_of("output"),
    loop.type_of("command"),
    loop.COMMAND_TEMPLATE,
    loop.SAFE_TEMPLATE,
    Spec("model_file", str, "model.yaml", "The model to write."),
    loop.texts(
        "bag",
        "",
        "The folder to record into. If a bag is there, it is fitted and nothing moves. "
        "A list of bags is fitted as one. "
        "Empty: a new, dated folder beside the model.",
    ),
    Spec(
        "excitation",
        str,
        "passive",
        "The test signal. passive only listens, while someone else commands the plant.",
        words=EXCITATIONS,
    ),
    Spec("autostart", bool, False, "Start as soon as the output arrives, without ~/start."),
    Spec("duration", float, 60.0, "The experiment's length in seconds.", low=0.001, high=_WEEK),
    loop.numbers("u_min", -math.inf, "The least command. Needed for every excitation but passive."),
    loop.numbers("u_max", math.inf, "The greatest command. Needed with u_min."),
    loop.RATE_LIMIT,
    loop.SAFE_COMMAND,
    loop.Y_MIN,
    loop.Y_MAX,
    _seconds(
        "output_timeout",
        "Seconds without an output that stop the excitation. 0: 5 samples, and at least 0.5 s.",
    ),
    _seconds(
        "sample_time",
        "Seconds between commands: a whole multiple of the output's period. 0: that period.",
    ),
    _seconds("dwell_min", "The shortest of the steps, in seconds. 0: one sample."),
    _seconds(
        "dwell_max",
        "The longest of the steps, in seconds. 0: duration / 40, and at least 20 samples.",
    ),
    Spec(
        "frequency_min",
        float,
        0.0,
        "The lowest frequency of a multisine or a chirp, in Hz. 0: 10 cycles in the duration, "
        "each of at least 80 samples.",
        low=0,
    ),
    Spec("frequency_max", float, 0.0, "The highest, in Hz. 0: one cycle in 4 samples.", low=0),
    Spec("seed", int, 0, "The seed of the steps and of the multisine's phases.", low=0),
    loop.numbers("wrap", 0.0, "The period of an output that is an angle. 0: none.", low=0),
    Spec("method", str, "auto", "As for nic identify.", words=("auto", "paper")),
)


def excited_role(values: Mapping[str, Any]) -> str:
    """Return the parameter that names what the bounds and the safe command are for."""
    excited, commands = (signals_in(role, values[role]) for role in ("excited", "command"))
    return "excited" if excited and excited != commands else "command"


def plan_from(values: Mapping[str, Any]) -> Plan:
    """Return the experiment that the parameters describe, or raise ConfigError."""
    if values["excited"] and values["excitation"] == "passive":
        raise ConfigError(
            "excited is set, but the excitation is passive. Choose one, such as steps."
        )
    role = excited_role(values)
    signals, outputs = (signals_in(name, values[name]) for name in (role, "output"))
    plan = {field.name: values[field.name] for field in fields(Plan)}
    what = "command" if role == "command" else "excited signal"
    for name in ("u_min", "u_max", "rate_limit"):
        plan[name] = for_each(name, plan[name], len(signals), what)
    for name in ("y_min", "y_max"):
        plan[name] = for_each(name, plan[name], len(outputs), "output")
    for_each("wrap", values["wrap"], len(outputs), "output")  # now, and not after the recording
    if values["method"] == "paper" and (
        outputs[1:] or values["measured"] or signals_in("command", values["command"])[1:]
    ):
        raise ConfigError("method paper fits one command and one output. Use auto.")
    check_order("u", plan["u_min"], plan["u_max"])
    passive = values["excitation"] == "passive"  # then nothing is sent, so nothing is at stake
    plan["safe_command"] = loop.safe_commands(
        HOLD if passive and values["safe_command"] is None else values["safe_command"],
        list(map(str, signals)),
        list(map(str, outputs)),
        zip(plan["u_min"], plan["u_max"], strict=True),
        [None] * len(signals),
    )
    return Plan(**plan)
