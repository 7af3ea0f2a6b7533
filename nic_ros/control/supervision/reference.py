"""The references: for each output a set-point, a preview or a trajectory."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nic_ros.control.supervision.trajectory import Spline, Waypoints
from nic_ros.model.polynomial import MAX_SHIFT

_AHEAD = np.arange(1.0, MAX_SHIFT + 1)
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
        self._spline: Spline | None = None
        self._waiting: Waypoints | None = None  # until the state that it starts from is known

    def set(self, values: list[float], now: float) -> None:
        self._values, self._next, self.time = values, 0, now
        self._spline = self._waiting = None

    def plan(self, waypoints: Waypoints, now: float) -> None:
        self._waiting, self.time = waypoints, now

    def begin(self, now: float, y: float, wrap: float | None) -> None:
        """Follow a trajectory that waits: from the reference in force, or else from `y`."""
        if self._waiting is None:
            return
        present = self._spline or Spline.holding(y if math.isnan(self._aim) else self._aim, now)
        self._spline = present.joined(self._waiting, now, wrap)
        self._waiting, self._values, self.time = None, [], self._spline.end

    def interrupt(self, now: float) -> None:
        """Drop a trajectory that is under way: going on with it later would be a jump."""
        if spline := self._spline:
            last = [float(spline.coefficients[-1, 0])] if spline.end <= now else []
            self.set(last, min(self.time, now))
        self._aim = math.nan

    def is_fresh(self, now: float, timeout: float) -> bool:
        if 0 < timeout < now - self.time:
            return False
        if self._waiting:
            return not self._waiting.is_over(now)
        return bool(self._values or self._spline)

    def ahead(self, time: float, sample_time: float) -> list[float]:
        """Return r[t+1], r[t+2], ... for the sample t at `time`."""
        if self._spline:
            values: list[float] = self._spline.at(time + sample_time * _AHEAD).tolist()
        else:
            values = self._values[self._next : self._next + MAX_SHIFT]
        self.current, self._aim = self._aim, values[0]
        return values

    def advance(self) -> None:
        self._next += self._next < len(self._values) - 1


class References(list[Reference]):
    """Those of all outputs, and the even clock by which their trajectories are sampled."""

    def __init__(self, count: int) -> None:
        super().__init__(Reference() for _ in range(count))
        self._time = -math.inf

    def stale(self, now: float, timeout: float) -> int | None:
        """Return the first output that has no fresh reference, if there is one."""
        for index, reference in enumerate(self):
            if not reference.is_fresh(now, timeout):
                return index
        return None

    def rows(self, now: float, sample_time: float) -> Sequence[Sequence[float]]:
        """Return the references of the coming samples, for the sample that arrived at `now`."""
        time = self._time + sample_time
        lag = now - time
        self._time = time = time + _PULL * lag if abs(lag) < _SLIP * sample_time else now
        columns = [reference.ahead(time, sample_time) for reference in self]
        longest = max(map(len, columns))
        if longest > 1:
            columns = [column + column[-1:] * (longest - len(column)) for column in columns]
        return list(zip(*columns, strict=True))
