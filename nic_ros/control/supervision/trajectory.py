"""Timed waypoints as a reference, interpolated as by ros2_control's joint_trajectory_controller.

A segment is linear, cubic or quintic, by whether both its ends have only a position, a velocity
too, or an acceleration as well.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nic_ros.errors import DataError
from nic_ros.model.polynomial import Array

_POWERS = np.arange(6)
_KEPT = 1.0  # seconds of the past that a spline keeps, since a sample's time can lag


@dataclass(frozen=True)
class Waypoints:
    """One joint's part of a trajectory."""

    times: Array  # (N,), rising, in seconds from the start
    states: Array  # (N, 3): position, velocity and acceleration; NaN where a point has none
    start: float | None = None  # None: as soon as it is followed
    derivative: int = 0  # the reference is the position (0) or the velocity (1)

    def __post_init__(self) -> None:
        if not len(self.times):
            raise DataError("it has no points.")
        if self.times[0] < 0 or (np.diff(self.times) <= 0).any():
            raise DataError("it goes back in time: time_from_start must rise from point to point.")
        if np.isnan(self.states[:, self.derivative]).any():
            raise DataError(f"a point has no {('positions', 'velocities')[self.derivative]}.")

    def is_over(self, now: float) -> bool:
        return self.start is not None and self.start + self.times[-1] < now


@dataclass(frozen=True, eq=False)
class Spline:
    """Polynomials in the time since each of `starts`. The last lasts for ever."""

    starts: Array  # (K,)
    coefficients: Array  # (K, 6), the constant first; or (K, 6, joints), only for `at`

    @classmethod
    def holding(cls, value: float, now: float) -> Spline:
        return cls(np.array([now]), np.array([[value, 0, 0, 0, 0, 0]], dtype=float))

    @property
    def end(self) -> float:
        return float(self.starts[-1])

    def at(self, times: Array) -> Array:
        segments, elapsed = self._locate(times)
        powers = np.vander(elapsed, len(_POWERS), increasing=True)
        values: Array = np.einsum("tk,tk...->t...", powers, self.coefficients.take(segments, 0))
        return values

    def state(self, time: float) -> Array:
        """Return the value, its slope and its curvature."""
        (segment,), (elapsed,) = self._locate(np.array([time]))
        value = self.coefficients[segment]
        slope = _differentiated(value)
        return np.asarray(np.array([value, slope, _differentiated(slope)]) @ elapsed**_POWERS)

    def joined(self, waypoints: Waypoints, now: float, wrap: float | None = None) -> Spline:
        """Return this spline until the waypoints start, and from there on through them.

        Waypoints that are not in the future are left out, so nothing jumps, unless none is.
        """
        start = now if waypoints.start is None else waypoints.start
        times, states, splice = start + waypoints.times, waypoints.states, max(start, now)
        present, ahead = self.state(splice), times > splice
        if waypoints.derivative:
            states = _with_positions(times, states)
            present = _with_position(present, splice, times, states)
        elif wrap and ahead.any():
            present[0] += wrap * round((states[ahead][0, 0] - present[0]) / wrap)
        starts = np.append(splice, times[ahead])
        segments = _hermite(starts, np.vstack([present, states[ahead]]))
        if waypoints.derivative:
            segments = _differentiated(segments)
        held = Spline.holding(states[-1, waypoints.derivative], now).coefficients
        first = max(int(np.searchsorted(self.starts, now - _KEPT)) - 1, 0)
        kept = slice(first, int(np.searchsorted(self.starts, splice)))
        return Spline(
            np.append(self.starts[kept], starts),
            np.vstack([self.coefficients[kept], segments, held]),
        )

    def _locate(self, times: Array) -> tuple[Any, Array]:
        segments = self.starts[1:].searchsorted(times, "right")
        return segments, np.maximum(times - self.starts.take(segments), 0.0)


def side_by_side(splines: Mapping[int, Spline]) -> list[tuple[list[int], Spline]]:
    """Merge the splines that have the same segments, as those of one message do, so that they
    are evaluated at once. Return each merged one after the keys of its columns."""
    groups: dict[bytes, list[int]] = {}
    for key, spline in splines.items():
        groups.setdefault(spline.starts.tobytes(), []).append(key)
    return [
        (keys, Spline(splines[keys[0]].starts, np.dstack([splines[k].coefficients for k in keys])))
        for keys in groups.values()
    ]


def _hermite(times: Array, states: Array) -> Array:
    """Return the coefficients of the segments between the states."""
    span = np.maximum(np.diff(times), 1e-9)
    (p0, v0, a0), (p1, v1, a1) = states[:-1].T, states[1:].T
    rise, none = (p1 - p0) / span, np.zeros(len(span))
    linear = [p0, rise, none, none, none, none]
    cubic = [p0, v0, (3 * rise - 2 * v0 - v1) / span, (v0 + v1 - 2 * rise) / span**2, none, none]
    quintic = [
        *(p0, v0, a0 / 2),
        (20 * rise - 12 * v0 - 8 * v1 + (a1 - 3 * a0) * span) / (2 * span**2),
        (16 * v0 + 14 * v1 - 30 * rise + (3 * a0 - 2 * a1) * span) / (2 * span**3),
        (12 * rise - 6 * v0 - 6 * v1 + (a1 - a0) * span) / (2 * span**4),
    ]
    return np.where(np.isnan(v0 + v1), linear, np.where(np.isnan(a0 + a1), cubic, quintic)).T


def _differentiated(coefficients: Array) -> Array:
    return np.roll(coefficients * _POWERS, -1, axis=-1)


def _with_positions(times: Array, states: Array) -> Array:
    """Integrate the velocities by Heun's method, unless every point has a position."""
    if not np.isnan(states[:, 0]).any():
        return states
    moves = np.diff(times) * (states[1:, 1] + states[:-1, 1]) / 2
    return np.column_stack([np.append(0.0, np.cumsum(moves)), states[:, 1:]])


def _with_position(present: Array, now: float, times: Array, states: Array) -> Array:
    """Turn the state of a velocity into that of a position: the waypoints' own, if they began."""
    if times[0] <= now < times[-1]:
        position = Spline(times[:-1], _hermite(times, states)).state(now)[0]
    else:
        position = states[0, 0] - (times[0] - now) * (present[0] + states[0, 1]) / 2
    return np.array([position, *present[:2]])
