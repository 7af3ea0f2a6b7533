"""Polynomials as text: `y2[t-1]^2 u1[t]`. Signals count from 1, and a lone one has no number."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping

from nic_ros.errors import ModelError
from nic_ros.model.file.fields import Fields
from nic_ros.model.polynomial import MAX_DEGREE, MAX_SHIFT, Polynomial, Term, Variable, product

MAX_TERMS = 5_000
_FACTOR = re.compile(r"([uy])([1-9]\d?)?\[t(-\d{1,4})?\](?:\^([1-9]))?")

Counts = Mapping[str, int]  # how many signals "u" and "y" stand for


def label(term: Term, counts: Counts) -> str:
    def name(v: Variable) -> str:
        return v.label(v.signal + (str(v.column + 1) if counts[v.signal] > 1 else ""))

    powers = Counter(term).items()
    return " ".join(name(v) + (f"^{n}" if n > 1 else "") for v, n in powers) or "constant"


def polynomial_in(sensor: Fields, counts: Counts) -> Polynomial:
    entries, slopes = sensor.section("terms"), sensor.section("slopes")
    if len(entries.mapping) > MAX_TERMS:
        sensor.refuse("terms", f"at most {MAX_TERMS} terms")
    terms = tuple(_term(str(text), counts) for text in entries.mapping)
    if len(set(terms)) < len(terms):
        sensor.refuse("terms", "each term once")
    variables = {label((v,), counts): v for term in terms for v in term}
    if not slopes.mapping.keys() <= variables.keys():
        sensor.refuse("slopes", "those of variables in the terms")
    return Polynomial(
        terms,
        tuple(map(entries.number, entries.mapping)),
        tuple((variables[text], slopes.number(text)) for text in slopes.mapping),
    )


def fastest_in(sensor: Fields, counts: Counts) -> tuple[tuple[int, float], ...]:
    entries = sensor.section("fastest")
    columns = {label((Variable("y", 0, i),), counts): i for i in range(counts["y"])}
    if not entries.mapping.keys() <= columns.keys():
        sensor.refuse("fastest", f"given for some of {', '.join(columns)}")
    return tuple((columns[text], entries.number(text, 0)) for text in entries.mapping)


def _term(text: str, counts: Counts) -> Term:
    factors: list[Variable] = []
    for factor in [] if text == "constant" else text.split(" "):
        if not (match := _FACTOR.fullmatch(factor)):
            raise ModelError(f"the term {text!r} is not of the form 'y[t-1]^2 u[t]'")
        signal, number, shift, power = match.groups()
        if int(number or 1) > counts[signal]:
            raise ModelError(f"the term {text!r} names a signal that the file does not list")
        factors += [Variable(signal, int(shift or 0), int(number or 1) - 1)] * int(power or 1)
    if len(factors) > MAX_DEGREE or any(v.shift <= -MAX_SHIFT for v in factors):
        raise ModelError(f"the term {text!r} is past degree {MAX_DEGREE} or {MAX_SHIFT} samples")
    if len({v.column for v in factors if v.signal == "u"}) > 1:
        raise ModelError(f"the term {text!r} has two different commands")
    return product(*factors)
