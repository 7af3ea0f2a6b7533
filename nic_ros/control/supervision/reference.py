"""The references: for each output a set-point, a preview or a trajectory."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nic_ros.control.supervision.path import Path
from nic_ros.control.supervision.rules import resolution_of
from nic_ros.control.supervision.trajectory import Trajectory
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array

Rows = Sequence[Sequence[float]] | Array

_PULL = 0.1  # of a sample's time toward its arrival, which jitters and comes in bursts
_SLIP = 5  # samples between the two, past which the sample's time starts afresh
_PAUSE = 0.5  # seconds without a value, after which a stream has ended
_STREAM = 1.0  # seconds of values with no such pause, which make a stream
_STOP_SECONDS, _STOP_SAMPLES = 0.4, 10  # a smooth stop takes the longer of the two


class Reference:
    """One output's. A preview moves on by one value each sample, and each kind holds its last."""

    def __init__(self) -> None:
        self.time = -math.inf  # from when its timeout counts
        self.current = math.nan  # what the latest output was meant to be
        self.aim = math.nan  # and the next
        self.on_path = False
        self.must_flow = False  # a stream of it counts only while it flows, as for a speed
        self._flows_since = -math.inf
        self._values: list[float] = []
        self._next = 0
        self._fleeting = False  # it has moved on without the machine, so it counts while it flows

    def set(self, values: list[float], now: float, idle: bool = False) -> None:
        """`idle` says that control cannot start now."""
        flowing = now - self.time < _PAUSE and not self.on_path
        self._fleeting = (flowing and self._fleeting) or (idle and len(values) > 1)
        self._flows_since = self._flows_since if flowing else now
        self._values, self._next, self.time, self.on_path = values, 0, now, False

    def take_path(self, end: float) -> None:
        self._values, self.time, self.on_path, self._fleeting = [], end, True, False

    def drop(self, now: float) -> None:
        """Forget it: the machine may be anywhere by the time that control goes on."""
        self._values, self.on_path, self._fleeting = [], False, True
        self.time, self.aim = (self.time if self.time <= now else -math.inf), math.nan

    def is_fresh(self, now: float, timeout: float) -> bool:
        age = now - self.time
        if 0 < timeout < age:
            return False
        if age > _PAUSE and not self.on_path:
            streamed = self.must_flow and self.time - self._flows_since > _STREAM
            return bool(self._values) and not (self._fleeting or streamed)
        return self.on_path or bool(self._values)

    def ahead(self, count: int) -> list[float]:
        """Return up to `count` of r[t+1], r[t+2], ..., unless it is on the path."""
        return self._values[self._next : self._next + count]

    def aim_at(self, value: float) -> None:
        self.current, self.aim, self._fleeting = self.aim, value, False

    def advance(self) -> None:
        self._next += self._next < len(self._values) - 1


class References(list[Reference]):
    """Those of all outputs, and the even clock by which their path is sampled."""

    def __init__(self, count: int) -> None:
        super().__init__(Reference() for _ in range(count))
        self.aims: Sequence[float] = ()  # the first of the latest rows
        self.path = Path(count)
        self.trajectory: Trajectory | None = None  # the latest, until anything takes its place
        self._waiting: list[tuple[Trajectory, float | None]] = []  # for control, with their starts
        self._time = -math.inf  # of the next sample
        self._prepared: Array | None = None  # the path's part of the next rows

    def look_ahead(self, samples: int, sample_time: float) -> None:
        """Say how far `rows` reaches."""
        self._leads = sample_time * np.arange(1.0, samples + 1)
        self._sample_time, self._prepared = sample_time, None

    def set(self, index: int, values: list[float], now: float, idle: bool = False) -> None:
        self[index].set(values, now, idle)
        self.trajectory = None
        if self._waiting:
            self._stop_waiting([index])

    def plan(self, trajectory: Trajectory, start: float | None) -> None:
        """Take a trajectory, for `begin`. With no `start`, it starts then."""
        self._stop_waiting(trajectory.places)
        self._waiting.append((trajectory, start))
        self.trajectory = trajectory

    def begin(self, now: float, outputs: Sequence[float], periods: Sequence[float]) -> None:
        """Follow the trajectories that wait: from the references in force, or else the outputs."""
        for trajectory, start in self._waiting:
            if _is_over(trajectory, start, now):
                self.trajectory = None
                continue
            if places := [i for i in trajectory.places if not self[i].on_path]:
                aims = [outputs[i] if math.isnan(self[i].aim) else self[i].aim for i in places]
                self.path.rest(places, aims, now)
            self.path.follow(trajectory, now if start is None else start, now, np.array(periods))
            for i in trajectory.places:
                self[i].take_path(float(self.path.ends[i]))
        self._waiting, self._prepared = [], None

    def brake(self, now: float, moving: Array | None = None) -> None:
        """Stop the path smoothly: along itself, or else over to the `moving` outputs."""
        self._waiting, self.trajectory, self._prepared = [], None, None
        if on_path := [reference for reference in self if reference.on_path]:
            self.path.brake(now, self._stopping_time, moving)
            for reference in on_path:
                reference.take_path(now + self._stopping_time)

    def has_left_behind(self, outputs: Array, model: Model, now: float) -> bool:
        """Say whether an output is further from the path than a stop along it would go."""
        values, slopes, _ = self.path.states(np.array([now]))[0]
        for i, output in enumerate(model.outputs):
            error, wrap = values[i] - outputs[i], output.channel.wrap
            way = abs(slopes[i]) * self._stopping_time / 2 + resolution_of(output)
            if self[i].on_path and abs(math.remainder(error, wrap) if wrap else error) > way:
                return True
        return False

    @property
    def _stopping_time(self) -> float:
        return max(_STOP_SECONDS, _STOP_SAMPLES * self._sample_time)

    def hold(self, outputs: Sequence[float], now: float, timeout: float) -> None:
        """Have each output that has no fresh reference stay where it is."""
        for reference, y in zip(self, outputs, strict=False):
            if not reference.is_fresh(now, timeout):
                reference.set([reference.aim if reference.on_path else y], math.inf)

    def drop(self, now: float) -> None:
        for reference in self:
            reference.drop(now)
        self.path, self._prepared = Path(len(self)), None
        self.drop_waiting()

    def drop_waiting(self) -> None:
        self._waiting, self.trajectory = [], None

    def stale(self, now: float, timeout: float) -> int | None:
        """Return the first output that has no fresh reference, if there is one."""
        for index, reference in enumerate(self):
            if not reference.is_fresh(now, timeout) and not self._awaits(index, now):
                return index
        return None

    def prepare(self) -> Array | None:
        """Sample the path for the next `rows`, which otherwise does that itself.

        Return those rows, if every output is on the path.
        """
        on_path = [reference.on_path for reference in self]
        if not any(on_path):
            self._prepared = None
        elif self._prepared is None:
            self.path.forget(self._time - _SLIP * self._sample_time)
            self._prepared = self.path.values(self._time + self._leads)
        return self._prepared if all(on_path) else None

    def rows(self, now: float) -> Rows:
        """Return the references of the coming samples, for the sample that arrived at `now`."""
        if not abs(now - self._time) < _SLIP * self._sample_time:
            self._time, self._prepared = now, None
        rows: Rows | None = self.prepare()
        if rows is None:
            rows = self._given() if self._prepared is None else self._completed(self._prepared)
        self._time += self._sample_time + _PULL * (now - self._time)
        self._prepared = None
        return rows

    def aim_at(self, rows: Rows) -> None:
        """Take note of the `rows` that were followed."""
        self.aims = rows[0].tolist() if isinstance(rows, np.ndarray) else rows[0]
        for reference, aim in zip(self, self.aims, strict=True):
            reference.aim_at(aim)

    def _awaits(self, index: int, now: float) -> bool:
        return any(
            index in trajectory.places and not _is_over(trajectory, start, now)
            for trajectory, start in self._waiting
        )

    def _stop_waiting(self, places: Sequence[int]) -> None:
        self._waiting = [each for each in self._waiting if {*each[0].places}.isdisjoint(places)]

    def _given(self) -> Rows:
        columns = [reference.ahead(len(self._leads)) for reference in self]
        longest = max(map(len, columns))
        if longest > 1:
            columns = [_held(column, longest) for column in columns]
        return list(zip(*columns, strict=True))

    def _completed(self, rows: Array) -> Array:
        for place, reference in enumerate(self):
            if not reference.on_path:
                rows[:, place] = _held(reference.ahead(len(rows)), len(rows))
        return rows


def _is_over(trajectory: Trajectory, start: float | None, now: float) -> bool:
    return start is not None and start + trajectory.duration < now


def _held(values: list[float], count: int) -> list[float]:
    return values + values[-1:] * (count - len(values))
