"""Polynomials as text: `y2[t-1]^2 u1[t] sin1`. Signals count from 1, and a lone one has no number.

A name such as `sin1` is one of the equation's `features`.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from nic_ros.errors import ModelError
from nic_ros.model.factors import Feature
from nic_ros.model.file.fields import Fields
from nic_ros.model.polynomial import (
    MAX_DEGREE,
    MAX_SHIFT,
    Factor,
    Polynomial,
    Term,
    Variable,
    product,
    samples_in,
)

MAX_TERMS = 5_000
_LARGEST = 1e15  # of a feature's weights, so that its argument stays finite
_SAMPLE = re.compile(r"([uy])([1-9]\d?)?\[t(-\d{1,4})?\]")
_FEATURE = re.compile(r"(sin|cos|tanh|clip|excess)[1-9]\d{0,3}")
_POWER = re.compile(r"(.*?)(?:\^([1-9]))?", re.DOTALL)

Counts = Mapping[str, int]  # how many signals "u" and "y" stand for


def entries_of(equation: Polynomial, counts: Counts) -> dict[str, Any]:
    """Return the keys of a sensor that hold its equation."""
    seen: Counter[str] = Counter()
    names: dict[Factor, str] = {v: _label(v, counts) for v in equation.variables}
    for feature in equation.features:
        seen[feature.shape] += 1
        names[feature] = f"{feature.shape}{seen[feature.shape]}"

    def label(term: Term) -> str:
        powers = Counter(term).items()
        return " ".join(names[f] + f"^{n}" * (n > 1) for f, n in powers) or "constant"

    features = {
        names[f]: {"constant": f.offset} | {names[v]: weight for v, weight in f.weights}
        for f in equation.features
    }
    return {
        "terms": {label(term): c for term, c in equation.items()},
        **({"features": features} if features else {}),
        "slopes": {names[v]: slope for v, slope in equation.slopes},
        "fastest": {_label(Variable("y", 0, i), counts): most for i, most in equation.fastest},
    }


def polynomial_in(sensor: Fields, counts: Counts) -> Polynomial:
    entries, slopes = sensor.section("terms"), sensor.section("slopes")
    if len(entries.mapping) > MAX_TERMS:
        sensor.refuse("terms", f"at most {MAX_TERMS} terms")
    features = _features(sensor.section("features"), counts) if "features" in sensor.mapping else {}
    terms = tuple(_term(str(text), counts, features) for text in entries.mapping)
    if len(set(terms)) < len(terms):
        sensor.refuse("terms", "each term once")
    variables = {_label(v, counts): v for term in terms for v in samples_in(term)}
    if not slopes.mapping.keys() <= variables.keys():
        sensor.refuse("slopes", "those of variables in the terms")
    return Polynomial(
        terms,
        tuple(map(entries.number, entries.mapping)),
        tuple((variables[text], slopes.number(text)) for text in slopes.mapping),
    )


def fastest_in(sensor: Fields, counts: Counts) -> tuple[tuple[int, float], ...]:
    entries = sensor.section("fastest")
    columns = {_label(Variable("y", 0, i), counts): i for i in range(counts["y"])}
    if not entries.mapping.keys() <= columns.keys():
        sensor.refuse("fastest", f"given for some of {', '.join(columns)}")
    return tuple((columns[text], entries.number(text, 0)) for text in entries.mapping)


def _label(v: Variable, counts: Counts) -> str:
    return v.label(v.signal + (str(v.column + 1) if counts[v.signal] > 1 else ""))


def _features(entries: Fields, counts: Counts) -> dict[str, Feature]:
    found = {}
    for name in entries.mapping:
        if not (match := _FEATURE.fullmatch(str(name))):
            raise ModelError(
                f"the feature {name!r} is not sin, cos, tanh, clip or excess, numbered"
            )
        own = entries.section(name)
        numbers = {text: own.number(text, -_LARGEST, _LARGEST) for text in own.mapping}
        offset = numbers.pop("constant", 0.0)
        weights = {_sample(str(text), name, counts): weight for text, weight in numbers.items()}
        if len(weights) < len(numbers):
            entries.refuse(name, "each sample once")
        if match[1] != "excess" and any(v.signal == "u" for v in weights):
            entries.refuse(name, "of sensors alone")
        found[name] = Feature.of(match[1], weights, offset)
    return found


def _sample(text: str, within: str, counts: Counts) -> Variable:
    if not (match := _SAMPLE.fullmatch(text)):
        raise ModelError(f"the term {within!r} is not of the form 'y[t-1]^2 u[t]'")
    signal, number, shift = match.groups()
    if int(number or 1) > counts[signal]:
        raise ModelError(f"the term {within!r} names a signal that the file does not list")
    if int(shift or 0) <= -MAX_SHIFT:
        raise ModelError(f"the term {within!r} is past degree {MAX_DEGREE} or {MAX_SHIFT} samples")
    return Variable(signal, int(shift or 0), int(number or 1) - 1)


def _term(text: str, counts: Counts, features: Mapping[str, Feature]) -> Term:
    factors: list[Factor] = []
    for part in [] if text == "constant" else text.split(" "):
        name, power = match.groups() if (match := _POWER.fullmatch(part)) else (part, None)
        if _FEATURE.fullmatch(name) and name not in features:
            raise ModelError(f"the term {text!r} names a feature that the file does not list")
        factors += [features.get(name) or _sample(name, text, counts)] * int(power or 1)
    if len(factors) > MAX_DEGREE:
        raise ModelError(f"the term {text!r} is past degree {MAX_DEGREE} or {MAX_SHIFT} samples")
    if len({v.column for v in samples_in(tuple(factors)) if v.signal == "u"}) > 1:
        raise ModelError(f"the term {text!r} has two different commands")
    return product(*factors)
