"""The model file. docs/model-file.md gives the layout, which every later release must read."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from typing import TYPE_CHECKING, Any

import yaml

from nic_ros.errors import ModelError
from nic_ros.files import write_atomically
from nic_ros.model.channel import Channel, Range
from nic_ros.model.dead_zone import DeadZone
from nic_ros.model.fields import Fields
from nic_ros.model.polynomial import (
    MAX_DEGREE,
    MAX_SHIFT,
    Polynomial,
    Term,
    Variable,
    product,
)
from nic_ros.model.verdict import Verdict
from nic_ros.yaml_files import YamlError, read_yaml

if TYPE_CHECKING:
    from nic_ros.model.model import Model

FORMAT_VERSION = 1
MAX_TERMS = 5_000
_HEADER = "# A nic_ros model. In the terms, u and y are scaled so that `recorded` is [-1, 1].\n"
_FACTOR = re.compile(r"([uy])\[t(-\d{1,4})?\](?:\^([1-9]))?")
# The controller's numbers, each with its largest value.
_SETTINGS = {
    "mu_rate": math.inf,
    "preview_rate_share": math.inf,
    "damping": math.inf,
    "preview_damping": math.inf,
    "offset_gain": 1.0,
    "offset_gain_max": 1.0,
    "smoothing": 1.0,
    "noise": math.inf,
}
_FIGURES = ("eta", "rho", "epsilon", "gamma_y", "loop_gain", "mu_max", "rmse", "horizon_rmse")


def save(model: Model, path: str | os.PathLike[str]) -> None:
    document = _document(model)
    try:
        _arguments(Fields(document))
    except ModelError as error:
        raise ModelError(f"the model cannot be saved: {error}.") from error
    text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
    write_atomically(path, _HEADER + text)


def load(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the checked arguments of the Model in the file."""
    try:
        document = read_yaml(path)
    except YamlError as error:
        raise ModelError(f"{error} Give the file that `nic identify` wrote.") from error
    if not isinstance(document, dict) or "format_version" not in document:
        raise ModelError(f"{path} is not a model file. Give the file that `nic identify` wrote.")
    if document["format_version"] not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise ModelError(
            f"{path} has format_version {document['format_version']!r}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade nic_ros."
        )
    try:
        return _arguments(Fields(document))
    except ModelError as error:
        raise ModelError(f"{path} is damaged: {error}. Restore it, or identify again.") from error


class _Dumper(yaml.SafeDumper):
    """Keeps lists of numbers on one line, and writes no anchors."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        return super().represent_sequence(tag, sequence, all(type(v) is float for v in sequence))

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _document(model: Model) -> dict[str, Any]:
    zone = model.dead_zone
    command = {
        **_channel_document(model.command, model.u_range),
        "limits": [float(model.u_min), float(model.u_max)],
        "dead_zone": [float(zone.low), float(zone.high)] if zone.half else None,
        "rho_u": float(model.rho_u),
    }
    output = {
        **_channel_document(model.output, model.y_range),
        "wrap": model.output.wrap and float(model.output.wrap),
        "rails": [float(rail) for rail in model.rails],
        "rho_y": float(model.rho_y),
        "terms": {_label(term): float(c) for term, c in model.one_step.items()},
        "slopes": {v.label(): float(slope) for v, slope in model.one_step.slopes},
    }
    controller = {
        **{name: float(getattr(model, name)) for name in _SETTINGS},
        "foresight": int(model.foresight),
        "weights": [float(w) for w in model.weights],
        "preview_weights": [float(w) for w in model.preview_weights],
    }
    return {
        "format_version": FORMAT_VERSION,
        "method": model.method,
        "sample_time": float(model.sample_time),
        "decimation": int(model.decimation),
        "verdict": {
            "ok": bool(model.verdict.ok),
            "reasons": list(model.verdict.reasons),
            "warnings": list(model.verdict.warnings),
        },
        "commands": [command],
        "outputs": [output],
        "controller": controller,
        # Last, so that a file cut short anywhere lacks a key and is refused.
        "fit": {
            **{name: _null_if_infinite(getattr(model, name)) for name in _FIGURES},
            "samples": int(model.samples),
            "glitches": [float(time) for time in model.glitches],
        },
    }


def _null_if_infinite(value: float) -> float | None:
    return None if value == math.inf else float(value)


def _channel_document(channel: Channel, recorded: Range) -> dict[str, Any]:
    return {
        "name": channel.name,
        "unit": channel.unit,
        "message_type": channel.message_type,
        "recorded": [float(recorded.low), float(recorded.high)],
    }


def _label(term: Term) -> str:
    powers = Counter(term).items()
    return " ".join(v.label() + (f"^{n}" if n > 1 else "") for v, n in powers) or "constant"


def _arguments(file: Fields) -> dict[str, Any]:
    command, output = file.only_entry("commands"), file.only_entry("outputs")
    verdict, controller, fit = map(file.section, ("verdict", "controller", "fit"))
    if file.text("method") not in ("auto", "paper"):
        file.refuse("method", "auto or paper")
    u_min, u_max = command.interval("limits")
    wrap = None if output.value("wrap") is None else output.positive("wrap")
    zone = () if command.value("dead_zone") is None else command.interval("dead_zone")
    return dict(
        method=file.text("method"),
        sample_time=file.positive("sample_time"),
        command=_channel(command, None),
        output=_channel(output, wrap),
        dead_zone=DeadZone(*zone),
        u_range=Range(*command.interval("recorded")),
        y_range=Range(*output.interval("recorded")),
        rails=output.numbers("rails"),
        one_step=_polynomial(output),
        foresight=int(controller.number("foresight", 0, MAX_SHIFT)),
        weights=_weights(controller, "weights"),
        preview_weights=_weights(controller, "preview_weights"),
        u_min=u_min,
        u_max=u_max,
        rho_u=command.positive("rho_u"),
        rho_y=output.positive("rho_y"),
        **{name: controller.number(name, 0, most) for name, most in _SETTINGS.items()},
        **{name: fit.unbounded(name) for name in _FIGURES},
        decimation=int(file.number("decimation", least=1)),
        samples=int(fit.number("samples", least=0)),
        glitches=fit.numbers("glitches"),
        verdict=Verdict(verdict.flag("ok"), verdict.texts("reasons"), verdict.texts("warnings")),
    )


def _channel(entry: Fields, wrap: float | None) -> Channel:
    return Channel(entry.text("name"), entry.text("unit"), entry.text("message_type"), wrap)


def _weights(controller: Fields, key: str) -> tuple[float, ...]:
    weights = controller.numbers(key)
    if len(weights) > MAX_SHIFT or not abs(sum(weights) - 1) < 1e-6:
        controller.refuse(key, f"at most {MAX_SHIFT} numbers that add up to 1")
    return weights


def _polynomial(output: Fields) -> Polynomial:
    entries, slopes = output.section("terms"), output.section("slopes")
    if len(entries.mapping) > MAX_TERMS:
        output.refuse("terms", f"at most {MAX_TERMS} terms")
    terms = tuple(_term(str(label)) for label in entries.mapping)
    variables = {v.label(): v for term in terms for v in term}
    if not slopes.mapping.keys() <= variables.keys():
        output.refuse("slopes", "those of variables in the terms")
    return Polynomial(
        terms,
        tuple(map(entries.number, entries.mapping)),
        tuple((variables[label], slopes.number(label)) for label in slopes.mapping),
    )


def _term(label: str) -> Term:
    factors: list[Variable] = []
    for factor in [] if label == "constant" else label.split(" "):
        if not (match := _FACTOR.fullmatch(factor)):
            raise ModelError(f"the term {label!r} is not of the form 'y[t-1]^2 u[t]'")
        factors += [Variable(match[1], int(match[2] or 0))] * int(match[3] or 1)
    if len(factors) > MAX_DEGREE or any(v.shift <= -MAX_SHIFT for v in factors):
        raise ModelError(f"the term {label!r} is past degree {MAX_DEGREE} or {MAX_SHIFT} samples")
    return product(*factors)
