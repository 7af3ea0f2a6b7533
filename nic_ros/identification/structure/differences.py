"""Terms in a sensor's change over a sample, which is its speed.

Friction and Coriolis forces are simple in speeds. In samples they are several large terms that
nearly cancel, and a search that adds one term at a time never finds those.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable

from nic_ros.model.polynomial import Array, Indices, Polynomial, Term, Variable, product


class Difference(Variable):
    """y[t + shift] - y[t + shift - 1]. It is known only while fitting."""

    __slots__ = ()

    def of(self, u: Array, y: Array, rows: Indices) -> Array:
        return super().of(u, y, rows) - super().of(u, y, rows - 1)


def speed(column: int) -> Variable:
    return Difference("dy", 0, column)


def expanded(terms: Iterable[Term], coefficients: Iterable[float]) -> Polynomial:
    """Return the same polynomial, in samples alone."""
    sums: defaultdict[Term, float] = defaultdict(float)
    for term, coefficient in zip(terms, coefficients, strict=True):
        for chosen in itertools.product(*map(_samples, term)):
            sign = math.prod(sign for _, sign in chosen)
            sums[product(*(v for v, _ in chosen))] += sign * coefficient
    return Polynomial.sparse(sums, sums.values())


def _samples(factor: Variable) -> list[tuple[Variable, float]]:
    if not isinstance(factor, Difference):
        return [(factor, 1.0)]
    return [(Variable("y", factor.shift - n, factor.column), (-1.0) ** n) for n in range(2)]
