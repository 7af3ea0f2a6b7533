"""The checked model in the document of a file of the current version."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

from nic_ros.errors import ModelError
from nic_ros.model.channel import MAX_SIGNALS, Channel, Range
from nic_ros.model.description import Description
from nic_ros.model.file.fields import Fields
from nic_ros.model.file.terms import Counts, fastest_in, polynomial_in
from nic_ros.model.polynomial import MAX_SHIFT, Polynomial
from nic_ros.model.settings import (
    MAX_DELAY,
    STREAM_BANDWIDTHS,
    Adaptation,
    Block,
    Gains,
    Guide,
    Margins,
    Objective,
    Observer,
    Recovery,
)
from nic_ros.model.signals import FIGURES, Command, DeadZone, NoiseFilter, Sensor
from nic_ros.model.verdict import Verdict

_LARGEST = 1e100
_LONGEST_STATE = 4 * MAX_SIGNALS * MAX_SHIFT


def model_in(file: Fields) -> Description:
    commands, outputs = (file.entries(key, 1, MAX_SIGNALS) for key in ("commands", "outputs"))
    measured = file.entries("measured", 0, MAX_SIGNALS)
    verdict, fit = file.section("verdict"), file.section("fit")
    if file.text("method") not in ("auto", "paper"):
        file.refuse("method", "auto or paper")
    counts = {"u": len(commands), "y": len(outputs) + len(measured)}
    model = Description(
        method=file.text("method"),
        sample_time=file.positive("sample_time"),
        decimation=int(file.number("decimation", least=1)),
        commands=tuple(map(_command, commands)),
        outputs=tuple(_sensor(entry, counts) for entry in outputs),
        measured=tuple(
            _bare_sensor(entry) if entry.value("terms") is None else _sensor(entry, counts)
            for entry in measured
        ),
        blocks=tuple(map(_block, file.entries("blocks", 1, MAX_SIGNALS))),
        margins=_margins(file.section("margins")),
        fast_margins=_margins(file.section("fast_margins")),
        verdict=Verdict(verdict.flag("ok"), verdict.texts("reasons"), verdict.texts("warnings")),
        loop_gain=fit.optional("loop_gain"),
        mu_max=fit.optional("mu_max"),
        samples=int(fit.number("samples", least=0)),
        glitches=fit.numbers("glitches"),
    )
    _check_blocks(model)
    return model


def _margins(entry: Fields) -> Margins:
    return Margins(*(entry.optional(key, math.nan) for key in Margins.__dataclass_fields__))


def _command(entry: Fields) -> Command:
    zone = () if entry.value("dead_zone") is None else entry.interval("dead_zone")
    return Command(
        channel=_channel(entry, None, entry.whole("message_size", 0, 1_000_000)),
        recorded=Range(*entry.interval("recorded")),
        limits=Range(*entry.interval("limits")),
        dead_zone=DeadZone(*zone),
        penalty_scale=entry.positive("penalty_scale"),
        mu_rate=entry.number("mu_rate", 0),
    )


def _bare_sensor(entry: Fields, equation: Polynomial | None = None, **fitted: Any) -> Sensor:
    wrap = None if entry.value("wrap") is None else entry.positive("wrap")
    return Sensor(
        channel=_channel(entry, wrap, 0),
        recorded=Range(*entry.interval("recorded")),
        rails=entry.numbers("rails"),
        equation=equation,
        **fitted,
    )


def _channel(entry: Fields, wrap: float | None, size: int) -> Channel:
    return Channel(entry.text("name"), entry.text("unit"), entry.text("message_type"), wrap, size)


def _sensor(entry: Fields, counts: Counts) -> Sensor:
    return _bare_sensor(
        entry,
        equation=replace(polynomial_in(entry, counts), fastest=fastest_in(entry, counts)),
        noise_filter=NoiseFilter(
            entry.numbers("noise_filter", MAX_SHIFT), entry.number("drift", 0, 1)
        ),
        noise=entry.number("noise", 0, _LARGEST),
        **{name: entry.section("fit").optional(name) for name in FIGURES},
    )


def _block(entry: Fields) -> Block:
    commands, outputs, states = map(entry.columns, ("commands", "outputs", "states"))
    sizes = len(commands), len(outputs), len(outputs) + len(states)
    roughness = entry.rows("roughness", (0, len(outputs)), len(STREAM_BANDWIDTHS))
    if not all(len(row) == len(STREAM_BANDWIDTHS) and _rises([0.0, *row]) for row in roughness):
        entry.refuse("roughness", f"lists of {len(STREAM_BANDWIDTHS)} rising numbers above 0")
    if not set(transients := entry.columns("transients")) <= set(states):
        entry.refuse("transients", "some of the block's states")
    adapts = entry.value("adaptation") is not None
    block = Block(
        commands=commands,
        outputs=outputs,
        states=states,
        rollout_steps=entry.whole("rollout_steps", 0, MAX_SHIFT),
        transients=transients,
        observers=tuple(map(_observer, entry.entries("observers", sizes[2], sizes[2]))),
        response=entry.number("response", 1, 1e9),
        roughness=roughness,
        stream_degree=entry.whole("stream_degree", 2, 3),
        recovery=None
        if entry.value("recovery") is None
        else _recovery(entry.section("recovery"), *sizes[:2]),
        guide=None if entry.value("guide") is None else _guide(entry, *sizes[:2]),
        adaptation=_adaptation(entry.section("adaptation")) if adapts else None,
    )
    return replace(block, **law_in(entry, block))


def law_in(entry: Fields, block: Block) -> dict[str, Any]:
    commands, outputs, sensors = map(len, (block.commands, block.outputs, block.sensors))
    objectives = tuple(
        Objective(
            own.rows("shares", (sensors,), MAX_SHIFT),
            own.rows("references", (outputs,), MAX_SHIFT),
            own.number("damping", 0, _LARGEST),
            own.numbers("commands", commands),
        )
        for own in entry.entries("objectives", commands, commands)
    )
    return {"objectives": objectives, "rate_share": entry.number("rate_share", 0)}


def _observer(entry: Fields) -> Observer:
    gains = tuple(
        Gains(
            own.number("bandwidth", 0, 1),
            own.number("disturbance"),
            own.numbers("outputs", MAX_SHIFT),
        )
        for own in entry.entries("gains", 1, 8)
    )
    knots = [own.bandwidth for own in gains]
    if not _rises(knots) or len({len(own.outputs) for own in gains}) > 1:
        entry.refuse("gains", "of one length, and by rising bandwidth")
    return Observer(gains, *(entry.number(key, knots[0], knots[-1]) for key in ("quiet", "robust")))


def _recovery(entry: Fields, commands: int, outputs: int) -> Recovery:
    zones = entry.numbers("linear_zones")
    if len(zones) != outputs or not all(0 < zone < _LARGEST for zone in zones):
        entry.refuse("linear_zones", "a number above 0 for each output")
    return Recovery(entry.rows("gains", (commands,), _LONGEST_STATE), zones)


def _guide(block: Fields, commands: int, outputs: int) -> Guide:
    if block.value("recovery") is None:
        block.refuse("recovery", "given, since there is a guide")
    entry = block.section("guide")
    rows = entry.rows("references", (commands * outputs,), MAX_SHIFT)
    references = tuple(rows[n : n + outputs] for n in range(0, len(rows), outputs))
    return Guide(entry.rows("gains", (commands,), _LONGEST_STATE), references)


def _adaptation(entry: Fields) -> Adaptation:
    return Adaptation(entry.number("gain", 1, 1e3), entry.whole("delay", 1, MAX_DELAY))


def _rises(values: list[float]) -> bool:
    return all(a < b for a, b in pairwise(values))


def _check_blocks(model: Description) -> None:
    """Refuse blocks that do not share out the signals, or that an equation reaches out of."""
    listed = (
        sorted(n for b in model.blocks for n in getattr(b, key))
        for key in ("commands", "outputs", "sensors")
    )
    wanted = range(len(model.commands)), range(len(model.outputs)), model.equations
    if list(listed) != list(map(list, wanted)) or not all(
        b.commands and b.outputs for b in model.blocks
    ):
        raise ModelError("blocks must list each command, output and state once")
    for block in model.blocks:
        own = {"u": set(block.commands), "y": set(range(len(model.sensors))) - set(model.equations)}
        own["y"].update(block.sensors)
        if any(
            v.column not in own[v.signal]
            for i in block.sensors
            for v in model.equations[i].variables
        ):
            raise ModelError("an equation reads a signal of another block")
