"""What a polynomial rounds off in an actuator: a dead zone, a slew limit, a top speed.

Only simulators have these. Under each, small commands act otherwise than the large ones that
dominate a recording, which can make a controller hunt or chatter.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from nic_ros.identification.fit.regression import Regression
from nic_ros.identification.validation.forecast import rms
from nic_ros.model.polynomial import Array, Indices, Polynomial, Term, design_matrix

_KNOTS = np.linspace(-1.0, 1.0, 49)
_STIFFNESS = 3.0  # how many deviations of noise a kink from flat to the usual slope must explain
_FLAT = 0.5  # of the usual slope
_SLEWS = np.geomspace(0.01, 1.0, 12)  # a sample, on a range of 2
_SLEW_SAMPLES = 4000
_SLEW_EVIDENCE = 0.85  # the error with a limit over the error without
_SERVO_ROUNDS = 6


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

    def raised(self, amount: float) -> Curve:
        return Curve(tuple(v + amount for v in self.values))

    def flattest(self) -> float | None:
        """Return the middle of the stretch where the command does least, if it does very little."""
        slopes = np.abs(np.diff(self.values))
        inner = np.flatnonzero(slopes < _FLAT * np.median(slopes))
        return float(2 * (np.median(inner) + 0.5) / len(slopes) - 1) if len(inner) else None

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


def slewed(u: Array, slew: float) -> Array:
    """Return the commands as an actuator follows them that moves by `slew` a sample at most."""
    followed, position = [], math.nan
    for command in u.tolist():
        gap = command - position  # NaN at the start and after a gap, where it jumps
        position = position + math.copysign(slew, gap) if abs(gap) > slew else command
        followed.append(position)
    return np.array(followed)


def fit_slew(terms: Sequence[Term], u: Array, y: Array, rows: Indices) -> float:
    """Return the slew limit under which these terms fit best, or infinity if none clearly helps."""
    rows = rows[rows <= rows[0] + _SLEW_SAMPLES]

    def error(slew: float) -> float:
        phi = design_matrix(terms, slewed(u[: rows[-1] + 1], slew), y, rows)
        return rms(Regression(phi, y[rows + 1]).least_errors)

    rough = min(_SLEWS, key=error)
    if not error(rough) < _SLEW_EVIDENCE * error(math.inf):
        return math.inf
    bounds, tolerance = (rough / 1.5, rough * 1.5), {"xatol": rough / 100}
    return float(minimize_scalar(error, bounds=bounds, method="bounded", options=tolerance).x)


class Servo(NamedTuple):
    """A linear plant whose output moves by `speed` a sample at most."""

    one_step: Polynomial
    speed: float
    error: float  # RMS, one sample ahead


def fit_servo(terms: Sequence[Term], u: Array, y: Array, rows: Indices) -> Servo:
    """Fit the terms to the rows below top speed, and the top speed to the others, in turns."""
    phi, moves = design_matrix(terms, u, y, rows), y[rows + 1] - y[rows]
    speed = float(np.quantile(np.abs(moves), 0.95))
    slow = np.abs(moves) <= speed / 2
    coefficients, wanted = np.zeros(len(terms)), -y[rows]
    for _ in range(_SERVO_ROUNDS):
        if slow.sum() < 2 * len(terms) or slow.all():
            break
        coefficients = Regression(phi, y[rows + 1], slow.astype(float)).best
        wanted = phi @ coefficients - y[rows]
        fast = np.abs(wanted) > speed
        speed = float(np.median(np.abs(moves[fast]))) if fast.any() else speed
        slow = ~fast & (np.abs(moves) < speed)
    error = rms(moves - np.clip(wanted, -speed, speed))
    return Servo(Polynomial.sparse(terms, coefficients), speed, error)
