"""Looking further ahead than one sample, with a result that is still one polynomial in u[t].

Write the one-step model as y[t+1] = L + N, where L is linear and N is the rest. L is run forward
exactly, with the command held. N acts on it as a second input. The controller foresees the first
few outputs that N needs, and later ones are held: later commands can cancel how N changes. So

    w[1] y[t+1] + ... + w[H] y[t+H] = (linear in the past and u[t]) + sum of a[j] N[t+j],

and wherever the one-step model is at rest, this sum predicts exactly that rest.
"""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from nic_ros.model.polynomial import Polynomial, Term, Variable, product


class Predictor(NamedTuple):
    polynomial: Polynomial
    bias_gain: float  # what it gains when every one-step prediction gains 1


@lru_cache(maxsize=8)
def held_predictor(
    one_step: Polynomial, weights: tuple[float, ...], foresight: int = 0
) -> Predictor:
    """Return the polynomial for the weighted sum of the next outputs, with the command held.

    Its variables go up to y[t + foresight].
    """
    if weights == (1.0,):
        return Predictor(one_step, 1.0)
    linear = one_step.linear_part()
    shares = _shares(linear, weights)

    slopes: defaultdict[Variable, float] = defaultdict(float)
    for variable, slope in linear.items():
        # A future output is no input to L: `shares` has its effect already.
        known = shares if variable.signal == "u" else shares[: 1 - variable.shift]
        for (moved,), share in _advanced((variable,), known, 0):
            slopes[moved] += slope * share

    rest = {term: c for term, c in one_step.items() if len(term) != 1}
    own = {term[0]: c for term, c in one_step.items() if len(term) == 1}
    rest |= {(v,): own.get(v, 0.0) - slope for v, slope in one_step.slopes}
    sums = defaultdict[Term, float](float, {(v,): slope for v, slope in slopes.items()})
    for term, coefficient in rest.items():
        for moved_term, share in _advanced(term, shares, foresight):
            sums[moved_term] += coefficient * share

    moves = (_advanced((v,), shares, foresight) for v, _ in one_step.slopes)
    clamped = {term[0] for moved in moves for term, _ in moved}
    plain = Polynomial.sparse(sums, sums.values())
    beyond = tuple((v, slopes[v]) for v in sorted(clamped, reverse=True))
    return Predictor(Polynomial(plain.terms, plain.coefficients, beyond), sum(shares))


def _shares(linear: dict[Variable, float], weights: tuple[float, ...]) -> list[float]:
    """Return a[j]: what the weighted sum gains when the equation of y[t+j+1] gains 1."""
    feedback = [(1 - v.shift, slope) for v, slope in linear.items() if v.signal == "y"]
    shares = list(weights)
    for j in reversed(range(len(shares))):
        shares[j] += sum(
            slope * shares[j + lag] for lag, slope in feedback if j + lag < len(shares)
        )
    return shares


def _advanced(term: Term, shares: list[float], foresight: int) -> list[tuple[Term, float]]:
    """Return the term at t, t+1, ..., with unknown samples held, and each one's share."""
    newest = {"y": foresight, "u": 0}
    last = min(max((newest[v.signal] - v.shift for v in term), default=0), len(shares) - 1)
    return [
        (
            product(*(Variable(v.signal, min(v.shift + j, newest[v.signal])) for v in term)),
            shares[j] if j < last else sum(shares[last:]),
        )
        for j in range(last + 1)
    ]
