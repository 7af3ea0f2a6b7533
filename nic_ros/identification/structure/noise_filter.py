"""The colour of an equation's errors, by the prediction error method.

Sensor noise enters an equation once through each past output, so its errors are far from white,
and plain least squares is biased unless it has many lags to filter with. Taking the errors as
e[t] + c[0] e[t-1] + ... keeps that filter out of the plant's equation. It also keeps a controller
that ran during the recording out of it. Loads that were not recorded make the errors drift, and the
filter then has a pole near 1 too.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import toeplitz

from nic_ros.identification.structure.forecast import whitened
from nic_ros.model.polynomial import Array
from nic_ros.model.signals import NoiseFilter

LARGEST_ROOT = 0.97  # so that the filter forgets its start, and each gap
DRIFT = 0.995
_STEP_LENGTHS = (1.0, 0.5, 0.2)


def least_squares(table: Array) -> Array:
    """Return the coefficients with which the other columns best explain the last."""
    gram = table.T @ table
    sizes = np.sqrt(np.abs(np.diag(gram)[:-1])) + 1e-150
    normal = gram[:-1, :-1] / np.outer(sizes, sizes)
    return np.asarray(
        np.linalg.solve(normal + 1e-13 * np.eye(len(sizes)), gram[:-1, -1] / sizes) / sizes
    )


def errors_of(table: Array) -> Array:
    return np.asarray(table[:, -1] - table[:, :-1] @ least_squares(table))


def first_guess(table: Array, order: int, lower: NoiseFilter) -> NoiseFilter:
    """Return the better of a lower order's filter and that of a noise in the sensor alone.

    `table` is a linear regression, whose first `order` columns are the sensor's y[t], y[t-1], ...
    """
    count = order + 1
    taps = invertible(np.append(lower.taps, np.zeros(count))[:count])
    padded = refined(table, lower._replace(taps=tuple(taps.tolist())), 2)
    poles = np.append(1.0, -least_squares(whitened(table, padded))[:order])
    taps = invertible(np.convolve(poles, [1.0, -lower.drift])[1 : count + 1])
    guesses = padded, refined(table, lower._replace(taps=tuple(taps.tolist())), 2)
    return min(guesses, key=lambda guess: np.std(errors_of(whitened(table, guess))))


def refined(table: Array, noise_filter: NoiseFilter, rounds: int) -> NoiseFilter:
    """Return better taps for the regression in `table`, by steps of Gauss-Newton."""
    filtered = whitened(table, noise_filter)
    errors = errors_of(filtered)
    for _ in range(rounds):
        taps = noise_filter.taps
        slopes = np.column_stack([filtered[:, :-1], tap_slopes(errors, noise_filter)])
        step = least_squares(np.column_stack([slopes, errors]))[-len(taps) :]
        for length in _STEP_LENGTHS:
            trial = noise_filter._replace(taps=tuple(invertible(taps + length * step).tolist()))
            trial_table = whitened(table, trial)
            trial_errors = errors_of(trial_table)
            if (gain := errors @ errors - trial_errors @ trial_errors) > 0:
                break
        else:
            break
        noise_filter, filtered, errors = trial, trial_table, trial_errors
        if gain < np.mean(errors**2):  # a chi-square of 1
            break
    return noise_filter


def tap_slopes(errors: Array, noise_filter: NoiseFilter) -> Array:
    """Return how a prediction changes with each tap, given its white errors."""
    twice, lags = whitened(errors, NoiseFilter(noise_filter.taps)), len(noise_filter.taps)
    return np.asarray(toeplitz(twice, np.zeros(lags + 1))[:, 1:])


def invertible(taps: Array, largest: float = LARGEST_ROOT) -> Array:
    roots = np.roots([1.0, *taps])
    sizes = np.maximum(np.abs(roots), 1e-12)
    allowed = np.minimum(np.minimum(sizes, 1 / sizes), largest)
    return np.asarray(np.poly(roots * allowed / sizes).real[1:])
