"""Long stretches in which nothing happens. They teach nothing, and would flatter every error."""

from __future__ import annotations

import numpy as np

from nic_ros.data.dataset import true_runs
from nic_ros.identification.structure.excitation import is_brief
from nic_ros.model.polynomial import Array

LONG = 0.1  # of the recording
STILL = 0.05  # how far the scaled sensors may be from where they end


def without_idling(u: Array, y: Array) -> Array:
    """Return the scaled sensors, with NaN in the middle of each long rest under held commands.

    A few steps are all rests, and their slow ends show the gain.
    """
    if is_brief(u):
        return y
    y, long = y.copy(), LONG * len(y)
    for first, end in true_runs((np.diff(u, axis=0) == 0).all(axis=1)):
        if end - first > long:
            moving = np.flatnonzero((np.abs(y[first:end] - y[end - 1]) > STILL).any(axis=1))
            if end - (settled := first + moving.max(initial=0)) > long:
                kept = int(long / 8)
                y[settled + kept : end - kept if end < len(y) - 1 else None] = np.nan
    return y
