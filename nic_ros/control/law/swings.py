"""Counting the swings of one sensor's prediction error: it changes sides, and is not dying away.

Friction and noise make small errors change sides too, so a swing must be large. But a sharp
observer can also keep up a small oscillation, and only that changes sides in an even rhythm. While
the rhythm holds, small swings count as well. The rhythm is that of the mean error which quickens
the observer, so no oscillation is large enough to do that and too small to be seen.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from nic_ros.control.law.history import push
from nic_ros.control.law.observer import Filter
from nic_ros.model.arithmetic.expression import Value, inside, larger, where
from nic_ros.model.arithmetic.program import Program

SMALL_NOISES, LARGE_NOISES = 1.3, 3.4  # a swing is at least this many times the noise,
OF_MOTION = 0.95  # plus this share of the reference's change in a sample,
OF_COMMAND = 0.088  # and if large, plus what this change of a scaled command does in a sample
SOFTER = 30.0  # times that is added in full retreat, since a calm observer lets friction do more
OF_PEAK = 0.7  # its square is this share of the recent peak, so that a ring-down is none
MEMORY = 14.0  # response times
BEATS = 3.0  # half-periods in a row that make a rhythm, each as long as that of a period before,
UNEVEN = 0.15  # but for this share and a sample
QUICK = 2.0  # response times that one lasts at most. A slower rhythm is the reference's.


class Swings:
    def __init__(self, code: Program, sensor: Filter, response: float) -> None:
        self._code, self._sensor, self._response, i = code, sensor, response, sensor.column
        self.count = code.state(f"swings{i}")  # those that are still remembered
        self.peak = code.state(f"peak{i}")  # of the squared error
        self._side, self._small_side = (code.state(f"{n}{i}", 1.0) for n in ("side", "small_side"))
        self._since, self._beats = code.state(f"since{i}"), code.state(f"beats{i}")
        self._halves = code.states(f"half_period{i}", 2)

    @contextmanager
    def at_a_swing(self, error: Value, motion: Value, retreat: Value) -> Iterator[Value]:
        """Take an error, and begin what is done if it is a swing. `count` does not have it yet.

        Yield how many swings led up to it, which in a rhythm includes the earlier beats.
        """
        code, sensor = self._code, self._sensor
        self.count.set(self.count * (1.0 - 1.0 / (MEMORY * self._response)))
        square = code.let("square", error * error)
        faded = code.let("faded", self.peak * (1.0 - 1.0 / (1.0 + self._response)))
        self.peak.set(larger(square, faded))
        small = code.let("small", SMALL_NOISES * sensor.noise + OF_MOTION * motion)
        self._follow_rhythm(sensor.mean_error, small)
        friction = OF_COMMAND * sensor.effect * (1.0 + SOFTER * retreat)
        more = (LARGE_NOISES - SMALL_NOISES) * sensor.noise + friction
        with (
            code.when((self._side * error < -small) & (square > OF_PEAK * faded)),
            code.when((self._beats >= BEATS) | (self._side * error < -small - more)),
        ):
            self._side.set(-self._side)
            yield where(self._beats >= BEATS, larger(self.count, BEATS - 1.0), self.count)

    def _follow_rhythm(self, error: Value, small: Value) -> None:
        since = self._since
        since.add(1.0)
        with self._code.when(self._small_side * error < -small):
            self._small_side.set(-self._small_side)
            even = inside(since - self._halves[-1], 1.0 + UNEVEN * since)
            soon = since < QUICK * self._response
            self._beats.set(where(even & soon, self._beats + 1.0, 0.0))
            push(self._halves, since)
            since.set(0.0)
