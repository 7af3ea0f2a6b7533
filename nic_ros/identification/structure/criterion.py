"""The one criterion by which equations are compared: the extended BIC (Chen and Chen, 2008).

    log(mean squared prediction error) + the terms' prices + STATE_PRICE * states

A linear term costs log(n) / n for n rows, and any other also pays for being picked from a pool. The
last part is the prior on the structure.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from nic_ros.identification.structure.dictionary import Structure
from nic_ros.model.factors import WAVES
from nic_ros.model.polynomial import Array, Term, Variable, has_shape

POOL = 250  # products that are tried at a time
# No machine is a polynomial, so in a long recording one more term or state always explains
# something. So rows count only up to a number, and a state must take a tenth off the error.
MOST_EVIDENCE = 3000
STATE_PRICE = 0.2


def evidence(errors: Array) -> float:
    """Return n. Errors that come in a few bursts, as at loads, are worth fewer Gaussian ones."""
    kurtosis = np.mean(errors**4) / (np.mean(errors**2) ** 2 + 1e-100)
    return float(np.clip(len(errors) * 2 / max(kurtosis - 1, 2), 20, MOST_EVIDENCE))


def term_price(count: float, linear: bool) -> float:
    return (math.log(count) + 2 * math.log(POOL) * (not linear)) / count


def criterion(error: float, count: float, structure: Structure, terms: Sequence[Term]) -> float:
    linear = [len(t) < 2 and not has_shape(t, *WAVES, "tanh", "excess") for t in terms]
    drifts = bool(structure.drift)
    # Each sensor's lags are states. Other assumptions count as parts of one.
    states: float = structure.lags
    states += max(drifts / 2, len(levels_in(terms)) / 3)  # a drift hides what a level does
    states += (1 + drifts) / 4 * (not all(linear))  # and the loads behind it pass for curves
    # One or two waves make an angle. Enough of them fit any curve, unless they were seen to repeat.
    if waves := sum(has_shape(term, *WAVES) for term in terms):
        rates = (abs(rate) for angle in structure.angles for rate in angle.values())
        states += min((waves - 2) / 3, 0.0 if max(rates, default=0.0) > 1.5 * math.pi else 1.5)
    return (
        2 * math.log(error) + sum(term_price(count, own) for own in linear) + STATE_PRICE * states
    )


def levels_in(terms: Iterable[Term]) -> set[int]:
    """Return the sensors whose level is a factor."""
    return {f.column for term in terms for f in term if isinstance(f, Variable) and f.signal == "y"}
