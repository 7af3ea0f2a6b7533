"""A model as the document of its file."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

from nic_ros.model.channel import Range
from nic_ros.model.description import Description
from nic_ros.model.file.terms import Counts, entries_of
from nic_ros.model.settings import Block, Margins
from nic_ros.model.signals import FIGURES, Command, Sensor

FORMAT_VERSION = 3


def document_of(model: Description) -> dict[str, Any]:
    counts = {"u": len(model.commands), "y": len(model.sensors)}
    document = {
        "format_version": FORMAT_VERSION,
        "method": model.method,
        "sample_time": model.sample_time,
        "decimation": int(model.decimation),
        "verdict": asdict(model.verdict),
        "margins": _margins(model.margins),
        "fast_margins": _margins(model.fast_margins),
        "commands": [_command(command) for command in model.commands],
        "outputs": [_sensor(sensor, counts) for sensor in model.outputs],
        "measured": [_sensor(sensor, counts) for sensor in model.measured],
        "blocks": [_block(block) for block in model.blocks],
        # Last, so that a file cut short anywhere lacks a key and is refused.
        "fit": {
            "loop_gain": _known(model.loop_gain),
            "mu_max": _known(model.mu_max),
            "samples": int(model.samples),
            "glitches": model.glitches,
        },
    }
    plain: dict[str, Any] = _plain(document)
    return plain


def _margins(margins: Margins) -> dict[str, float | None]:
    return {name: _known(value) for name, value in asdict(margins).items()}


def _command(command: Command) -> dict[str, Any]:
    channel = command.channel
    return {
        **{key: getattr(channel, key) for key in ("name", "unit", "message_type", "message_size")},
        "recorded": _ends(command.recorded),
        "limits": _ends(command.limits),
        "dead_zone": _ends(command.dead_zone) if command.dead_zone.half else None,
        "penalty_scale": command.penalty_scale,
        "mu_rate": command.mu_rate,
    }


def _sensor(sensor: Sensor, counts: Counts) -> dict[str, Any]:
    channel, equation = sensor.channel, sensor.equation
    described = {
        **{key: getattr(channel, key) for key in ("name", "unit", "message_type", "wrap")},
        "recorded": _ends(sensor.recorded),
        "rails": sensor.rails,
    }
    if equation is None:
        return described | {"terms": None}
    return described | {
        **entries_of(equation, counts),
        "noise_filter": sensor.noise_filter.taps,
        "drift": sensor.noise_filter.drift,
        "noise": sensor.noise,
        "fit": {name: _known(getattr(sensor, name)) for name in FIGURES},
    }


def _block(block: Block) -> dict[str, Any]:
    document = asdict(block)
    for key in ("commands", "outputs", "states", "transients"):
        document[key] = [column + 1 for column in document[key]]
    if block.guide:
        document["guide"]["references"] = [row for rows in block.guide.references for row in rows]
    for observer in document["observers"]:
        observer["gains"] = [gains._asdict() for gains in observer["gains"]]
    return document


def _ends(span: Range) -> list[float]:
    return [float(span.low), float(span.high)]


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _plain(value: Any) -> Any:
    """Return lists for tuples, and Python's own numbers for numpy's."""
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return value.item() if hasattr(value, "item") else value
