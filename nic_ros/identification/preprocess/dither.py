"""Keeping a fit sane when the command is smooth.

The lags of a smooth command are nearly collinear, and least squares answers with huge coefficients
of opposite sign that no sudden command survives. A little noise on the command, for the fit alone,
acts as a ridge penalty on every term at once.
"""

from __future__ import annotations

import numpy as np

from nic_ros.identification.fit.regression import Regression
from nic_ros.identification.structure.basis import longest_past, spread_rows
from nic_ros.model.polynomial import Array, commands, design_matrix, outputs

MOST_DITHER = 0.02  # on a range of 2
SHARE_OF_NOISE = 0.3  # how much prediction error it may add
_LAGS = 12
_SEED = 0x9E3779B9  # none that a simulated sensor would use: the fit would cancel its noise


def dithered(u: Array, y: Array) -> Array | None:
    """Return the command with noise on it, or None if it is rough enough as it is."""
    past = longest_past(u, y, _LAGS)
    rows = spread_rows(u, y, past, most=4000)
    terms = [*((v,) for v in commands(past) + outputs(past)), ()]
    table = design_matrix(terms, u, y, rows)
    roughness = np.std(Regression(table[:, [*range(1, past), -1]], table[:, 0]).least_errors)
    if roughness > MOST_DITHER / 4:
        return None
    noise = np.random.default_rng(_SEED).standard_normal(len(u))
    error = np.std(Regression(table, y[rows + 1]).least_errors)
    sane = Regression(design_matrix(terms, u + MOST_DITHER * noise, y, rows), y[rows + 1]).best
    size = min(SHARE_OF_NOISE * error / (np.linalg.norm(sane[:past]) + 1e-9), MOST_DITHER)
    return np.asarray(u + size * noise) if size > roughness else None


def bandwidth(u: Array) -> float:
    """Return the frequency, in cycles a sample, below which 99% of the command's changes lie."""
    changes = np.nan_to_num(np.diff(u))
    power = np.cumsum(np.abs(np.fft.rfft(changes)) ** 2)
    return (int(np.searchsorted(power, 0.99 * power[-1])) + 1) / len(changes)
