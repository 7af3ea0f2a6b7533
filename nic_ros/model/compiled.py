"""Polynomials as straight-line Python on plain floats, many times faster than a loop over terms.

The text that is compiled holds only numbers and the names of samples, such as y0 and u1.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

from nic_ros.model.polynomial import COMMAND, Polynomial, Term, Variable, commands, outputs

CLEARLY_OUT = 1.0001  # a command often sits on the edge, where rounding must not decide

# Each takes the last `past` scaled outputs and commands, newest first, and a load that is added
# to every command.
Value = Callable[[Sequence[float], Sequence[float], float], float]
ValueAndGain = Callable[[Sequence[float], Sequence[float], float], tuple[float, float]]
Coefficients = Callable[[Sequence[float], Sequence[float], float], list[float]]


@lru_cache(maxsize=8)
def compile_value(polynomial: Polynomial, past: int) -> Value:
    """Return the polynomial as a function."""
    body = _inputs(polynomial, outputs(past), commands(past))
    function: Value = _function(body, f"beyond + {horner(polynomial.items())}")
    return function


@lru_cache(maxsize=8)
def compile_value_and_gain(polynomial: Polynomial, past: int) -> ValueAndGain:
    """Return a function for the value, and for its derivative with respect to the load."""
    gain = horner(polynomial.derivative(commands(past)).items())
    body = _inputs(polynomial, outputs(past), commands(past))
    result = f"beyond + {horner(polynomial.items())}, {mean_gain(polynomial)!r} if cut else {gain}"
    function: ValueAndGain = _function(body, result)
    return function


@lru_cache(maxsize=8)
def compile_coefficients(polynomial: Polynomial, past: int) -> Coefficients:
    """Return a function for the coefficients in u[t] + load, lowest power first.

    Its commands start at u[t-1], and its outputs at y[t + polynomial.ahead].
    """
    body = _inputs(polynomial, outputs(past, polynomial.ahead), commands(past + 1)[1:])
    listed = ", ".join(map(horner, by_power(polynomial)))
    function: Coefficients = _function(body, f"[beyond + {listed}]")
    return function


def mean_gain(polynomial: Polynomial) -> float:
    """Return the derivative of the linear part with respect to the load."""
    return sum((slope for v, slope in polynomial.linear_part().items() if v.signal == "u"), 0.0)


def by_power(polynomial: Polynomial) -> list[list[tuple[Term, float]]]:
    """Return, for each power of u[t] from 0 to at least 1, the terms that multiply it."""
    top = max((term.count(COMMAND) for term in polynomial.terms), default=0)
    groups: list[list[tuple[Term, float]]] = [[] for _ in range(max(top, 1) + 1)]
    for term, coefficient in polynomial.items():
        groups[term.count(COMMAND)].append((tuple(v for v in term if v != COMMAND), coefficient))
    return groups


def name(variable: Variable) -> str:
    """Return y2 for y[t-2], and y_next2 for y[t+2]."""
    return f"{variable.signal}{'_next' if variable.shift > 0 else ''}{abs(variable.shift)}"


def horner(items: Iterable[tuple[Term, float]], number: Callable[[float], str] = repr) -> str:
    """Return the sum of the terms as an expression, with common factors taken out."""
    constants = []
    factored: defaultdict[Variable, list[tuple[Term, float]]] = defaultdict(list)
    for term, coefficient in items:
        if term:
            factored[term[0]].append((term[1:], coefficient))
        else:
            constants.append(number(coefficient))
    products = [f"{name(v)} * ({horner(rest, number)})" for v, rest in factored.items()]
    return " + ".join(constants + products) or number(0.0)


def _inputs(polynomial: Polynomial, ys: list[Variable], us: list[Variable]) -> list[str]:
    """Return the lines that name the samples, add the load, and clamp."""
    used = {v for term in polynomial.terms for v in term} | dict(polynomial.slopes).keys()
    lines = [f"{', '.join(map(name, ys))}, = ys", f"{', '.join(map(name, us))}, = us"]
    lines += [f"{name(v)} += load" for v in us if v in used]
    lines += ["beyond = 0.0", "cut = False"]
    for variable, slope in polynomial.slopes:
        if variable in ys or variable in us:
            x = name(variable)
            lines += [
                f"if {x} > 1.0 or {x} < -1.0:",
                f"    edge = 1.0 if {x} > 0.0 else -1.0",
                f"    beyond += {slope!r} * ({x} - edge)",
                *([f"    cut = cut or abs({x}) > {CLEARLY_OUT}"] if variable.signal == "u" else []),
                f"    {x} = edge",
            ]
    return lines


def _function(body: list[str], result: str) -> Any:
    scope: dict[str, Any] = {"inf": math.inf, "nan": math.nan}
    exec("\n    ".join(["def function(ys, us, load):", *body, f"return {result}"]), scope)
    return scope.pop("function")
