"""Timed waypoints as a reference, interpolated as by ros2_control's joint_trajectory_controller.

A segment is linear, cubic or quintic, by whether both its ends have only a position, a velocity
too, or an acceleration as well. A state is a value, its slope and its curvature.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nic_ros.errors import DataError
from nic_ros.model.polynomial import Array

_POWERS = np.arange(6)
_SLOPE = np.diag(_POWERS[1:], 1).astype(float)  # turns coefficients into those of the derivative
_DERIVATIVES = np.array([np.eye(len(_POWERS)), _SLOPE, _SLOPE @ _SLOPE])
_FARTHEST = 3600.0  # seconds ahead, past which a stamp must be from another clock
_SHARES = np.linspace(0.0, 1.0, 9)  # of a segment, at which its speed is looked at
_USABLE = 0.98  # of a highest speed, or the governor would act on what lies between those


class StampError(DataError):
    """A trajectory's stamp does not suit the time."""


class Spline(NamedTuple):
    """For several joints, polynomials in the time since each of `starts`. The last has no end."""

    starts: Array  # (K,)
    coefficients: Array  # (K, 6, joints), the constant first

    @classmethod
    def through(cls, times: Array, states: Array, of_speeds: Any = False) -> Spline:
        """Return the curve through states of the shape (K, 3, joints), which holds the last.

        For the joints in the mask `of_speeds`, it is the slope of that curve.
        """
        segments = _hermite(times, states)
        if np.any(of_speeds):
            segments = np.where(of_speeds, _SLOPE @ segments, segments)
        held = np.zeros((1, *segments.shape[1:]))
        held[0, 0] = np.where(of_speeds, states[-1, 1], states[-1, 0])
        # In any other order, `take` would copy them all.
        return cls(times, np.ascontiguousarray(np.concatenate([segments, held])))

    def values(self, times: Array) -> Array:
        """Return (times, joints)."""
        powers, coefficients = self._locate(times)
        found: Array = np.einsum("tk,tkj->tj", powers, coefficients)
        return found

    def states(self, times: Array) -> Array:
        """Return (times, 3, joints)."""
        powers, coefficients = self._locate(times)
        found: Array = (powers @ _DERIVATIVES).swapaxes(0, 1) @ coefficients
        return found

    def top_speeds(self) -> Array:
        """Return each joint's steepest slope."""
        spans = np.diff(self.starts, append=self.starts[-1])
        powers = np.multiply.outer(spans, _SHARES)[..., None] ** _POWERS
        found: Array = np.abs(powers @ _SLOPE @ self.coefficients).max(axis=(0, 1))
        return found

    def _locate(self, times: Array) -> tuple[Array, Array]:
        segments = self.starts[1:].searchsorted(times, "right")
        elapsed = np.maximum(times - self.starts.take(segments), 0.0)
        powers = np.vander(elapsed, len(_POWERS), increasing=True)
        return powers, self.coefficients.take(segments, 0)


class Trajectory:
    """Waypoints for some outputs. All the work that grows with their number is done here, so
    that taking one in does not hold up a step."""

    def __init__(
        self,
        places: Sequence[int],
        times: Array,
        states: Array,
        stamp: float | None = None,
        of_speeds: Sequence[bool] | bool = False,
    ) -> None:
        """`times` (N,) count from the stamp, or with none from when it is followed. `states`
        (N, 3, joints) has positions, velocities and accelerations, with NaN where there is none.
        An output takes its joint's position, or with `of_speeds` its velocity."""
        self.places, self.times, self.stamp = list(places), times, stamp
        self.of_speeds = np.broadcast_to(of_speeds, len(places)).copy()
        if times[0] < 0 or (np.diff(times) <= 0).any():
            raise DataError("it goes back in time: time_from_start must rise from point to point.")
        values = np.where(self.of_speeds, states[:, 1], states[:, 0])
        if (lacking := np.isnan(values).any(axis=0)).any():
            field = "velocities" if self.of_speeds[lacking.argmax()] else "positions"
            raise DataError(f"a point has no {field}.")
        self.lows, self.highs, self.last = values.min(axis=0), values.max(axis=0), values[-1].copy()
        self._states = _with_positions(times, states)
        self.spline = Spline.through(times, self._states, self.of_speeds)
        self._top_speeds = self.spline.top_speeds()
        self.slowed_for: int | None = None  # the output whose highest speed it was too quick for

    def slow_to(self, max_speeds: Sequence[float]) -> None:
        """Stretch its time evenly, until no output is too quick. It stays the same curve.

        The governor would head straight for the newest reference, and cut the corners.
        """
        shares = self._top_speeds / (_USABLE * np.take(max_speeds, self.places))
        if self.of_speeds.any() or (stretch := float(shares.max())) <= 1:
            return
        shrinks = stretch ** -_POWERS[:, None]
        self.slowed_for, self.times = self.places[shares.argmax()], stretch * self.times
        self._states, self._top_speeds = self._states * shrinks[:3], self._top_speeds / stretch
        self.spline = Spline(self.times, self.spline.coefficients * shrinks)

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def check_stamp(self, now: float) -> None:
        """Raise StampError unless it can be followed at this time, by the stamp's clock."""
        if self.stamp is None:
            return
        both = f"Its stamp is {self.stamp:.3f} s, and the time is {now:.3f} s"
        remedy = "A stamp of 0 means now. Give its sender the same use_sim_time."
        if self.stamp + self.duration < now:
            raise StampError(f"it has already ended. {both}. {remedy}")
        if self.stamp > now + _FARTHEST:
            raise StampError(f"it starts in over an hour. {both}. {remedy}")

    def next_point(self, elapsed: float) -> int | None:
        """Return the first point that lies after this time from the start, if one does."""
        index = int(self.times.searchsorted(elapsed + 1e-6, "right"))
        return index if index < len(self.times) else None

    def lead_in(self, present: Array, elapsed: float, index: int) -> Spline:
        """Return the curve from the outputs' `present` states (3, joints) to a later point."""
        times, target = np.array([elapsed, self.times[index]]), self._states[index]
        if self.of_speeds.any():
            if index:  # the joints are taken to be where the waypoints have them
                around = slice(index - 1, index + 1)
                own = Spline.through(self.times[around], self._states[around])
                position = own.values(times[:1])[0]
            else:
                position = target[0] - (times[1] - elapsed) * (present[0] + target[1]) / 2
            present = np.where(self.of_speeds, [position, *present[:2]], present)
        return Spline.through(times, np.array([present, target]), self.of_speeds)


def _hermite(times: Array, states: Array) -> Array:
    """Return the coefficients of the segments between the states."""
    span = np.maximum(np.diff(times), 1e-9)[:, None]
    (p0, v0, a0), (p1, v1, a1) = states[:-1].swapaxes(0, 1), states[1:].swapaxes(0, 1)
    rise, none = (p1 - p0) / span, np.zeros_like(p0)
    linear = [p0, rise, none, none, none, none]
    cubic = [p0, v0, (3 * rise - 2 * v0 - v1) / span, (v0 + v1 - 2 * rise) / span**2, none, none]
    quintic = [
        *(p0, v0, a0 / 2),
        (20 * rise - 12 * v0 - 8 * v1 + (a1 - 3 * a0) * span) / (2 * span**2),
        (16 * v0 + 14 * v1 - 30 * rise + (3 * a0 - 2 * a1) * span) / (2 * span**3),
        (12 * rise - 6 * v0 - 6 * v1 + (a1 - a0) * span) / (2 * span**4),
    ]
    curved = np.where(np.isnan(a0 + a1), cubic, quintic)
    return np.where(np.isnan(v0 + v1), linear, curved).swapaxes(0, 1)


def _with_positions(times: Array, states: Array) -> Array:
    """Integrate the velocities by Heun's method, unless every point has its positions."""
    if not np.isnan(states[:, 0]).any():
        return states
    moves = np.diff(times)[:, None] * (states[1:, 1] + states[:-1, 1]) / 2
    states = states.copy()
    states[0, 0], states[1:, 0] = 0.0, np.cumsum(moves, axis=0)
    return states
