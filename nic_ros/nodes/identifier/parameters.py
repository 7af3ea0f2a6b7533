"""The parameters of nic_identifier."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from nic_ros.control.experiment.plan import EXCITATIONS
from nic_ros.nodes.common import loop_parameters as loop
from nic_ros.nodes.common.parameters import Spec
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
    loop.numbers(
        "u_min",
        -math.inf,
        "The least command. An excitation needs it, unless robot_description gives it.",
    ),
    loop.numbers("u_max", math.inf, "The greatest command. Needed with u_min."),
    loop.RATE_LIMIT,
    loop.SAFE_COMMAND,
    loop.Y_MIN,
    loop.Y_MAX,
    Spec(
        "stop_if_unresponsive",
        bool,
        True,
        "Stop if an output that has moved stands still under the excitation.",
    ),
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
    loop.numbers(
        "wrap",
        0.0,
        "The period of an output that is an angle. 0: as the recording shows.",
        low=0,
    ),
    Spec("method", str, "auto", "As for nic identify.", words=("auto", "paper")),
)


def excited_role(values: Mapping[str, Any]) -> str:
    """Return the parameter that names what the bounds and the safe command are for."""
    excited, commands = (signals_in(role, values[role]) for role in ("excited", "command"))
    return "excited" if excited and excited != commands else "command"
