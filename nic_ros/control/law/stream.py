"""A reference that comes one value at a time, and what can be said of its next ones.

A fading-memory polynomial filter follows it. The filter is as quick as the stream's
roughness allows: a clean stream is extrapolated, and a noisy or quantised one is
smoothed. A value that repeats is no news, so a stream slower than the loop is filled in. A change
far beyond the roughness is a jump, which moves the position alone.
"""

from __future__ import annotations

from collections.abc import Sequence

from nic_ros.control.law.history import fill
from nic_ros.model.arithmetic.expression import (
    Value,
    differs,
    dot,
    power,
    remainder,
    size_of,
    smaller,
    where,
)
from nic_ros.model.arithmetic.polynomials import interpolated
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.settings import STREAM_PACES, Series

JUMP = 6.0  # times the roughness
ROUGHNESS_RATE = 0.15  # the newest value's share in the roughness
ROUGHNESS_CLIP = 3.0  # and the most that it counts for, in roughnesses
LEAST_PATIENCE = 12.0  # samples: values further apart than this, and than the loop's lag, are steps
PATIENCE_IN_LAGS = 3.0
OVERDUE = 1.5  # usual gaps, after which the stream may have stopped
BRAKE = 0.5  # of its speed is then left after each sample


def fading_gains(degree: int, keep: Value) -> list[Value]:
    """Return what the position, the speed and so on gain of a miss, for a degree of 2 or 3."""
    pace, square = 1.0 - keep, keep * keep
    if degree == 2:
        return [1.0 - square * keep, 1.5 * pace * (1.0 - square), pace * pace * pace]
    speed = pace * pace * (11.0 + 14.0 * keep + 11.0 * square) * (1 / 6)
    return [
        1.0 - square * square,
        speed,
        2.0 * pace * pace * (1.0 - square),
        pace * pace * pace * pace,
    ]


def extrapolated(motion: Sequence[Value], samples: Value) -> list[Value]:
    """Return a position and its derivatives so many samples on, by Taylor's series."""
    factors: list[Value] = [1.0]
    for n in range(1, len(motion)):
        factors.append(factors[-1] * samples * (1 / n))
    return [dot(factors, motion[n:]) for n in range(len(motion))]


class Stream:
    """The reference is `last + motion[0]`, and the rest of `motion` are its derivatives."""

    def __init__(
        self, code: Program, i: int, levels: Series, period: float, lag: float, degree: int
    ) -> None:
        self._code, self._levels, self._period = code, levels, period
        self._patience = max(LEAST_PATIENCE, PATIENCE_IN_LAGS * lag)
        self.last, self.moving = code.state(f"reference{i}"), code.state(f"moving{i}")
        names = ("offset", "speed", "acceleration", "jerk")[: degree + 1]
        self.motion = [code.state(f"{name}{i}") for name in names]
        self._offset, self._speed = self.motion[:2]
        self._age = code.state(f"age{i}", self._patience + 1.0)  # samples since it last changed
        self._gap = code.state(f"gap{i}", 1.0)  # the usual age at a change
        self._roughness = code.state(f"roughness{i}")  # how much one miss differs from the last
        self._miss, self._jump = code.state(f"miss{i}"), code.state(f"jump{i}")

    @property
    def jump(self) -> Value:
        """By how much the newest value jumped, if it came in this sample."""
        return where(self._age > 0.0, 0.0, self._jump)

    def stand_at(self, r: Value) -> None:
        self.set_aside(r)
        self._stand()

    def change(self, r: Value) -> Value:
        return self._code.let("change", remainder(r - self.last, self._period))

    def coast(self) -> None:
        """Move on by a sample."""
        with self._code.when(self._age <= self._patience):
            self._age.add(1.0)
            for cell, value in zip(self.motion[:-1], extrapolated(self.motion, 1.0), strict=False):
                cell.set(value)
        with self._code.otherwise():
            self._stand()

    def set_aside(self, r: Value) -> None:
        """Take the first value of a preview, which needs no guess."""
        self.last.set(r)
        self._age.set(self._patience + 1.0)

    def take(self, r: Value, change: Value) -> None:
        code = self._code
        self.last.set(r)
        with code.when(differs(change, 0.0)):
            with code.when(self._age > self._patience):
                self._stand()
                self._jump.set(change)
            with code.otherwise():
                self._update(code.let("miss", change - self._offset))
            self._age.set(0.0)
        with code.otherwise(), code.when(self._age > OVERDUE * self._gap - 0.6):
            self._offset.set(BRAKE * self._offset)
            self._speed.set(BRAKE * self._speed)
            fill(self.motion[2:], 0.0)

    def _stand(self) -> None:
        fill([*self.motion, self.moving, self._miss], 0.0)

    def _update(self, miss: Value) -> None:
        code, roughness, clean = self._code, self._roughness, self._levels[0]
        age, bend = code.let("age", self._age), code.let("bend", size_of(miss - self._miss))
        self._gap.set(where(self.moving > 0.0, 0.5 * (self._gap + age), age))
        self.moving.set(1.0)
        with code.when(bend > JUMP * roughness + clean):
            # Two jumps in a row and alike are a change of speed, as at the foot of a ramp.
            lesser = where(size_of(miss) < size_of(self._jump), miss, self._jump)
            self._speed.add(where(miss * self._jump > 0.0, lesser / age, 0.0))
            self._jump.set(miss)
            fill([self._offset, self._miss], 0.0)
        with code.otherwise():
            level = code.variable("level", roughness)
            level.clamp(clean, self._levels[-1])
            (pace,) = interpolated(code, "pace", level, self._levels, [(p,) for p in STREAM_PACES])
            keep = code.let("keep", where(age > 1.0, power(1.0 - pace, age), 1.0 - pace))
            position, *gains = fading_gains(len(self.motion) - 1, keep)
            self._offset.set((position - 1.0) * miss)
            share = miss
            for cell, gain in zip(self.motion[1:], gains, strict=True):
                share = code.let("share", share / age)
                cell.add(gain * share)
            self._jump.set(0.0)
            self._miss.set(miss)
        most = code.let("most", ROUGHNESS_CLIP * roughness + clean)
        roughness.add(ROUGHNESS_RATE * (smaller(bend, most) - roughness))
