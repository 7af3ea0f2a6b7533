"""The curve that the outputs are to follow: each new trajectory is laid over the old ones."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from nic_ros.control.supervision.trajectory import Spline, Trajectory
from nic_ros.model.polynomial import Array

_SHARES = np.linspace(0.0, 1.0, 17)  # of a stop's duration, at which its curve has its knots
_PACE = 1 - 3 * _SHARES**2 + 2 * _SHARES**3  # falls from 1 to 0, with no jump in its slope
_SLOWING = 6 * _SHARES * (1 - _SHARES)  # how fast it falls
_PROGRESS = _SHARES - _SHARES**3 + _SHARES**4 / 2  # the pace's integral


class _Layer(NamedTuple):
    since: float  # from when it covers the layers below it
    places: list[int]
    spline: Spline
    origin: float = 0.0  # the time at which the spline's own is 0
    turns: Any = 0.0  # added to each angle


class Path:
    def __init__(self, count: int) -> None:
        self.ends = np.full(count, -math.inf)  # when each output's curve comes to rest
        self._of_speeds = np.zeros(count, dtype=bool)
        self._layers: list[_Layer] = []

    def values(self, times: Array) -> Array:
        """Return (times, outputs), for rising times. An output that has no curve is 0."""
        found = np.zeros((len(times), len(self.ends)))
        for since, places, spline, origin, turns in self._layers:
            if since <= times[-1]:
                first = times.searchsorted(since)
                found[first:, places] = spline.values(times[first:] - origin) + turns
        return found

    def states(self, times: Array) -> Array:
        """Return (times, 3, outputs), for rising times."""
        found = np.zeros((len(times), 3, len(self.ends)))
        for since, places, spline, origin, turns in self._layers:
            if since <= times[-1]:
                first = times.searchsorted(since)
                found[first:, :, places] = spline.states(times[first:] - origin)
                found[first:, 0, places] += turns
        return found

    def rest(self, places: list[int], values: list[float], now: float) -> None:
        """Have these outputs stand at these values."""
        coefficients = np.zeros((1, 6, len(places)))
        coefficients[0, 0] = values
        self._layers.append(_Layer(-math.inf, places, Spline(np.array([now]), coefficients)))
        self.ends[places] = now

    def follow(self, trajectory: Trajectory, start: float, now: float, periods: Array) -> None:
        """Lead from the present curve to the trajectory's first point that lies in the future.

        An angle, whose entry in `periods` is above 0, goes there the short way.
        """
        places, splice = trajectory.places, max(start, now)
        if trajectory.next_point(splice - start) != 0:  # the way to its first point takes no time
            splice = max(now, min(splice, self.ends[places].max()))
        if trajectory.next_point(splice - start) is None:
            splice = now
        index = trajectory.next_point(splice - start)
        present = self.states(np.array([splice]))[0][:, places]
        target = trajectory.spline.coefficients[-1 if index is None else index, 0]
        period = periods[places]
        turns = period * np.round((present[0] - target) / np.where(period > 0, period, 1.0))
        if index is not None:
            present[0] -= turns
            lead_in = trajectory.lead_in(present, splice - start, index)
            self._layers.append(_Layer(splice, places, lead_in, start, turns))
        since = -math.inf if index is None else start + trajectory.times[index]
        origin = min(start, now - trajectory.duration) if index is None else start
        self._layers.append(_Layer(since, places, trajectory.spline, origin, turns))
        self.ends[places] = max(start + trajectory.duration, now)
        self._of_speeds[places] = trajectory.of_speeds

    def brake(self, now: float, seconds: float, moving: Array | None = None) -> None:
        """Come to rest along the curve. With the outputs' values and slopes in `moving`, bend
        over to where those would come to rest."""
        ahead, pace = seconds * _PROGRESS, _PACE[:, None]
        states = self.states(now + ahead)
        values, slopes = states[:, 0], states[:, 1] * pace
        shift = 0.0 if moving is None else moving[0] + ahead[-1] * moving[1] - values[-1]
        slopes += shift * _SLOWING[:, None] / seconds
        states[:, 0] = np.where(self._of_speeds, values * pace, values + shift * (1 - pace))
        states[:, 1] = np.where(self._of_speeds, math.nan, slopes)
        states[:, 2] = math.nan
        spline = Spline.through(now + seconds * _SHARES, states)
        self._layers = [_Layer(-math.inf, list(range(len(self.ends))), spline)]
        self.ends[:] = now + seconds

    def forget(self, before: float) -> None:
        """Drop the layers that have been covered since before this time."""
        if len(self._layers) < 2:
            return
        kept, covered = [], set[int]()
        for layer in reversed(self._layers):
            if not covered.issuperset(layer.places):
                kept.append(layer._replace(since=-math.inf) if layer.since <= before else layer)
            if layer.since <= before:
                covered.update(layer.places)
        self._layers = kept[::-1]
