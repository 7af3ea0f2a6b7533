"""A model's equations in the user's names and units."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict

from nic_ros.model.channel import Channel, Range
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Term, Variable
from nic_ros.model.signals import Command, Sensor
from nic_ros.report.wording import count, name_of

_ROUND_OFF = 1e-12  # of the output's range


def origin_of(recorded: Range) -> float:
    """Return 0, or a round value within the range if that is far from 0.

    Powers of such a signal, taken about 0, would give huge terms that cancel.
    """
    if abs(recorded.centre) <= 3 * recorded.half:
        return 0.0
    return round(recorded.centre, -math.floor(math.log10(recorded.half)))


def multiplied_out(model: Model, column: int) -> dict[Term, float]:
    """Return the terms of a sensor's next sample, largest over the recorded range first.

    Each variable stands for the signal, in its own units, less `origin_of` its range.
    """
    own = model.sensors[column].recorded
    sums: dict[Term, float] = defaultdict(float, {(): own.centre})
    for term, coefficient in model.equations[column].items():
        parts: dict[Term, float] = {(): coefficient * own.half}
        for variable in term:  # scaled = variable / half + shift
            span = _signal(model, variable).recorded
            longer: dict[Term, float] = defaultdict(float)
            for part, value in parts.items():
                longer[(*part, variable)] += value / span.half
                longer[part] += value * (origin_of(span) - span.centre) / span.half
            parts = longer
        for part, value in parts.items():
            sums[part] += value
    size = {
        t: abs(c) * math.prod(_lever(_signal(model, v).recorded) for v in t)
        for t, c in sums.items()
    }
    kept = (t for t in sums if size[t] > _ROUND_OFF * own.half)
    return {t: sums[t] for t in sorted(kept, key=size.__getitem__, reverse=True)}


def equations(model: Model, most: int | None = None, digits: int = 4) -> list[str]:
    """Return each equation's lines: its left side, then one term a line, at most `most` of them."""
    return [line for i in model.equations for line in _equation(model, i, most, digits)]


def _equation(model: Model, column: int, most: int | None, digits: int) -> list[str]:
    terms, sensor = multiplied_out(model, column), model.sensors[column]
    lines = [f"{Variable('y', 1).label(_symbol(sensor.channel))} ="]
    shown = list(terms)[:most]
    of_command = [term for term in terms if term and all(v.signal == "u" for v in term)]
    if of_command and of_command[0] not in shown:  # small in a slow plant, yet what control uses
        shown[-1] = of_command[0]
    for term in shown:
        value = terms[term]
        # A constant far from 0 needs more digits to be as exact as the other terms.
        extra = 0 if term else max(0, int(math.log10(abs(value) / sensor.recorded.half)))
        factors = [_power(model, v, len(list(same))) for v, same in itertools.groupby(term)]
        number = f"{abs(value):.{digits + extra}g}"
        lines.append(f"  {'-' if value < 0 else '+'} {' * '.join([number, *factors])}")
    if hidden := len(terms) - len(shown):
        lines.append(f"  + {count(hidden, 'more term')}")
    return lines if terms else [f"{lines[0]} 0"]


def _signal(model: Model, variable: Variable) -> Command | Sensor:
    return (model.sensors if variable.signal == "y" else model.commands)[variable.column]


def _lever(span: Range) -> float:
    return abs(span.centre - origin_of(span)) + span.half


def _power(model: Model, variable: Variable, power: int) -> str:
    signal = _signal(model, variable)
    text = variable.label(_symbol(signal.channel))
    if origin := origin_of(signal.recorded):
        text = f"({text} {'-' if origin > 0 else '+'} {abs(origin):.15g})"
    return text if power == 1 else f"{text}^{power}"


def _symbol(channel: Channel) -> str:
    name = name_of(channel)
    return name if re.fullmatch(r"[\w/:.\[\]]+", name) else f'"{name}"'
