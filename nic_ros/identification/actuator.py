"""The actuator as a curve of straight pieces, which shows the kinks that a polynomial rounds off.

Only a simulator uses it: a dead zone that the controller's model smooths over can make it hunt.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nic_ros.model.polynomial import Array, Indices, Polynomial, design_matrix

_KNOTS = np.linspace(-1.0, 1.0, 49)
_STIFFNESS = 3.0  # how many deviations of noise a kink from flat to the usual slope must explain


class Curve(NamedTuple):
    """Values at even steps from u = -1 to u = 1. Beyond, the end pieces go on."""

    values: tuple[float, ...] = (-1.0, 1.0)

    def __call__(self, u: float) -> float:
        pieces = len(self.values) - 1
        place = (u + 1.0) * pieces / 2
        i = min(max(int(place), 0), pieces - 1)
        return self.values[i] + (place - i) * (self.values[i + 1] - self.values[i])

    def steeper(self, factor: float) -> Curve:
        """Return the curve times `factor` if it has kinks: those are sharper than any fit shows."""
        return Curve(tuple(factor * v for v in self.values)) if len(self.values) > 2 else self

    def of(self, u: Array) -> Array:
        """Return the curve of recorded commands."""
        return np.asarray(np.interp(u, np.linspace(-1.0, 1.0, len(self.values)), self.values))


def fit_curve(one_step: Polynomial, u: Array, y: Array, rows: Indices, noise: float) -> Curve:
    """Return the curve that fits best, if it acts through the polynomial's mean slopes."""
    taps = [(v.shift, slope) for v, slope in one_step.linear_part().items() if v.signal == "u"]
    own = design_matrix([t for t in one_step.terms if all(v.signal == "y" for v in t)], u, y, rows)

    def ramps(values: Array) -> Array:
        return np.maximum(values[:, None] - _KNOTS[:-1], 0.0)

    driven = np.zeros((len(rows), len(_KNOTS) - 1))
    for shift, slope in taps:
        driven += slope * ramps(u[rows + shift])
    table = np.hstack([driven, own])
    ridges = np.zeros(table.shape[1])
    ridges[1 : driven.shape[1]] = (_STIFFNESS * noise) ** 2
    normal = table.T @ table + np.diag(ridges)
    kinks = np.linalg.lstsq(normal, table.T @ y[rows + 1], rcond=1e-13)[0][: driven.shape[1]]
    values = ramps(_KNOTS) @ kinks
    if not np.ptp(values) > 0:
        return Curve()
    return Curve(tuple((2 * (values - values.min()) / np.ptp(values) - 1).tolist()))
