"""The weights over the horizon, from the linear part of the model. All is scaled.

Let G map the coming changes of the command to the coming outputs, and e be the coming errors if the
command is held. The changes that minimise |e - G du|^2 + lead^2 |diff(e - G du)|^2 + effort |du|^2
begin with du[0] = k . e. So planning every later move comes down to one weighted error, which is
what the controller inverts: the weights are k / sum(k), and the rest of k is a penalty on du[0].
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from nic_ros.model.polynomial import Array, Polynomial, commands, outputs

HORIZONS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 44, 60)
MOVE = 0.5  # a quarter of the recorded range: the size of a typical change of set-point
_SAME_WEIGHTS = 0.02
_WILD_WEIGHTS = 100.0


class Design(NamedTuple):
    weights: tuple[float, ...]
    rate: float  # the penalty on the command's change
    slope: float  # of the weighted output, by the command


def step_response(one_step: Polynomial, samples: int) -> Array:
    """Return y[t+1], y[t+2], ... of the linear part, after u rises by half its recorded range."""
    slopes, past = one_step.linear_part(), one_step.past
    feedback = [1.0, *(-slopes.get(v, 0.0) for v in outputs(past))]
    response = lfilter([slopes.get(v, 0.0) for v in commands(past)], feedback, np.ones(samples))
    bounded: Array = np.clip(np.nan_to_num(response), -1e12, 1e12)
    return bounded


def response_time(one_step: Polynomial) -> int:
    """Return the samples that this step takes for a typical move, or for 63% of all it does."""
    sizes = np.abs(step_response(one_step, 2000))
    return int(np.argmax(sizes >= min(MOVE, 0.63 * sizes.max()))) + 1


def design(response: Array, effort: float, lead: float, horizon: int | None) -> Design:
    """Return the design at `horizon`, or else at the shortest that is as good as the longest."""
    longest = _design(response[: horizon or HORIZONS[-1]], effort, lead)
    for shorter in () if horizon else HORIZONS[:-1]:
        found = _design(response[:shorter], effort, lead)
        difference = np.array(longest.weights)
        difference[:shorter] -= found.weights
        if np.abs(difference).sum() < _SAME_WEIGHTS:
            return found
    return longest


def _design(response: Array, effort: float, lead: float) -> Design:
    size = len(response)
    measure = np.vstack([np.eye(size), lead * np.diff(np.eye(size), axis=0)])
    moves = measure @ toeplitz(response, np.zeros(size))
    # By QR, since the normal equations of an unstable plant lose every digit.
    q, r = np.linalg.qr(np.vstack([moves, np.sqrt(effort) * np.eye(size)]))
    gains = np.linalg.solve(r, q[: len(measure)].T @ measure)[0]
    total = gains.sum()
    if not np.abs(gains).sum() < _WILD_WEIGHTS * abs(total):  # the command has no lasting effect
        return Design((*[0.0] * (size - 1), 1.0), effort, float(response[-1]))
    weights = gains / total
    slope = weights @ response
    return Design(
        tuple(weights.tolist()), max(float(slope / total - slope**2), 1e-12), float(slope)
    )
