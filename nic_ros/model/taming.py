"""The mean slopes of a fitted equation: its linear part, and all that acts beyond the recording."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from itertools import product

from nic_ros.model.factors import WAVES
from nic_ros.model.polynomial import (
    Array,
    Factor,
    Indices,
    Polynomial,
    Term,
    Variable,
    has_shape,
    levels_in,
    samples_in,
)

# Shares of the fastest recorded speed, past the turn of the widest friction.
SLIDING = (-0.6, -0.5, -0.4, 0.4, 0.5, 0.6)
_ROUNDING = 1e-12


def tamed(equation: Polynomial, u: Array, y: Array, rows: Indices) -> Polynomial:
    """Return it with its mean slopes over `rows` beyond the recorded levels and speeds.

    Waves of a sensor on whose level nothing else depends just go on.
    """
    bent, sums = as_it_slides(equation), defaultdict(float, equation.items())

    def mean_slope(factor: Factor, times: Term = ()) -> float:
        found = ((t, t.index(factor), c) for t, c in bent.items() if factor in t)
        parts = {(*t[:n], *t[n + 1 :], *times): c * t.count(factor) for t, n, c in found}
        return float(Polynomial.sparse(parts, parts.values()).evaluate(u, y, rows).mean())

    slopes = {f: mean_slope(f) for t in equation.terms for f in t if isinstance(f, Variable)}
    curved = {f for t in equation.terms for f in t if len(t) > 1 and isinstance(f, Variable)}
    turning = defaultdict[Variable, float](float)
    for wave in (f for f in equation.features if f.shape in WAVES):
        ((inner, sign),) = wave.derivative().items()
        for v, weight in wave.weights:
            slope = sign * weight * mean_slope(wave, inner)
            if equation.reads_level(v.column):
                slopes[v] = slopes.get(v, 0.0) + slope
                curved.add(v)
            else:
                turning[v] += slope
    for speed in (f for f in equation.features if f.shape == "clip"):
        # An older angle is the newest less the speeds since, so its waves act on those too.
        now, rate = speed.weights[0]
        older = [s for v, s in turning.items() if v.column == now.column and v.shift < now.shift]
        mean = mean_slope(speed) - sum(older) / rate
        rest = sums[(speed,)] - mean
        sums[(speed,)] = rest if abs(rest) > _ROUNDING else 0.0
        for v, weight in speed.weights:
            sums[(v,)] += mean * weight
            slopes[v] = slopes.get(v, 0.0) + mean * weight
    beyond = tuple((v, slopes[v]) for v in sorted(curved, reverse=True))
    return replace(Polynomial.sparse(sums, sums.values()), slopes=beyond, fastest=equation.fastest)


def as_it_slides(equation: Polynomial) -> Polynomial:
    """Return it with the curve in each speed that has friction replaced by its slope in motion.

    Near rest that curve only reshapes the friction's sign, and may cancel most of its slope.
    """
    sums = defaultdict[Term, float](float, equation.items())
    # A sign that helps the motion is no friction, but part of some other curve.
    signs = [t for t, c in equation.items() if len(t) == 1 and has_shape(t, "tanh") and c < 0]
    for column in {v.column for sign in signs for v in samples_in(sign)} - levels_in(signs):
        terms = [term for term in sums if term and all(_is_of_speed(f, column) for f in term)]
        if all(len(term) == 1 for term in terms):
            continue
        curve = Polynomial.sparse(terms, [sums.pop(term) for term in terms])
        for speed, share in product((f for f in curve.features if f.shape == "clip"), SLIDING):
            now, rate = speed.weights[0]
            slopes = curve.tangent({v: v.shift * share / rate for v in curve.variables})
            slope = sum(s for v, s in slopes.items() if v.shift >= now.shift) / rate
            sums[(speed,)] += slope / len(SLIDING)
    return replace(equation, terms=tuple(sums), coefficients=tuple(sums.values()))


def _is_of_speed(factor: Factor, column: int) -> bool:
    term = (factor,)
    return has_shape(term, "clip", "tanh") and {v.column for v in samples_in(term)} == {column}
