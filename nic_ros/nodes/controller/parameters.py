"""nic_controller's parameters."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from nic_ros.control.supervision.rules import RATE_TOLERANCE
from nic_ros.nodes.common import loop_parameters as shared
from nic_ros.nodes.common.parameters import Spec

TIMEOUT_SAMPLES = 4
SHORTEST_TIMEOUT = 0.5  # Fast DDS can block a publisher for 0.33 s while another process exits


def _of_the_model(name: str, description: str, **options: Any) -> Spec:
    return shared.numbers(name, None, description, live=True, fallback="the model's", **options)


def _limit(name: str, none: float, description: str, **options: Any) -> Spec:
    return shared.numbers(name, none, description, live=True, **options)


def _tolerance(name: str, description: str) -> Spec:
    return shared.numbers(name, 0.0, description, low=0, live=True)


PARAMETERS = (
    Spec("model_file", str, "", "The model. Required. Setting it loads the file again.", live=True),
    Spec("allow_unfit_model", bool, False, "Run a model whose verdict is not ok.", live=True),
    shared.OUTPUT,
    shared.MEASURED,
    shared.texts(
        "reference",
        "reference",
        "A reference for each output, as TOPIC[:FIELD]. A whole array is a preview.",
    ),
    shared.COMMAND,
    shared.type_of("output"),
    shared.type_of("reference"),
    shared.type_of("command"),
    shared.COMMAND_TEMPLATE,
    shared.SAFE_TEMPLATE,
    shared.numbers(
        "mu", 0.0, "The penalty on the command's size. It leaves a steady error.", low=0, live=True
    ),
    _of_the_model(
        "mu_rate", "The penalty on the command's change. It leaves no steady error.", low=0
    ),
    Spec(
        "adapt",
        bool,
        None,
        "Learn how strong and how late the machine is today, while it runs.",
        live=True,
        fallback="true if the model can",
    ),
    _of_the_model("u_min", "The least command."),
    _of_the_model("u_max", "The greatest command."),
    *(replace(spec, live=True) for spec in (shared.RATE_LIMIT, shared.SAFE_COMMAND)),
    _limit("y_min", -math.inf, "The least output. The law keeps it, and the node stops past it."),
    _limit("y_max", math.inf, "The greatest output, in the same way."),
    _limit("max_speed", math.inf, "The most that an output may change in a second.", low=0),
    _limit("measured_min", -math.inf, "The least value that the law lets a measured signal take."),
    _limit("measured_max", math.inf, "The greatest."),
    Spec(
        "output_timeout",
        float,
        None,
        "Seconds without a valid output or measured signal, within which the safe command is sent.",
        low=0.005,
        live=True,
        fallback=f"{TIMEOUT_SAMPLES} sample times, and at least {SHORTEST_TIMEOUT}",
    ),
    Spec(
        "reference_timeout",
        float,
        0.0,
        "Seconds without a valid reference, after which the safe command is sent. 0: never.",
        low=0,
        live=True,
    ),
    Spec(
        "stop_if_stream_ends",
        bool,
        True,
        "With no reference_timeout, stop 0.5 s after the end of a stream of speeds.",
        live=True,
    ),
    Spec(
        "rate_tolerance",
        float,
        RATE_TOLERANCE,
        "The share by which the sensor's rate may be off the model's, before control stops.",
        low=0,
        high=0.5,
        live=True,
    ),
    Spec(
        "stop_if_unstable",
        bool,
        True,
        "Stop if the loop keeps swinging, though it has backed off.",
        live=True,
    ),
    Spec(
        "stop_if_unresponsive",
        bool,
        True,
        "Stop if an output no longer answers the commands. Turn it off for a gripper or a press.",
        live=True,
    ),
    Spec(
        "hold_position",
        bool,
        False,
        "With no reference, hold the outputs where they are, as MoveIt expects before a goal.",
        live=True,
    ),
    _tolerance("path_tolerance", "How far a joint may stray from a goal's path. 0: any distance."),
    _tolerance("goal_tolerance", "How near a goal's end a joint must come. 0: about 0.01."),
    _tolerance(
        "stopped_velocity_tolerance",
        "The speed below which a joint is at rest. 0: about 0.01.",
    ),
    Spec(
        "goal_time_tolerance",
        float,
        0.0,
        "Seconds after a goal's last point, within which it must arrive. 0: while it gets nearer.",
        low=0,
        live=True,
    ),
    Spec("start_enabled", bool, True, "If false, nothing is commanded until ~/enable is called."),
)
