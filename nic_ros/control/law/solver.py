"""Minimising a sum of squared polynomials over a box of commands.

With one command, `control.inversion` finds the global minimum among the real roots of the
derivative. With several, Newton's method finds a root of the gradient from the last commands, and
an active set keeps to all the limits at once. That is exact where the model is affine in the
commands, and a local minimum where it is not. Every loop has a fixed bound.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from nic_ros.model.arithmetic.expression import (
    Condition,
    Expression,
    Value,
    clamped,
    dot,
    every,
    inside,
    larger,
    smaller,
    some,
    total,
    where,
)
from nic_ros.model.arithmetic.polynomials import Samples, ascending
from nic_ros.model.arithmetic.program import Cell, Program
from nic_ros.model.polynomial import Polynomial, Term, Variable

EDGE = 0.9999  # a minimum past this is on the edge of the recorded range, but for rounding
SETTLED = 1e-5  # of a command, after which Newton's next step is far smaller
NO_WORSE = 1.0 + 1e-5  # near a minimum only rounding tells costs apart, most of all in a C float
TURNED = 0.02  # of a command's mean slope
RIDGE = 1e-12  # keeps a command that has no effect where it is
STEPS_PER_COMMAND, MORE_STEPS = 4, 8


class Curve(NamedTuple):
    """What one command adds to a residual: a polynomial, and past [-1, 1] perhaps a line."""

    powers: list[Value]  # the coefficients of x, x^2, ...
    beyond: float | None

    def at(self, x: Value, edged: Value) -> Value:
        if self.beyond is None or edged is x:
            return x * ascending(self.powers, x)
        return edged * ascending(self.powers, edged) + self.beyond * (x - edged)

    def slope(self, x: Value) -> Value:
        """Return the polynomial's slope, whatever the line's."""
        return ascending([n * c for n, c in enumerate(self.powers, 1)], x)


class Residual(NamedTuple):
    constant: Value
    curves: list[Curve]  # one for each command

    def at(self, xs: Sequence[Value], edged: Sequence[Value]) -> Value:
        return self.constant + total(map(Curve.at, self.curves, xs, edged))


class Choice(NamedTuple):
    """One command's bounds, where to start, and its penalty `weight * (x - centre)^2`."""

    low: Value
    high: Value
    start: Value
    weight: Value
    centre: Value


def residual_of(
    code: Program, polynomial: Polynomial, samples: Samples, free: Sequence[Variable]
) -> Residual:
    """Return the polynomial in its `free` variables, of which no term has two."""
    groups: defaultdict[tuple[Variable | None, int], list[tuple[Term, float]]] = defaultdict(list)
    for term, coefficient in polynomial.curved_part().items():
        own = [v for v in free for _ in range(term.count(v))]
        rest = tuple(v for v in term if v not in free)
        groups[own[0] if own else None, len(own)].append((rest, coefficient))
    linear, beyond = polynomial.linear_part(), dict(polynomial.slopes)
    curves = []
    for variable in free:
        degree = max([1, *(n for v, n in groups if v == variable)])
        powers = [samples.horner(groups[variable, n], polynomial) for n in range(1, degree + 1)]
        powers[0] += linear.get(variable, 0.0)
        curves.append(Curve([code.let("coefficient", c) for c in powers], beyond.get(variable)))
    known = total(slope * samples.whole(v) for v, slope in linear.items() if v not in free)
    return Residual(known + samples.horner(groups[None, 0], polynomial), curves)


def minimum(code: Program, residuals: Sequence[Residual], choices: Sequence[Choice]) -> list[Value]:
    """Return the best commands, up to rounding. There are as many residuals as commands."""
    residuals = [r._replace(constant=code.name("constant", r.constant)) for r in residuals]
    choices = [Choice(*map(code.name, Choice._fields, choice)) for choice in choices]
    if len(choices) == 1:
        return [_by_roots(code, residuals[0], choices[0])]
    return _from_two_starts(code, residuals, choices)


def _by_roots(code: Program, residual: Residual, choice: Choice) -> Value:
    (curve,), (low, high, *others) = residual.curves, choice

    def invert(coefficients: Sequence[Value], least: Value, most: Value) -> Value:
        return Expression("invert", least, most, *others, *coefficients)

    whole = [residual.constant, *curve.powers]
    if curve.beyond is None:
        return code.let("best", invert(whole, low, high))
    x = code.variable("best", invert(whole, clamped(low, -1.0, 1.0), clamped(high, -1.0, 1.0)))
    with code.when((x > EDGE) & (high > 1.0)):
        line = ascending(whole, 1.0) - curve.beyond, curve.beyond
        x.set(invert(line, larger(low, x), high))
    with code.otherwise(), code.when((x < -EDGE) & (low < -1.0)):
        line = ascending(whole, -1.0) + curve.beyond, curve.beyond
        x.set(invert(line, low, smaller(high, x)))
    return x


def _from_two_starts(
    code: Program, residuals: list[Residual], choices: list[Choice]
) -> list[Value]:
    """Start from the last commands, and again from the middle if a polynomial has turned back.

    That happens near the edge of a recording, and Newton's method would never leave such a place.
    """
    xs = [code.variable("x", clamped(c.start, c.low, c.high)) for c in choices]
    if all(len(c.powers) == 1 for r in residuals for c in r.curves):
        return _by_newton(code, residuals, choices, xs)[0]
    chosen, lowest = [code.variable("chosen", x) for x in xs], code.variable("lowest", math.inf)
    with code.repeat(2):
        best, cost = _by_newton(code, residuals, choices, xs)
        with code.when(cost * NO_WORSE < lowest):
            lowest.set(cost)
            _copy(chosen, best)
        again = code.variable("again", 0.0)
        for j, (x, c) in enumerate(zip(xs, choices, strict=True)):
            x.set(best[j])
            with code.when(_has_turned(code, [r.curves[j] for r in residuals], x)):
                x.set(clamped(0.0, c.low, c.high))
                again.set(1.0)
        with code.when(again < 1.0):
            code.stop()
    return list(chosen)


def _by_newton(
    code: Program, residuals: list[Residual], choices: list[Choice], xs: list[Cell]
) -> tuple[list[Value], Value]:
    """Return a minimum near `xs`, and its cost."""
    affine = all(len(c.powers) == 1 and c.beyond is None for r in residuals for c in r.curves)
    free = [
        code.variable("free", where((x > c.low) & (x < c.high), 1.0, 0.0))
        for x, c in zip(xs, choices, strict=True)
    ]
    best, least = [code.variable("best", x) for x in xs], code.variable("least", math.inf)
    with code.repeat(STEPS_PER_COMMAND * len(xs) + MORE_STEPS):
        values = _values(code, residuals, xs)
        offs = [code.let("off", x - c.centre) for x, c in zip(xs, choices, strict=True)]
        penalty = total(c.weight * off * off for c, off in zip(choices, offs, strict=True))
        cost = code.let("cost", dot(values, values) + penalty)
        with code.when(affine or cost <= least * NO_WORSE):
            least.set(cost)
            _copy(best, xs)
            slopes = [_slopes(code, [r.curves[j] for r in residuals], x) for j, x in enumerate(xs)]
            gradient = [
                code.let("gradient", dot(row, values) + c.weight * off)
                for row, c, off in zip(slopes, choices, offs, strict=True)
            ]
            hessian = _hessian(code, slopes, choices)
            steps = _newton_steps(code, hessian, gradient, free)
            whole = _advance(code, xs, steps, free, choices)
            with code.when(whole):
                pulls = [g + dot(row, steps) for g, row in zip(gradient, hessian, strict=True)]
                released = _release(code, xs, pulls, free, choices)
                with code.when(affine or every(inside(step, SETTLED) for step in steps)):
                    _copy(best, xs)
                    with code.when(released < 1.0):
                        code.stop()
        with code.otherwise():  # the polynomials bent away from their tangents, so go half as far
            for x, back, cell, c in zip(xs, best, free, choices, strict=True):
                x.set(0.5 * (x + back))
                cell.set(where((x > c.low) & (x < c.high), 1.0, 0.0))
    return list(best), least


def _has_turned(code: Program, curves: list[Curve], x: Value) -> Condition:
    """Tell whether a command has next to no effect here, or the opposite of its usual one."""
    bent = [(c, c.beyond or c.powers[0]) for c in curves if len(c.powers) > 1]
    if not bent:
        return False
    edged = code.let("edged", clamped(x, -1.0, 1.0))
    return total((c.slope(edged) - TURNED * usual) * usual for c, usual in bent) < 0.0


def _values(code: Program, residuals: list[Residual], xs: list[Cell]) -> list[Value]:
    """Return the residuals. The lines past the recorded range are seldom needed."""
    values = [code.variable("residual", residual.at(xs, xs)) for residual in residuals]
    lined = [x for j, x in enumerate(xs) if any(r.curves[j].beyond is not None for r in residuals)]
    with code.when(some(map(_is_beyond, lined))):
        edged = [code.let("edged", clamped(x, -1.0, 1.0)) for x in xs]
        _copy(values, [residual.at(xs, edged) for residual in residuals])
    return list(values)


def _slopes(code: Program, curves: list[Curve], x: Cell) -> list[Value]:
    """Return how each residual changes with one command."""
    slopes = [
        code.name("slope", c.slope(x)) if c.beyond is None else code.variable("slope", c.slope(x))
        for c in curves
    ]
    with code.when(any(c.beyond is not None for c in curves) and _is_beyond(x)):
        for slope, curve in zip(slopes, curves, strict=True):
            if curve.beyond is not None and isinstance(slope, Cell):
                slope.set(curve.beyond)
    return slopes


def _is_beyond(x: Cell) -> Condition:
    return (x > 1.0) | (x < -1.0)


def _copy(cells: Sequence[Cell], values: Sequence[Value]) -> None:
    for cell, value in zip(cells, values, strict=True):
        cell.set(value)


def _hessian(code: Program, slopes: list[list[Value]], choices: list[Choice]) -> list[list[Value]]:
    lower = [
        [
            code.let("hessian", dot(a, b) + (c.weight + RIDGE if a is b else 0.0))
            for b in slopes[: j + 1]
        ]
        for j, (a, c) in enumerate(zip(slopes, choices, strict=True))
    ]
    size = range(len(slopes))
    return [[lower[max(j, k)][min(j, k)] for k in size] for j in size]


def _newton_steps(
    code: Program, hessian: list[list[Value]], gradient: list[Value], free: list[Cell]
) -> list[Value]:
    """Solve by elimination. A pivot's inverse of 0 takes a held command out of the system."""
    rows, right, inverses = [list(row) for row in hessian], list(gradient), []
    for j, row in enumerate(rows):
        inverses.append(code.let("inverse", where(row[j] > 0.0, free[j] / row[j], 0.0)))
        for k in range(j + 1, len(rows)):
            factor = code.let("factor", row[k] * inverses[j])
            right[k] = code.name("right", right[k] - factor * right[j])
            for n in range(k, len(rows)):
                rows[k][n] = code.name("reduced", rows[k][n] - factor * row[n])
    steps: list[Value] = []
    for j in reversed(range(len(rows))):
        steps.insert(0, code.let("step", -inverses[j] * (right[j] + dot(rows[j][j + 1 :], steps))))
    return steps


def _advance(
    code: Program, xs: list[Cell], steps: list[Value], free: list[Cell], choices: list[Choice]
) -> Expression:
    """Go as far as the first limit, and hold that command. Tell whether none was in the way."""
    share, reaches = code.variable("share", 1.0), []
    for x, step, c in zip(xs, steps, choices, strict=True):
        reaches.append(reach := code.variable("reach", 2.0))
        with code.when((x + step > c.high) | (x + step < c.low)):
            reach.set((where(step > 0.0, c.high, c.low) - x) / step)
            share.set(smaller(reach, share))
    for x, step, reach, cell, c in zip(xs, steps, reaches, free, choices, strict=True):
        with code.when(reach <= share):
            x.set(where(step > 0.0, c.high, c.low))
            cell.set(0.0)
        with code.otherwise():
            x.add(share * step)
    return share >= 1.0


def _release(
    code: Program, xs: list[Cell], pulls: list[Value], free: list[Cell], choices: list[Choice]
) -> Cell:
    """Free each held command that the cost pulls inward. Return 1 if there is any.

    That does not wait for the others to settle: far from their targets they may never do.
    """
    released = code.variable("released", 0.0)
    for x, pull, cell, c in zip(xs, pulls, free, choices, strict=True):
        with (
            code.when((cell < 1.0) & (c.low < c.high)),
            code.when(where(x < c.high, -pull, pull) > 0.0),
        ):
            cell.set(1.0)
            released.set(1.0)
    return released
