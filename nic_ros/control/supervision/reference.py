"""The references: for each output a set-point, a preview or a trajectory."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nic_ros.control.supervision.trajectory import Spline, Waypoints, side_by_side
from nic_ros.model.polynomial import Array

Rows = Sequence[Sequence[float]] | Array

_PULL = 0.1  # of a sample's time toward its arrival, which jitters and comes in bursts
_SLIP = 5  # samples between the two, past which the sample's time starts afresh


class Reference:
    """One output's. A preview moves on by one value each sample, and each kind holds its last."""

    def __init__(self) -> None:
        self.time = -math.inf  # from when its timeout counts
        self.current = math.nan  # what the latest output was meant to be
        self._aim = math.nan
        self._values: list[float] = []
        self._next = 0
        self.spline: Spline | None = None
        self._waiting: Waypoints | None = None  # until the state that it starts from is known

    def set(self, values: list[float], now: float) -> None:
        self._values, self._next, self.time = values, 0, now
        self.spline = self._waiting = None

    def plan(self, waypoints: Waypoints, now: float) -> None:
        self._waiting, self.time = waypoints, now

    def begin(self, now: float, y: float, wrap: float | None) -> None:
        """Follow a trajectory that waits: from the reference in force, or else from `y`."""
        if self._waiting is None:
            return
        present = self.spline or Spline.holding(y if math.isnan(self._aim) else self._aim, now)
        self.spline = present.joined(self._waiting, now, wrap)
        self._waiting, self._values, self.time = None, [], self.spline.end

    def interrupt(self, now: float) -> None:
        """Drop a trajectory that is under way: going on with it later would be a jump."""
        if spline := self.spline:
            last = [float(spline.coefficients[-1, 0])] if spline.end <= now else []
            self.set(last, min(self.time, now))
        self._aim = math.nan

    def is_fresh(self, now: float, timeout: float) -> bool:
        if 0 < timeout < now - self.time:
            return False
        if self._waiting:
            return not self._waiting.is_over(now)
        return bool(self._values or self.spline)

    def ahead(self, count: int) -> list[float]:
        """Return up to `count` of r[t+1], r[t+2], ..., unless it is a trajectory."""
        return self._values[self._next : self._next + count]

    def aim_at(self, value: float) -> None:
        self.current, self._aim = self._aim, value

    def advance(self) -> None:
        self._next += self._next < len(self._values) - 1


class References(list[Reference]):
    """Those of all outputs, and the even clock by which their trajectories are sampled."""

    def __init__(self, count: int) -> None:
        super().__init__(Reference() for _ in range(count))
        self.aims: Sequence[float] = ()  # the first of the latest rows
        self._time = -math.inf  # of the next sample
        self._splines: list[Spline | None] = []
        self._merged: list[tuple[list[int], Spline]] = []
        self._prepared: Array | None = None  # the trajectories' part of the next rows

    def stale(self, now: float, timeout: float) -> int | None:
        """Return the first output that has no fresh reference, if there is one."""
        for index, reference in enumerate(self):
            if not reference.is_fresh(now, timeout):
                return index
        return None

    def look_ahead(self, samples: int, sample_time: float) -> None:
        """Say how far `rows` reaches."""
        self._leads = sample_time * np.arange(1.0, samples + 1)
        self._sample_time, self._prepared = sample_time, None

    def prepare(self) -> Array | None:
        """Sample the trajectories for the next `rows`, which otherwise does that itself.

        Return those rows, if every reference is a trajectory.
        """
        splines = [reference.spline for reference in self]
        if splines != self._splines:
            self._splines, self._prepared = splines, None
            self._merged = side_by_side({i: spline for i, spline in enumerate(splines) if spline})
        if self._merged and self._prepared is None:
            times = self._time + self._leads
            self._prepared = np.empty((len(times), len(self)))
            for places, spline in self._merged:
                self._prepared[:, places] = spline.at(times)
        return self._prepared if all(splines) else None

    def rows(self, now: float) -> Rows:
        """Return the references of the coming samples, for the sample that arrived at `now`."""
        if not abs(now - self._time) < _SLIP * self._sample_time:
            self._time, self._prepared = now, None
        rows: Rows | None = self.prepare()
        if rows is None:
            rows = self._given() if self._prepared is None else self._completed(self._prepared)
        self._time += self._sample_time + _PULL * (now - self._time)
        self._prepared = None
        self.aims = rows[0].tolist() if isinstance(rows, np.ndarray) else rows[0]
        for reference, aim in zip(self, self.aims, strict=True):
            reference.aim_at(aim)
        return rows

    def _given(self) -> Rows:
        columns = [reference.ahead(len(self._leads)) for reference in self]
        longest = max(map(len, columns))
        if longest > 1:
            columns = [_held(column, longest) for column in columns]
        return list(zip(*columns, strict=True))

    def _completed(self, rows: Array) -> Array:
        for place, reference in enumerate(self):
            if not reference.spline:
                rows[:, place] = _held(reference.ahead(len(rows)), len(rows))
        return rows


def _held(values: list[float], count: int) -> list[float]:
    return values + values[-1:] * (count - len(values))
