"""Predicting a reference that comes one value at a time.

A value that repeats is no news, so a stream slower than the loop first passes a predictive hold. A
polynomial filter then follows it, as quickly as its roughness allows: a clean stream is
extrapolated, and a noisy or quantised one is smoothed. The roughness is a robust scale of the
stream's highest difference (Huber, 1964). An outlier on that scale is a jump of the position, and
two alike in a row are a corner: a jump of the speed.
"""

from __future__ import annotations

import math

from nic_ros.control.law.history import fill, follow, hold_peak, push
from nic_ros.control.law.stream_filter import SMOOTHED, extrapolated, gains_at
from nic_ros.model.arithmetic.expression import (
    Value,
    clamped,
    differs,
    dot,
    inside,
    size_of,
    smaller,
    where,
)
from nic_ros.model.arithmetic.polynomials import interpolated
from nic_ros.model.arithmetic.program import Cell, Program
from nic_ros.model.settings import STREAM_BANDWIDTHS, Series

OUTLIER = 4.0  # times the roughness
ROUGHNESS_MEMORY = 6.0  # samples
ALIKE = 0.6  # the share by which the two misses of a corner may differ
LONGEST_GAP = 12.0  # samples: values further apart than this, and than the loop's lag, are steps
OVERDUE = 1.5  # gaps, after which the stream may have stopped
TINY = 1e-30  # a C float can still divide by it
SETTLED = 4.0  # longest gaps without a change, after which the filter stands still


class Hold:
    """Goes on from the last value along a parabola, until the next is overdue."""

    def __init__(self, code: Program, i: int, longest: float) -> None:
        self._code, self._longest = code, longest
        self.age = code.state(f"age{i}", math.inf)  # samples since the value last changed
        self.gap, self._last_gap = code.state(f"gap{i}", 1.0), code.state(f"last_gap{i}", 1.0)
        self._rise, self._turn, self._slope, self._curve, self.ahead = (
            code.state(f"hold_{name}{i}") for name in ("rise", "turn", "slope", "curve", "ahead")
        )

    def take(self, change: Value) -> None:
        code, age = self._code, self.age
        age.add(1.0)
        with code.when(differs(change, 0.0)):
            gap = code.let("gap", where(age > self._longest, 1.0, age))
            rise, most = (
                code.let("rise", change / age),
                code.let("most", 2.0 * (size_of(self._rise) + size_of(self._turn))),
            )
            self._slope.set(clamped(rise, -most, most))  # a slope limiter: a jump does not go on
            even = inside(gap - self._last_gap, 0.5) & inside(rise - self._rise, most)
            self._curve.set(where(even, 0.5 * (rise - self._rise) / gap, 0.0))
            self.gap.set(smaller(gap, self._last_gap))
            self._last_gap.set(gap)
            self._turn.set(where(even, rise - self._rise, 0.0))
            self._rise.set(rise)
            age.set(0.0)
        ahead = age * (self._slope + self._curve * (age + self.gap))
        self.ahead.set(where(age + 0.6 > OVERDUE * self.gap, 0.0, ahead))

    def forget(self) -> None:
        self.age.set(math.inf)
        fill([self.gap, self._last_gap], 1.0)
        fill([self._rise, self._turn, self.ahead], 0.0)


class Stream:
    """`motion` is the filter's position, less the last value, and then its derivatives."""

    def __init__(self, code: Program, i: int, levels: Series, lag: float, degree: int) -> None:
        self._code, self._levels = code, levels
        self._longest = max(LONGEST_GAP, 3 * lag)
        self._hold, self.moving = Hold(code, i, self._longest), code.state(f"moving{i}")
        self.motion = code.states(f"stream{i}", degree + 1)
        self._rises = code.states(f"rise{i}", degree + 1)  # of the held stream, newest first
        self._roughness, self._outlier = code.state(f"roughness{i}"), code.state(f"outlier{i}")
        self._lag, self._errors = lag, code.states(f"stream_error{i}", degree - 1)
        self._misses = code.states(f"miss{i}", SMOOTHED)

    def derivatives(self) -> list[Value]:
        """Return the speed, and the higher ones shrunk as by a Wiener filter.

        A sharp turn looks like a huge acceleration for a while. So the error of each is taken to be
        what its recent corrections would add up to, there and back over the loop's lag.
        """
        pairs = zip(self.motion[2:], self._errors, strict=True)
        return [self.motion[1], *(x * x * x / (x * x + e * e + TINY) for x, e in pairs)]

    def take(self, change: Value, jump: Cell, corner: Cell) -> None:
        """Move on by a sample. Add what the position and the speed have jumped by."""
        code, hold, motion = self._code, self._hold, self.motion
        with code.when(differs(change, 0.0) | (self.moving > 0.0)):
            self.moving.set(1.0)
            rise = code.variable("rise", change - hold.ahead)
            hold.take(change)
            rise.add(hold.ahead)
            for cell, value in zip(motion[:-1], extrapolated(motion, 1.0), strict=False):
                cell.set(value)
            motion[0].add(-change)
            miss = code.variable("miss", hold.ahead - motion[0])
            count = len(self._rises)
            steady = [math.comb(count, n + 1) * (-1.0) ** n for n in range(count)]
            bend = code.let("bend", size_of(rise - dot(steady, self._rises)))
            # A slow stream bends only where a value comes, which the mean over its gap hides.
            usual = code.let("usual", self._levels[0] + OUTLIER * self._roughness * hold.gap)
            follow(self._roughness, smaller(bend, usual), ROUGHNESS_MEMORY)
            push(self._rises, rise)
            with code.when(smaller(size_of(miss), bend) > usual):  # or the filter only lags
                self._take_outlier(miss, jump, corner)
                miss.set(0.0)
            with code.otherwise():
                self._outlier.set(0.0)
            self._filter(miss)
            with code.when(hold.age > SETTLED * self._longest):
                self.forget()

    def forget(self) -> None:
        self._hold.forget()
        cells = self.moving, self._roughness, self._outlier
        fill([*self.motion, *self._rises, *self._misses, *self._errors, *cells], 0.0)

    def _take_outlier(self, miss: Value, jump: Cell, corner: Cell) -> None:
        jump.add(miss)
        self.motion[0].add(miss)
        self._rises[0].add(-miss)
        with self._code.when(size_of(miss - self._outlier) < ALIKE * size_of(miss)):
            for cell in (corner, self.motion[1], *self._rises):
                cell.add(miss)
        self._outlier.set(miss)

    def _filter(self, miss: Value) -> None:
        code = self._code
        level = code.variable("level", self._roughness * self._hold.gap)
        level.clamp(self._levels[0], self._levels[-1])
        rows = [gains_at(bandwidth, len(self.motion) - 1) for bandwidth in STREAM_BANDWIDTHS]
        gains = interpolated(code, "gain", level, self._levels, rows)
        smoothed = code.let("smoothed", miss + dot(gains, (m - miss for m in self._misses)))
        push(self._misses, smoothed)
        for cell, gain in zip(self.motion, gains[SMOOTHED:], strict=True):
            cell.add(gain * smoothed)
        excess = code.let("excess", size_of(smoothed) - OUTLIER * self._levels[0])
        for error, gain in zip(self._errors, gains[SMOOTHED + 2 :], strict=True):
            hold_peak(code, error, 2 * self._lag * gain * excess, self._lag)
