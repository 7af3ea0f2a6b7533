"""The model file. docs/model-file.md gives the layout, which every later release must read."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

import yaml

from nic_ros.errors import ModelError
from nic_ros.files import write_atomically
from nic_ros.model.channel import Channel, Range
from nic_ros.model.fields import Fields
from nic_ros.model.model import Model, Verdict
from nic_ros.model.polynomial import (
    MAX_DEGREE,
    MAX_SHIFT,
    Polynomial,
    Term,
    Variable,
    product,
)

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000
_HEADER = "# A nic_ros model. In the terms, u and y are scaled so that `recorded` is [-1, 1].\n"
_FACTOR = re.compile(r"([uy])\[t([+-]\d{1,4})?\](?:\^([1-9]))?")


def save(model: Model, path: str | os.PathLike[str]) -> None:
    document = _document(model)
    try:
        _model(Fields(document))
    except ModelError as error:
        raise ModelError(f"the model cannot be saved: {error}.") from error
    text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
    write_atomically(path, _HEADER + text)


def load(path: str | os.PathLike[str]) -> Model:
    document = _parse(Path(path))
    if not isinstance(document, dict) or "format_version" not in document:
        raise ModelError(f"{path} is not a model file. Give the file that `nic identify` wrote.")
    if document["format_version"] != FORMAT_VERSION:
        raise ModelError(
            f"{path} has format_version {document['format_version']!r}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade nic_ros."
        )
    try:
        return _model(Fields(document))
    except ModelError as error:
        raise ModelError(f"{path} is damaged: {error}. Restore it, or identify again.") from error


def _parse(path: Path) -> Any:
    remedy = "Give the file that `nic identify` wrote."
    try:
        if path.exists() and not (path.is_file() and path.stat().st_size <= MAX_BYTES):
            raise ModelError(f"{path} is not a model file of at most 1 MB. {remedy}")
        content = path.read_bytes()
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}. {remedy}") from error
    try:
        return yaml.load(content, _Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1} ({getattr(error, 'problem', '')})" if mark else ""
        raise ModelError(f"{path} is not valid YAML{where}. {remedy}") from error


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which PyYAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        mapping = super().construct_mapping(node, deep)
        if len(mapping) < len(node.value):
            raise yaml.MarkedYAMLError(problem="a key is repeated", problem_mark=node.start_mark)
        return mapping


class _Dumper(yaml.SafeDumper):
    """Keeps lists of numbers on one line, and writes no anchors."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        return super().represent_sequence(tag, sequence, all(type(v) is float for v in sequence))

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _document(model: Model) -> dict[str, Any]:
    command = {
        **_channel_document(model.command, model.u_range),
        "limits": [float(model.u_min), float(model.u_max)],
        "rho_u": float(model.rho_u),
    }
    output = {
        **_channel_document(model.output, model.y_range),
        "wrap": model.output.wrap and float(model.output.wrap),
        "rho_y": float(model.rho_y),
        "weights": [float(w) for w in model.weights],
        "one_step": _polynomial_document(model.one_step),
        "predictor": _polynomial_document(model.predictor),
    }
    figures = ("eta", "rho", "epsilon", "gamma_y", "loop_gain", "mu_max", "rmse", "one_step_rmse")
    return {
        "format_version": FORMAT_VERSION,
        "method": model.method,
        "sample_time": float(model.sample_time),
        "verdict": {
            "ok": bool(model.verdict.ok),
            "reasons": list(model.verdict.reasons),
            "warnings": list(model.verdict.warnings),
        },
        "controller": {"mu_rate": float(model.mu_rate), "offset_gain": float(model.offset_gain)},
        "commands": [command],
        "outputs": [output],
        # Last, so that a file cut short anywhere lacks a key and is refused.
        "fit": {
            **{name: _null_if_infinite(getattr(model, name)) for name in figures},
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


def _polynomial_document(polynomial: Polynomial) -> dict[str, float]:
    def label(term: Term) -> str:
        powers = Counter(term).items()
        return " ".join(v.label() + (f"^{n}" if n > 1 else "") for v, n in powers) or "constant"

    return dict(zip(map(label, polynomial.terms), map(float, polynomial.coefficients), strict=True))


def _model(file: Fields) -> Model:
    command, output = file.only_entry("commands"), file.only_entry("outputs")
    verdict, controller, fit = map(file.section, ("verdict", "controller", "fit"))
    if file.text("method") not in ("auto", "paper"):
        file.refuse("method", "auto or paper")
    weights = output.numbers("weights")
    if len(weights) > MAX_SHIFT or abs(sum(weights) - 1) > 1e-6:
        output.refuse("weights", f"at most {MAX_SHIFT} numbers that add up to 1")
    u_min, u_max = command.interval("limits")
    wrap = None if output.value("wrap") is None else output.positive("wrap")
    return Model(
        method=file.text("method"),
        sample_time=file.positive("sample_time"),
        command=_channel(command, None),
        output=_channel(output, wrap),
        u_range=Range(*command.interval("recorded")),
        y_range=Range(*output.interval("recorded")),
        one_step=_polynomial(output.section("one_step"), horizon=1),
        predictor=_polynomial(output.section("predictor"), len(weights)),
        weights=weights,
        u_min=u_min,
        u_max=u_max,
        rho_u=command.positive("rho_u"),
        rho_y=output.positive("rho_y"),
        mu_rate=controller.number("mu_rate", least=0),
        offset_gain=controller.number("offset_gain", least=0, most=1),
        eta=fit.number("eta", least=0),
        rho=fit.number("rho", least=1),
        epsilon=fit.number("epsilon", least=0),
        gamma_y=fit.unbounded("gamma_y"),
        loop_gain=fit.unbounded("loop_gain"),
        mu_max=fit.unbounded("mu_max"),
        rmse=fit.unbounded("rmse"),
        one_step_rmse=fit.unbounded("one_step_rmse"),
        samples=int(fit.number("samples", least=0)),
        glitches=fit.numbers("glitches"),
        verdict=Verdict(verdict.flag("ok"), verdict.texts("reasons"), verdict.texts("warnings")),
    )


def _channel(entry: Fields, wrap: float | None) -> Channel:
    return Channel(entry.text("name"), entry.text("unit"), entry.text("message_type"), wrap)


def _polynomial(entries: Fields, horizon: int) -> Polynomial:
    terms = tuple(_term(str(label), horizon) for label in entries.mapping)
    return Polynomial(terms, tuple(map(entries.number, entries.mapping)))


def _term(label: str, horizon: int) -> Term:
    factors: list[Variable] = []
    for factor in [] if label == "constant" else label.split(" "):
        if not (match := _FACTOR.fullmatch(factor)):
            raise ModelError(f"the term {label!r} is not of the form 'y[t-1]^2 u[t]'")
        variable = Variable(match[1], int(match[2] or 0))
        if not -MAX_SHIFT < variable.shift < (horizon if variable.signal == "u" else 1):
            raise ModelError(f"the term {label!r} uses a sample that a controller does not have")
        factors += [variable] * int(match[3] or 1)
    if len(factors) > MAX_DEGREE:
        raise ModelError(f"the term {label!r} is above degree {MAX_DEGREE}")
    return product(*factors)
