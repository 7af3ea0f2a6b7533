"""An estimate of epsilon, the bound on the noise, for when the user gives none."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from nic_ros.model.polynomial import Array

_MOST_ROWS = 4000


def estimate_noise_bound(errors: Array, regressors: Array) -> float:
    """Return a bound on the part of a fit's `errors` that the `regressors` do not explain.

    Two rows with nearly equal regressors have nearly equal model errors, so their errors differ
    by noise. The bound is the peak that Gaussian noise of that spread reaches in so many samples.
    """
    peak = math.sqrt(2 * math.log(len(errors)))
    stride = math.ceil(len(errors) / _MOST_ROWS)
    errors, regressors = errors[::stride], regressors[::stride]
    nearest = cKDTree(regressors).query(regressors, k=2, eps=1.0)[1]
    spread = np.sqrt(np.mean((errors[nearest[:, 0]] - errors[nearest[:, 1]]) ** 2) / 2)
    return peak * float(spread)
