"""The one criterion by which equations are compared: the extended BIC (Chen and Chen, 2008).

    log(mean squared prediction error) + the terms' prices + STATE_PRICE * states

A linear term costs log(n) / n for n rows, and any other also pays for being picked from a pool. The
last part is the prior on the structure.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nic_ros.identification.structure.dictionary import Structure
from nic_ros.model.factors import WAVES
from nic_ros.model.polynomial import Array, Term, Variable, has_shape, levels_in

POOL = 250  # products that are tried at a time
# No machine is a polynomial, so in a long recording one more term or state always explains
# something. So rows count only up to a number, and a state must take an eighth off the error.
MOST_EVIDENCE = 3000
STATE_PRICE = 0.25


def evidence(errors: Array) -> float:
    """Return n. Errors that come in a few bursts, as at loads, are worth fewer Gaussian ones."""
    kurtosis = np.mean(errors**4) / (np.mean(errors**2) ** 2 + 1e-100)
    return float(np.clip(len(errors) * 2 / max(kurtosis - 1, 2), 20, MOST_EVIDENCE))


def price(count: float, picks: float = 1.0) -> float:
    return (math.log(count) + 2 * math.log(POOL) * picks) / count


def tie(count: float) -> float:
    """Return two standard errors of the criterion."""
    return 2 * math.sqrt(2 / count)


def picks(term: Term) -> float:
    """Return how often a term was picked from a pool. A long product grew in several rounds."""
    if len(term) < 2 and not has_shape(term, *WAVES, "tanh", "excess"):
        return 0.0
    return max(len(term) - 2.0, 1.0) if len(set(term)) > 1 else 1.0


def criterion(error: float, count: float, structure: Structure, terms: Sequence[Term]) -> float:
    picked = list(map(picks, terms))
    drifts = bool(structure.drift)
    # Each sensor's lags are states. Other assumptions count as parts of one.
    states: float = structure.lags
    states += max(drifts / 2, len(levels_in(terms)) / 3)  # a drift hides what a level does
    states += (1 + drifts) / 4 * any(picked)  # and the loads behind it pass for curves
    # One or two waves make an angle. Enough of them fit any curve, unless they were seen to repeat.
    if waves := sum(has_shape(term, *WAVES) for term in terms):
        rates = (abs(rate) for angle in structure.angles for rate in angle.values())
        states += min((waves - 2) / 3, 0.0 if max(rates, default=0.0) > 1.5 * math.pi else 1.5)
    return 2 * math.log(error) + sum(price(count, own) for own in picked) + STATE_PRICE * states


def is_differenced(structure: Structure, terms: Sequence[Term], coefficients: Array) -> bool:
    """Tell an integrator whose commands cancel: the difference of an equation, which hides its
    slow errors and loses its steady state."""
    taps: dict[int, list[float]] = {}
    for term, size in zip(terms, coefficients.tolist(), strict=True):
        if len(term) == 1 and isinstance(tap := term[0], Variable) and tap.signal == "u":
            taps.setdefault(tap.column, []).append(size)
    lasting = sum(abs(sum(own)) for own in taps.values())
    passing = sum(abs(size) for own in taps.values() for size in own)
    return structure.column not in levels_in(terms) and lasting < 0.02 * passing
