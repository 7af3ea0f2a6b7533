"""A model's equations in the user's names and units."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict

from nic_ros.model.channel import Channel, Range
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Polynomial, Term, Variable, product
from nic_ros.model.signals import Command, Sensor
from nic_ros.report.wording import count, name_of

_ROUND_OFF = 1e-12  # of the output's range
_CHANGE = "dy"  # in a Variable: y[t] - y[t-1]
_USUAL_CHANGE = 0.1  # of half the range, to rank such terms among the others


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
    for term, coefficient in _in_changes(model.equations[column]).items():
        parts: dict[Term, float] = {(): coefficient * own.half}
        for variable in term:  # scaled = variable / half + shift
            span = _signal(model, variable).recorded
            longer: dict[Term, float] = defaultdict(float)
            for part, value in parts.items():
                longer[(*part, variable)] += value / span.half
                if variable.signal != _CHANGE:
                    longer[part] += value * (origin_of(span) - span.centre) / span.half
            parts = longer
        for part, value in parts.items():
            sums[part] += value
    size = {t: abs(c) * math.prod(_lever(model, v) for v in t) for t, c in sums.items()}
    kept = (t for t in sums if size[t] > _ROUND_OFF * own.half)
    return {t: sums[t] for t in sorted(kept, key=size.__getitem__, reverse=True)}


def _in_changes(equation: Polynomial) -> dict[Term, float]:
    """Return the terms, with the nonlinear ones in a sensor's change where that takes fewer.

    Friction is a power of the change, which in samples is several large terms that nearly cancel.
    """
    curved = {term: c for term, c in equation.items() if len(term) > 1}
    for earlier in sorted({v for term in curved for v in term if v[:2] == ("y", -1)}):
        parts = [(earlier._replace(shift=0), 1), (Variable(_CHANGE, 0, earlier.column), -1)]
        sums: dict[Term, float] = defaultdict(float)
        for term, coefficient in curved.items():
            for chosen in itertools.product(*(parts if v == earlier else [(v, 1)] for v in term)):
                sign = math.prod(sign for _, sign in chosen)
                sums[product(*(v for v, _ in chosen))] += sign * coefficient
        least = _ROUND_OFF * max(map(abs, curved.values()))
        curved = min(curved, {term: c for term, c in sums.items() if abs(c) > least}, key=len)
    return {term: c for term, c in equation.items() if len(term) < 2} | curved


def equations(model: Model, most: int | None = None, digits: int = 4) -> list[str]:
    """Return each equation's lines: its left side, then one term a line, at most `most` of them."""
    return [line for i in model.equations for line in ("", *_equation(model, i, most, digits))][1:]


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
    return (model.commands if variable.signal == "u" else model.sensors)[variable.column]


def _lever(model: Model, variable: Variable) -> float:
    span = _signal(model, variable).recorded
    if variable.signal == _CHANGE:
        return _USUAL_CHANGE * span.half
    return abs(span.centre - origin_of(span)) + span.half


def _power(model: Model, variable: Variable, power: int) -> str:
    signal = _signal(model, variable)
    text = variable.label(_symbol(signal.channel))
    if variable.signal == _CHANGE:
        text = f"({text} - {variable._replace(shift=-1).label(_symbol(signal.channel))})"
    elif origin := origin_of(signal.recorded):
        text = f"({text} {'-' if origin > 0 else '+'} {abs(origin):.15g})"
    return text if power == 1 else f"{text}^{power}"


def _symbol(channel: Channel) -> str:
    name = name_of(channel)
    return name if re.fullmatch(r"[\w/:.\[\]]+", name) else f'"{name}"'
