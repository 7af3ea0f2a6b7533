"""A model's equations in the user's names and units."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator

from nic_ros.model.channel import Channel, Range
from nic_ros.model.factors import WAVES, Feature
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Factor, Polynomial, Term, Variable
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
    for term, coefficient in _with_plain_speeds(model.equations[column]):
        parts: dict[Term, float] = {(): coefficient * own.half}
        for factor in term:
            slope, shift, _ = _scaling(model, factor)
            longer: dict[Term, float] = defaultdict(float)
            for part, value in parts.items():
                longer[(*part, factor)] += value * slope
                longer[part] += value * shift
            parts = longer
        for part, value in parts.items():
            sums[part] += value
    size = {t: abs(c) * math.prod(_scaling(model, f)[2] for f in t) for t, c in sums.items()}
    kept = (t for t in sums if size[t] > _ROUND_OFF * own.half)
    return {t: sums[t] for t in sorted(kept, key=size.__getitem__, reverse=True)}


def _with_plain_speeds(equation: Polynomial) -> Iterator[tuple[Term, float]]:
    """Yield the terms, with a lone speed as its samples. Nothing is clipped in the recording."""
    for term, coefficient in equation.items():
        if len(term) == 1 and isinstance(term[0], Feature) and term[0].shape == "clip":
            yield from (((v,), coefficient * weight) for v, weight in term[0].weights)
        else:
            yield term, coefficient


def _scaling(model: Model, factor: Factor) -> tuple[float, float, float]:
    """Return a and b, where the factor is a times its text plus b, and that text's usual size."""
    if isinstance(factor, Variable):
        span = _signal(model, factor).recorded
        offset = origin_of(span) - span.centre
        return 1 / span.half, offset / span.half, abs(offset) + span.half
    slope = _argument(model, factor)[0][0][1] if factor.shape == "clip" and factor.weights else 1.0
    return slope, 0.0, 1 / abs(slope)


def _argument(model: Model, feature: Feature) -> tuple[list[tuple[Variable, float]], float]:
    """Return a feature's weights and offset, for signals in their own units."""
    spans = {v: _signal(model, v).recorded for v, _ in feature.weights}
    weights = [(v, weight / spans[v].half) for v, weight in feature.weights]
    weights.sort(key=lambda pair: (pair[0].signal, pair[0].column, -pair[0].shift))
    return weights, feature.offset - sum(weight * spans[v].centre for v, weight in weights)


def equations(model: Model, most: int | None = None, digits: int = 4) -> list[str]:
    """Return each equation's lines: its left side, then one term a line, at most `most` of them."""
    lines = [line for i in model.equations for line in ("", *_equation(model, i, most, digits))]
    saturates = any(f.shape == "excess" for e in model.equations.values() for f in e.features)
    return lines[1:] + ["where excess(x) = x - clip(x, -1, 1)"] * saturates


def _equation(model: Model, column: int, most: int | None, digits: int) -> list[str]:
    terms, sensor = multiplied_out(model, column), model.sensors[column]
    lines = [f"{Variable('y', 1).label(_symbol(sensor.channel))} ="]
    shown = list(terms)[:most]
    of_command = [term for term in terms if term and all(v[0] == "u" for v in term)]
    if of_command and of_command[0] not in shown:  # small in a slow plant, yet what control uses
        shown[-1] = of_command[0]
    for term in shown:
        value = terms[term]
        # A constant far from 0 needs more digits to be as exact as the other terms.
        extra = 0 if term else max(0, int(math.log10(abs(value) / sensor.recorded.half)))
        factors = [_power(model, v, len(list(same)), digits) for v, same in itertools.groupby(term)]
        number = f"{abs(value):.{digits + extra}g}"
        lines.append(f"  {'-' if value < 0 else '+'} {' * '.join([number, *factors])}")
    if hidden := len(terms) - len(shown):
        lines.append(f"  + {count(hidden, 'more term')}")
    return lines if terms else [f"{lines[0]} 0"]


def _signal(model: Model, variable: Variable) -> Command | Sensor:
    return (model.commands if variable.signal == "u" else model.sensors)[variable.column]


def _power(model: Model, factor: Factor, power: int, digits: int) -> str:
    if isinstance(factor, Feature):
        text = _feature(model, factor, digits)
    else:
        signal = _signal(model, factor)
        text = factor.label(_symbol(signal.channel))
        if origin := origin_of(signal.recorded):
            text = f"({text} {'-' if origin > 0 else '+'} {abs(origin):.15g})"
    return text if power == 1 else f"{text}^{power}"


def _feature(model: Model, feature: Feature, digits: int) -> str:
    """Return `sin(2 * y[t])`, `(y[t] - y[t-1])`, or `tanh((y[t] - y[t-1]) / 0.001)`."""
    weights, offset = _argument(model, feature)
    unit = 1.0 if feature.shape in WAVES or not weights else weights[0][1]
    parts = [(w / unit, f" * {v.label(_symbol(_signal(model, v).channel))}") for v, w in weights]
    if abs(offset) > 10.0**-digits or not parts:
        parts.append((offset / unit, ""))
    text = " ".join(f"{'-' if n < 0 else '+'} {abs(n):.{digits}g}{name}" for n, name in parts)
    text = re.sub(r"(?<=[+-] )1 \* ", "", text).removeprefix("+ ")
    if feature.shape in WAVES:
        return f"{feature.shape}({text})"
    if feature.shape == "clip":
        return f"({text})"
    return f"{feature.shape}(({text}) / {1 / unit:.{digits}g})"


def _symbol(channel: Channel) -> str:
    name = name_of(channel)
    return name if re.fullmatch(r"[\w/:.\[\]]+", name) else f'"{name}"'
