"""The global minimum of J(x) = p(x)^2 + weight (x - centre)^2 on an interval.

The minimum is at an end or at a real root of dJ/dx. Isolating every root is the slow way, so
Newton's method runs first, and its point z is taken if it is provably the only global minimum.
With p(x) = p(z) + (x - z) q(x) and q(x) = p'(z) + (x - z) r(x),

    J(x) - J(z) = (x - z) J'(z) + (x - z)^2 (q(x)^2 + 2 p(z) r(x) + weight),

so it is enough that the last factor stays above 0. Taylor's coefficients at z bound q and r, and
only near z: a better x lies within sqrt(J(z) / weight) of the centre, and with no weight, only a
root nearer the last command beats a root.

Everything is plain floats, which beat numpy at these sizes, and every loop has a fixed bound.
Inside this module, coefficients run from the highest power down.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

CONVERGED = 1e-8  # Newton's next step would be about the square of this one
MARGIN = 1e-4  # of the curvature: what a proof must have to spare, so that rounding cannot fake it
ROUNDING = 4e-15  # of the sum of a polynomial's terms
TINY, HUGE = 1e-30, 1e30  # squares outside this range are rescaled first
_QUICK_STEPS = range(12)
SAFE_STEPS = 100


def invert(
    error: Sequence[float],
    low: float,
    high: float,
    last: float,
    weight: float = 0.0,
    centre: float = 0.0,
) -> float:
    """Return the x in [low, high] that minimises p(x)^2 + weight (x - centre)^2.

    `error` holds p's coefficients, lowest power first. Among equal minima the one nearest `last`
    wins. If the cost is flat or not finite, the result is the point nearest `last`.
    """
    if not low <= last <= high:
        last = low if last < low else high if last > high else 0.5 * (low + high)
    size, x = len(error), math.nan
    if size == 4:
        a0, a1, a2, a3 = error
        x = _cubic_minimum(a0, a1, a2, a3, low, high, last, weight, centre)
    elif size == 3:
        a0, a1, a2 = error
        x = _cubic_minimum(a0, a1, a2, 0.0, low, high, last, weight, centre)
    elif size == 2:
        a0, a1 = error
        x = _linear_minimum(a0, a1, low, high, weight, centre)
    return x if x == x else _minimum(error[::-1], low, high, last, weight, centre)


def _linear_minimum(
    a0: float, a1: float, low: float, high: float, weight: float, centre: float
) -> float:
    """Return the minimum for degree 1, or NaN if the numbers need care."""
    curvature, pull = a1 * a1 + weight, weight * centre - a0 * a1
    if not (TINY < curvature < HUGE and -HUGE < pull < HUGE):
        return math.nan
    x = pull / curvature
    return low if x < low else high if x > high else x


def _cubic_minimum(
    a0: float,
    a1: float,
    a2: float,
    a3: float,
    low: float,
    high: float,
    x: float,
    weight: float,
    centre: float,
) -> float:
    """Return what `_minimum` would, faster, or NaN if that takes more than the first proof."""
    for _ in _QUICK_STEPS:
        lead = a3 * x
        q1 = lead + a2
        q0 = q1 * x + a1
        p = q0 * x + a0
        r0 = lead + q1
        slope = r0 * x + q0
        gradient = p * slope + weight * (x - centre)
        curvature = slope * slope + weight
        bend = p * (lead + r0)
        if bend > -0.4 * curvature:  # else the Gauss-Newton step, which always leads downhill
            curvature += bend + bend
        if not TINY < curvature < HUGE:
            return math.nan
        z = x - gradient / curvature
        z = low if z < low else high if z > high else z
        if -CONVERGED < z - x < CONVERGED:
            break
        x = z
    else:
        return math.nan
    reach = high - x if high - x > x - low else x - low
    if weight > 0.0:
        radius = math.hypot(p / math.sqrt(weight), x - centre) + abs(x - centre)
        reach = radius if radius < reach else reach
    r_most = abs(lead + r0) + abs(a3) * reach
    least = abs(slope) - r_most * reach
    spare = weight - 2.0 * abs(p) * r_most + (least * least if least > 0.0 else 0.0)
    return z if spare > MARGIN * curvature else math.nan


def _minimum(
    poly: Sequence[float], low: float, high: float, last: float, weight: float, centre: float
) -> float:
    """Return the local minimum downhill of `last` if it is provably the best, or else search."""
    z = _descend(poly, low, high, last, weight, centre)
    *q, p = _expanded(poly, z)
    slope = q[-1] if q else 0.0
    curvature, pull = slope * slope + weight, weight * (z - centre)
    gradient = p * slope + pull
    inward = 1.0 if z == low else -1.0 if z == high else 0.0
    at_rest = abs(gradient) < CONVERGED * curvature or inward * gradient > 0.0
    if not (at_rest and TINY < curvature < HUGE and abs(gradient) < HUGE):
        return _global_minimum(poly, low, high, last, weight, centre)

    if weight > 0.0 or abs(p) < ROUNDING * abs(slope):
        middle, miss = (centre, p / math.sqrt(weight)) if weight > 0.0 else (last, 0.0)
        radius = (1.0 + MARGIN) * math.hypot(miss, z - middle) + CONVERGED
        low, high = min(max(low, middle - radius), z), max(min(high, middle + radius), z)
    reach = high - z if high - z > z - low else z - low
    r_most = 0.0
    for coefficient in q[:-1]:
        r_most = r_most * reach + abs(coefficient)
    needed = MARGIN * curvature - weight + 2.0 * abs(p) * r_most
    least = abs(slope) - r_most * reach  # a rough bound on |q|, before the exact one
    if needed < 0.0 or (least > 0.0 and least * least > needed):
        return z
    sign, turns = math.copysign(1.0, slope), _roots(_derivative(q), low - z, high - z)
    least = min([sign * _value(q, t) for t in (low - z, *turns, high - z)])
    # At an end, it is also enough that p^2 rises inward faster than the penalty falls.
    push = inward * sign * p * least
    if least > 0.0 and (least * least > needed or (push > 0.0 and push + inward * pull > 0.0)):
        return z
    return _global_minimum(poly, low, high, last, weight, centre)


def _global_minimum(
    poly: Sequence[float], low: float, high: float, last: float, weight: float, centre: float
) -> float:
    """Compare every local minimum: the ends, and the roots of dJ/dx at which it rises."""
    scale = sum(map(abs, poly)) + math.sqrt(abs(weight))
    if not (0.0 < scale < math.inf and math.isfinite(centre)):
        return last
    poly = [coefficient / scale for coefficient in poly]
    weight = weight / scale / scale
    slopes = _derivative(poly)
    if not any(slopes):
        return min(max(centre, low), high) if weight else last

    gradient = [0.0] * (2 * len(slopes))
    for i, coefficient in enumerate(poly):
        for j, slope in enumerate(slopes, i):
            gradient[j] += coefficient * slope
    gradient[-2] += weight  # the constant is left out, as only the derivative is used
    # Between these the gradient is monotonic. Its factors give its sign better than its expansion.
    edges = [low, *_roots(_derivative(gradient), low, high), high]
    minima = []
    left, falling = low, True
    for right in edges:
        trend = _value(poly, right) * _value(slopes, right) + weight * (right - centre)
        rising = trend > 0.0 if falling else trend >= 0.0
        if falling and rising:
            minima.append(_descend(poly, left, right, 0.5 * (left + right), weight, centre))
        left, falling = right, not rising
    if falling:
        minima.append(high)
    return _nearest_best(poly, minima, last, weight, centre)


def _nearest_best(
    poly: Sequence[float], minima: list[float], last: float, weight: float, centre: float
) -> float:
    """Return, of the minima whose costs only rounding tells from the least, the nearest."""
    if len(minima) == 1:
        return minima[0]
    sizes = [abs(coefficient) for coefficient in poly]
    costs = [math.hypot(_value(poly, x), math.sqrt(weight) * (x - centre)) for x in minima]
    doubts = [
        ROUNDING * (_value(sizes, max(abs(x), 1.0)) + c) for x, c in zip(minima, costs, strict=True)
    ]
    ceiling = min([cost + doubt for cost, doubt in zip(costs, doubts, strict=True)])
    best, distance = last, math.inf
    for x, cost, doubt in zip(minima, costs, doubts, strict=True):
        if cost - doubt <= ceiling and abs(x - last) < distance:
            best, distance = x, abs(x - last)
    return best


def _descend(
    poly: Sequence[float], low: float, high: float, x: float, weight: float, centre: float
) -> float:
    """Return a local minimum in [low, high], by Newton's method from x, or bisection if slow."""
    allowed = math.inf
    for _ in range(SAFE_STEPS):
        p = slope = bend = 0.0
        for coefficient in poly:
            bend = bend * x + slope
            slope = slope * x + p
            p = p * x + coefficient
        gradient = p * slope + weight * (x - centre)
        if gradient >= 0.0:
            high = x
        else:
            low = x
        curvature = slope * slope + 2.0 * p * bend + weight
        z = x - gradient / curvature if curvature > 0.0 else math.nan
        z = low if z < low else high if z > high else z
        step = abs(z - x)
        if not step <= allowed:
            z = 0.5 * (low + high)
            step = abs(z - x)
        elif step < CONVERGED:
            return z
        if z == x:
            break
        x, allowed = z, 0.5 * step
    return x


def _roots(poly: Sequence[float], low: float, high: float) -> list[float]:
    """Return, in order, where a polynomial changes sign: once at most between two of its turns."""
    if len(poly) < 2:
        return []
    roots = []
    left, before = low, _value(poly, low)
    for right in (*_roots(_derivative(poly), low, high), high):
        after = _value(poly, right)
        if (before < 0.0) != (after < 0.0):
            start = left + (right - left) * before / (before - after)
            roots.append(_root(poly, left, right, start, before < 0.0))
        left, before = right, after
    return roots


def _root(poly: Sequence[float], low: float, high: float, x: float, rising: bool) -> float:
    """Return the one root in [low, high], by Newton's method from x, or bisection if slow."""
    allowed = math.inf
    for _ in range(SAFE_STEPS):
        p = slope = 0.0
        for coefficient in poly:
            slope = slope * x + p
            p = p * x + coefficient
        if (p > 0.0) == rising:
            high = x
        else:
            low = x
        z = x - p / slope if slope else math.nan
        if not (low <= z <= high and abs(z - x) <= allowed):
            z = 0.5 * (low + high)
        x, allowed = z, 0.5 * abs(z - x)
        if allowed < CONVERGED:
            break
    return x


def _value(poly: Sequence[float], x: float) -> float:
    total = 0.0
    for coefficient in poly:
        total = total * x + coefficient
    return total


def _derivative(poly: Sequence[float]) -> list[float]:
    degree = len(poly) - 1
    return [(degree - i) * poly[i] for i in range(degree)]


def _expanded(poly: Sequence[float], origin: float) -> list[float]:
    """Return the coefficients in x - origin."""
    taylor = [*poly]
    for stop in range(len(taylor), 1, -1):
        total = taylor[0]
        for i in range(1, stop):
            taylor[i] = total = total * origin + taylor[i]
    return taylor
