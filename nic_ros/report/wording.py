"""Names and numbers as the summary, the plots and the page all write them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from nic_ros.model.channel import Channel
from nic_ros.model.signals import Sensor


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


def amounts(values: Iterable[float], sensors: Sequence[Sensor]) -> str:
    """Return one such value for each sensor."""
    return ", ".join(
        amount(value, sensor.channel) for value, sensor in zip(values, sensors, strict=True)
    )


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
