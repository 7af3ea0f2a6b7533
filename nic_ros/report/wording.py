"""Names and numbers as the summary, the plots and the page all write them."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from nic_ros.model.channel import Channel
from nic_ros.model.model import Model
from nic_ros.model.signals import Command, Sensor

Table = Sequence[Sequence[str]]
Signal = TypeVar("Signal", Command, Sensor)


def with_short_names(model: Model) -> Model:
    """Return a model of several signals with each name cut to the part that tells it apart."""
    names = [signal.channel.name for signal in model.commands + model.sensors]
    if len(names) == 2:
        return model
    taken = Counter(form for name in names for form in set(_forms(name)))

    def renamed(signals: tuple[Signal, ...]) -> tuple[Signal, ...]:
        forms = (_forms(signal.channel.name) for signal in signals)
        short = (next((form for form in own if taken[form] == 1), own[-1]) for own in forms)
        return tuple(
            replace(signal, channel=replace(signal.channel, name=name))
            for signal, name in zip(signals, short, strict=True)
        )

    return replace(
        model,
        commands=renamed(model.commands),
        outputs=renamed(model.outputs),
        measured=renamed(model.measured),
    )


def _forms(name: str) -> list[str]:
    """Return the ways to write a name, shortest first: `linear.x`, `odom:linear.x`, all of it."""
    if not (match := re.fullmatch(r"/(?:\w+/)*(\w+):([\w.]+)(\[.*)?", name)):
        return [name]
    topic, field, rest = match[1], ".".join(match[2].split(".")[-2:]), match[3] or ""
    return [(topic if field == "data" else field) + rest, f"{topic}:{field}{rest}", name]


def name_of(channel: Channel) -> str:
    """Return the signal's name on one line. A bare column number would read as a factor."""
    name = "".join(c if c.isprintable() else " " for c in channel.name)
    return f"column {name}" if name.isdigit() else name


def title_of(channel: Channel) -> str:
    """Return the signal's name with its unit, unless the name already ends with it."""
    name = name_of(channel)
    shown = not channel.unit or name.rstrip(")]").endswith((f"({channel.unit}", f"[{channel.unit}"))
    return name if shown else f"{name} ({channel.unit})"


def amount(value: float, channel: Channel) -> str:
    """Return an error or another small value of this signal, with its unit."""
    return f"{value:.3g} {channel.unit}".rstrip() if math.isfinite(value) else "unbounded"


def columns(rows: Table, gap: int = 2) -> list[str]:
    """Return a line for each row, with its cells under those of the others."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [(" " * gap).join(map(str.ljust, row, widths)).rstrip() for row in rows]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
