"""Finding spikes in the sensors. One of them ruins a minimax fit, and the scaling with it."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from nic_ros.data.dataset import true_runs
from nic_ros.identification.structure.coupling import couplings
from nic_ros.identification.structure.dictionary import Structure
from nic_ros.identification.structure.rows import longest_past
from nic_ros.identification.structure.selection import Selection
from nic_ros.model.polynomial import Array, Indices, usable_rows

_ROUNDS = 6  # large spikes hide small ones
_RARE = 6.0  # times the 95th percentile of the errors: 12 standard deviations of Gaussian noise
_SMALLEST = 0.02  # on a range of 2
_BURST = 3  # the longest run of bad samples that the median sees through
_LONG_BURST = 20  # the same, for samples that lie far outside all the others
_ECHO = 0.3  # of a spike, the least error of the other sign that follows it
_FEWEST_ROWS = 20


def find_glitches(u: Array, y: Array) -> NDArray[np.bool_]:
    """Mark the samples that a rough model cannot explain and that their neighbours contradict."""
    clean, suspects = y.copy(), list(range(y.shape[1]))
    for _ in range(_ROUNDS):
        if not suspects or len(usable_rows(u, clean, 1, 1)) < _FEWEST_ROWS:
            break
        us, ys = _normalised(u), _normalised(clean)
        inputs = couplings(us, ys)
        found = {i: _worst_glitches(us, ys, inputs[i]) for i in suspects}
        for i, rows in found.items():
            clean[rows, i] = np.nan
        suspects = [i for i, rows in found.items() if len(rows)]
    return np.asarray(np.isnan(clean) & ~np.isnan(y))


def _normalised(values: Array) -> Array:
    low, high = np.nanmin(values, 0) / 2, np.nanmax(values, 0) / 2  # halves cannot overflow
    return np.asarray((values - (low + high)) / np.where(high > low, high - low, 1.0))


def _worst_glitches(u: Array, sensed: Array, structure: Structure) -> Indices:
    # The other sensors stay out of it, so that their glitches are not blamed on this one.
    y = sensed[:, structure.column]
    structure = structure._replace(column=0, sensors=(), order=4, degree=3)
    if (past := longest_past(u, y, structure.past)) < structure.past:
        structure = structure._replace(order=min(past, 4), command_lags=past)
    rows = usable_rows(u, y, past, 1)
    signed = np.zeros(len(y) + _BURST)
    rough = Selection(u, y[:, None], np.zeros(1), past).rough(structure)
    signed[rows + 1] = rough.evaluate(u, y, rows) - y[rows + 1]
    errors = np.abs(signed[: len(y)])
    limit = max(_RARE * float(np.quantile(errors[rows + 1], 0.95)), _SMALLEST)

    deviations = _deviations(y, _BURST)
    # A moving output hides a spike from the median. But it comes back, and a load's step does not.
    windows = sliding_window_view(signed, _BURST + 1)
    returns = (windows * windows[:, :1]).min(axis=1) < -_ECHO * errors**2
    roughness = 3 * np.nanmedian(np.abs(np.diff(y))) * returns
    spiky = (errors > limit) & (deviations + roughness > errors / 2)

    found: list[int] = []
    for t in np.flatnonzero(spiky).tolist():
        # The errors just after a spike are its echo, unless those samples stand out as well.
        if not found or t > found[-1] + past or deviations[t] > max(limit, errors[t] / 2):
            found.append(t)
    # The first samples after a gap have no prediction, so only their range can give them away.
    low, high = y[rows + 1].min(), y[rows + 1].max()
    beyond = np.maximum(y - high, low - y)
    stray = (beyond > (high - low) / 4) & (deviations > np.maximum(0.8 * beyond, limit))
    return np.unique([*found, *np.flatnonzero(stray), *_long_bursts(y, errors)]).astype(np.intp)


def _long_bursts(y: Array, errors: Array) -> list[int]:
    """Return the runs far outside the usual range that begin with an unforeseen jump."""
    deviations = _deviations(y, _LONG_BURST)
    far = deviations > 3 * np.ptp(np.nanquantile(y, [0.03, 0.97])) + _SMALLEST
    runs = true_runs(far)
    sudden = ((a, b) for a, b in runs if errors[a] > deviations[a] / 2 or np.isnan(y[a - 1]))
    return [t for first, end in sudden for t in range(first, end)]


def _deviations(y: Array, reach: int) -> Array:
    """Return how far each sample is from the median of those within `reach` of it."""
    known, deviations = ~np.isnan(y), np.zeros(len(y))
    deviations[known] = np.abs(y[known] - median_filter(y[known], 2 * reach + 1, mode="mirror"))
    return deviations
