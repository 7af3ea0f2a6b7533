"""nic_controller's parameters, and what they come to with a model."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nic_ros.control.controller import Controller
from nic_ros.control.supervision.supervisor import TICK, Rules, safe_command_for
from nic_ros.errors import ConfigError
from nic_ros.model.model import Model
from nic_ros.nodes.common import loop_parameters as shared
from nic_ros.nodes.common.parameters import Spec

_TIMEOUT_SAMPLES = 4
_SHORTEST_TIMEOUT = 0.5  # Fast DDS can block a publisher for 0.33 s while another process exits
_OF_THE_MODEL = ("mu_rate", "u_min", "u_max")


def _of_the_model(name: str, description: str, low: float = -math.inf) -> Spec:
    return Spec(name, float, None, description, low=low, live=True, fallback="the model's")


PARAMETERS = (
    Spec("model_file", str, "", "The model. Required. Setting it loads the file again.", live=True),
    Spec("allow_unfit_model", bool, False, "Run a model whose verdict is not ok.", live=True),
    shared.OUTPUT,
    Spec("reference", str, "reference", "The reference, as TOPIC[:FIELD]. An array is a preview."),
    shared.COMMAND,
    shared.type_of("output"),
    shared.type_of("reference"),
    shared.type_of("command"),
    shared.COMMAND_TEMPLATE,
    Spec(
        "mu",
        float,
        0.0,
        "The penalty on the command's size. It leaves a steady error.",
        low=0,
        live=True,
    ),
    _of_the_model(
        "mu_rate", "The penalty on the command's change. It leaves no steady error.", low=0
    ),
    _of_the_model("u_min", "The least command."),
    _of_the_model("u_max", "The greatest command."),
    *(
        replace(spec, live=True)
        for spec in (shared.RATE_LIMIT, shared.SAFE_COMMAND, shared.Y_MIN, shared.Y_MAX)
    ),
    Spec(
        "output_timeout",
        float,
        None,
        "Seconds without a valid output, within which the safe command is sent.",
        low=0.005,
        live=True,
        fallback=f"{_TIMEOUT_SAMPLES} sample times, and at least {_SHORTEST_TIMEOUT}",
    ),
    Spec(
        "reference_timeout",
        float,
        0.0,
        "Seconds without a valid reference, after which the safe command is sent. 0: never.",
        low=0,
        live=True,
    ),
    Spec("start_enabled", bool, True, "If false, nothing is commanded until ~/enable is called."),
)


def load_model(path: str) -> Model:
    if not path:
        raise ConfigError("model_file is not set. Make a model with `nic identify`, and name it.")
    return Model.load(os.path.expanduser(path))


class Settings:
    """Parameters that have been checked against each other and against a model."""

    def __init__(self, given: Mapping[str, Any], model: Model) -> None:
        values = {spec.name: spec.default for spec in PARAMETERS} | dict(given)
        if not model.verdict.ok and not values["allow_unfit_model"]:
            raise ConfigError(
                f"{values['model_file']} is not fit to run: {' '.join(model.verdict.reasons)} "
                "To run it all the same, set allow_unfit_model."
            )
        values |= {name: float(getattr(model, name)) for name in _OF_THE_MODEL if name not in given}
        low, high = values["u_min"], values["u_max"]
        if low >= high:
            raise ConfigError(f"u_min ({low:g}) must be below u_max ({high:g}).")
        values["safe_command"] = safe_command_for(values["safe_command"], low, high)
        if values["output_timeout"] is None:
            values["output_timeout"] = max(_TIMEOUT_SAMPLES * model.sample_time, _SHORTEST_TIMEOUT)
        self.rules = Rules(**{name: values[name] for name in Rules.__dataclass_fields__})
        self.tuning = {name: values[name] for name in ("mu", *_OF_THE_MODEL)}
        self.tuning["max_step"] = values["rate_limit"] * model.sample_time or math.inf
        self.model, self.values = model, values
        self.warnings = _warnings(values, given, model)

    def controller(self) -> Controller:
        return Controller(self.model, **self.tuning)


def _warnings(values: Mapping[str, Any], given: Mapping[str, Any], model: Model) -> list[str]:
    warnings = []
    if not model.verdict.ok:
        warnings.append(f"The model is not fit to run: {' '.join(model.verdict.reasons)}")
    if values["mu"] > model.mu_max:
        warnings.append(
            f"mu ({values['mu']:g}) is above {model.mu_max:.3g}, the largest for which the "
            "model's estimate of stability holds."
        )
    if "safe_command" not in given and values["safe_command"] != 0:
        warnings.append(
            f"0 is outside the bounds, so a stop sends {values['safe_command']:g}. "
            "Set safe_command to say what is safe."
        )
    period = model.sample_time / model.decimation
    if (1 - TICK) * values["output_timeout"] <= period:
        warnings.append(
            f"output_timeout ({values['output_timeout']:g}) runs out between outputs that come "
            f"every {period:g} s, as they were recorded, so control cannot start. Raise it."
        )
    return warnings
