"""A reference that comes one value at a time, and what can be said of its next ones.

A fading-memory alpha-beta-gamma filter follows it. The filter is as quick as the stream's
roughness allows: a clean stream is extrapolated as a parabola, and a noisy or quantised one is
smoothed. A value that repeats is no news, so a stream slower than the loop is filled in. A change
far beyond the roughness is a jump, which moves the position alone.
"""

from __future__ import annotations

from nic_ros.control.law.history import fill
from nic_ros.model.arithmetic.expression import (
    Value,
    differs,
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


class Stream:
    """The reference is `last + offset`, and changes by `speed` and `acceleration` a sample."""

    def __init__(self, code: Program, i: int, levels: Series, period: float, lag: float) -> None:
        self._code, self._levels, self._period = code, levels, period
        self._patience = max(LEAST_PATIENCE, PATIENCE_IN_LAGS * lag)
        self.last = code.state(f"reference{i}")
        self.offset, self.speed, self.acceleration, self.moving = (
            code.state(f"{name}{i}") for name in ("offset", "speed", "acceleration", "moving")
        )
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
            self.offset.add(self.speed + 0.5 * self.acceleration)
            self.speed.add(self.acceleration)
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
                self._update(code.let("miss", change - self.offset))
            self._age.set(0.0)
        with code.otherwise(), code.when(self._age > OVERDUE * self._gap - 0.6):
            self.offset.set(BRAKE * self.offset)
            self.speed.set(BRAKE * self.speed)
            self.acceleration.set(0.0)

    def _stand(self) -> None:
        fill([self.offset, self.speed, self.acceleration, self.moving, self._miss], 0.0)

    def _update(self, miss: Value) -> None:
        code, roughness, clean = self._code, self._roughness, self._levels[0]
        age, bend = code.let("age", self._age), code.let("bend", size_of(miss - self._miss))
        self._gap.set(where(self.moving > 0.0, 0.5 * (self._gap + age), age))
        self.moving.set(1.0)
        with code.when(bend > JUMP * roughness + clean):
            # Two jumps in a row and alike are a change of speed, as at the foot of a ramp.
            lesser = where(size_of(miss) < size_of(self._jump), miss, self._jump)
            self.speed.add(where(miss * self._jump > 0.0, lesser / age, 0.0))
            self._jump.set(miss)
            fill([self.offset, self._miss], 0.0)
        with code.otherwise():
            level = code.variable("level", roughness)
            level.clamp(clean, self._levels[-1])
            (pace,) = interpolated(code, "pace", level, self._levels, [(p,) for p in STREAM_PACES])
            keep = code.let("keep", where(age > 1.0, power(1.0 - pace, age), 1.0 - pace))
            rate = code.let("rate", (1.0 - keep) / age)
            self.offset.set(-keep * keep * keep * miss)
            self.speed.add(1.5 * rate * (1.0 - keep * keep) * miss)
            self.acceleration.add(rate * rate * (1.0 - keep) * miss)
            self._jump.set(0.0)
            self._miss.set(miss)
        most = code.let("most", ROUGHNESS_CLIP * roughness + clean)
        roughness.add(ROUGHNESS_RATE * (smaller(bend, most) - roughness))
