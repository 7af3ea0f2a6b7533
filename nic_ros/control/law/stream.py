"""A reference that comes one value at a time, and what can be said of its next ones.

A value that repeats is no news, so a stream slower than the loop is first filled in. A filter
follows it, as quickly as its roughness allows: a clean stream is extrapolated, and a noisy or
quantised one is smoothed. A change far beyond the roughness is a jump, which moves the position
alone.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from nic_ros.control.law.history import fill, push
from nic_ros.control.law.stream_filter import SMOOTHED, extrapolated, gains_at
from nic_ros.model.arithmetic.expression import (
    Condition,
    Value,
    differs,
    dot,
    fails,
    inside,
    larger,
    remainder,
    size_of,
    where,
)
from nic_ros.model.arithmetic.polynomials import interpolated
from nic_ros.model.arithmetic.program import Cell, Program
from nic_ros.model.settings import STREAM_PACES, Series

JUMP = 6.0  # times the roughness
MOST_JUMPS = 2  # in a row. With more, the stream is only rough.
ROUGHNESS_RATE = 0.15  # the newest value's share in the roughness
ALARM = 0.3  # the share of a sudden bend that slows the filter at once
LEAST_PATIENCE = 12.0  # samples: values further apart than this, and than the loop's lag, are steps
PATIENCE_IN_LAGS = 3.0
SETTLED = 4.0  # patiences, after which the filter stands still
OVERDUE = 1.5  # gaps, after which the stream may have stopped
# Far ahead, a sharp turn looks like a huge step, which could throw a balancing machine. So where a
# cubic is extrapolated, misses that add up to this many roughnesses are met as jumps.
MOST_STRAIN, STRAIN_RATE = 4.0, 0.1
# The trend then fades, and the filter slows, but not to its slowest: that would go on believing in
# a speed long after the stream has stopped.
STRAINED_TREND, STRAINED_LEVEL = 0.8, -3
# A kink looks like a huge acceleration for a while. So each derivative past the speed is believed
# by half where it is this many times its recent correction, for each sample of the loop's lag.
BELIEVED = (1.5, 3.0)
UNDOUBTED = 3.0  # times the least roughness: a miss too small to stir the command
TINY = 1e-30  # a C float can still divide by it
BRAKE = 0.7  # of what was filled in is then left after each sample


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
        self._age = code.state(f"age{i}", SETTLED * self._patience)  # samples since it last changed
        self._gap = code.state(f"gap{i}", 1.0)  # its age when it did
        self._slope, self._curve, self._filled = (
            code.state(f"{name}{i}") for name in ("fill_slope", "fill_curve", "filled")
        )
        self._rises = code.states(f"rise{i}", degree + 1)  # of the filled stream, newest first
        self._roughness = code.state(f"roughness{i}")  # the usual size of their highest difference
        self._misses = code.states(f"miss{i}", SMOOTHED)
        self._jumps = code.state(f"jumps{i}")
        self._begun = code.state(f"begun{i}")  # else `last` is a reading, and no part of the stream
        self._strain = code.state(f"strain{i}") if degree > 2 else None
        self._lag, self._doubts = lag, code.states(f"stream_doubt{i}", degree - 1)

    def believed(self) -> list[Value]:
        """Return `motion`, with each derivative past the speed shrunk as a Wiener filter would."""
        position, speed, *higher = self.motion
        shrunk = (
            self._code.let("believed", x * x * x / (x * x + doubt * doubt + TINY))
            for x, doubt in zip(higher, self._doubts, strict=True)
        )
        return [position, speed, *shrunk]

    def stand_at(self, r: Value) -> None:
        self.set_aside(r)
        self._stand()
        self._begun.set(0.0)

    def change(self, r: Value) -> Value:
        return self._code.let("change", remainder(r - self.last, self._period))

    def set_aside(self, r: Value) -> None:
        """Take the first value of a preview, which needs no guess."""
        self.last.set(r)
        with self._code.when(self.moving > 0.0):
            self._stand()

    def take(self, r: Value, change: Value) -> Value:
        """Move on by a sample. Return by how much the reference jumped."""
        code, jump = self._code, self._code.variable("jump", 0.0)
        self.last.set(r)
        with code.when(self._begun < 1.0):
            self._begun.set(1.0)
            jump.set(change)
        with code.when(differs(change, jump) | (self.moving > 0.0)):
            self._age.add(1.0)
            for cell, value in zip(self.motion[:-1], extrapolated(self.motion, 1.0), strict=False):
                cell.set(value)
            self.motion[0].add(-change)
            rise = code.variable("rise", change - self._filled)
            bend = code.variable("bend", rise - self._expected_rise())
            with code.when(differs(change, 0.0)):
                self._take_news(change, bend, jump)
                rise.add(-jump)
            with code.otherwise():
                self._fill_in()
                rise.add(self._filled)
                bend.add(self._filled)
            push(self._rises, rise)
            self._filter(code.let("size", size_of(bend)), jump)
            with code.when(self._age > SETTLED * self._patience):
                self._stand()
        return jump

    def _expected_rise(self) -> Value:
        count = len(self._rises)
        return dot((math.comb(count, n + 1) * (-1.0) ** n for n in range(count)), self._rises)

    def _take_news(self, change: Value, bend: Cell, jump: Cell) -> None:
        code, age = self._code, self._age
        self._jumps.set(where(age > self._patience, 0.0, self._jumps))
        sudden = fails(inside(bend, JUMP * self._roughness + self._levels[0]))
        with code.when(sudden & (self._jumps < MOST_JUMPS)):
            jump.set(-self.motion[0])
            fill([self.motion[0], bend], 0.0)
            self._jumps.add(1.0)
        with code.otherwise():
            self._jumps.set(where(sudden, self._jumps, 0.0))
        slope = code.let("slope", (change - jump) / age)
        self._curve.set(where(differs(age, self._gap), 0.0, 0.5 * (slope - self._slope) / age))
        self._slope.set(slope)
        self._gap.set(where(age > self._patience, 1.0, age))
        fill([age, self._filled], 0.0)
        self.moving.set(1.0)

    def _fill_in(self) -> None:
        """Go on along a line through the last values, or a parabola if they came evenly."""
        age = self._age
        ahead = age * (self._slope + self._curve * (age + self._gap))
        self._filled.set(where(age > OVERDUE * self._gap - 0.6, BRAKE * self._filled, ahead))

    def _filter(self, bend: Value, jump: Cell) -> None:
        code, roughness = self._code, self._roughness
        roughness.add(ROUGHNESS_RATE * (bend - roughness) / self._gap)
        # A slow stream bends only where a value comes, which the mean over its gap hides.
        rough = larger(code.let("alarm", ALARM * bend), roughness)
        level = code.variable("level", rough * self._gap)
        level.clamp(self._levels[0], self._levels[-1])
        rows = [gains_at(pace, len(self.motion) - 1) for pace in STREAM_PACES]
        gains = interpolated(code, "gain", level, self._levels, rows)
        miss = code.let("miss", self._filled - self.motion[0])
        bearable: Condition = True
        if self._strain is not None:
            self._strain.add(miss / level - STRAIN_RATE * self._strain)
            bearable = inside(self._strain, MOST_STRAIN)
            with code.when(fails(bearable)):
                self._strain.clamp(-2 * MOST_STRAIN, 2 * MOST_STRAIN)
                roughness.set(larger(roughness, self._levels[STRAINED_LEVEL]))
                jump.add(miss)
                self.motion[0].add(miss)
                fill(self._misses, 0.0)  # or they would kick the command when the strain ends
                for cell in self.motion[1:]:
                    cell.set(STRAINED_TREND * cell)
        with code.when(bearable):
            smoothed = code.let("smoothed", miss + dot(gains, (m - miss for m in self._misses)))
            push(self._misses, smoothed)
            for cell, gain in zip(self.motion, gains[SMOOTHED:], strict=True):
                cell.add(gain * smoothed)
            self._doubt(smoothed, gains[SMOOTHED + 2 :])

    def _doubt(self, miss: Value, gains: Sequence[Value]) -> None:
        code = self._code
        excess = code.let("excess", size_of(miss) - UNDOUBTED * self._levels[0])
        for doubt, gain, times in zip(self._doubts, gains, BELIEVED, strict=False):
            newest = code.let("newest", times * self._lag * gain * excess)
            doubt.set(doubt * (self._lag / (1.0 + self._lag)))
            doubt.set(larger(newest, doubt))

    def _stand(self) -> None:
        cells = self.moving, self._slope, self._curve, self._filled, self._roughness
        fill([*self.motion, *self._rises, *self._misses, *self._doubts, *cells], 0.0)
        self._age.set(SETTLED * self._patience)
