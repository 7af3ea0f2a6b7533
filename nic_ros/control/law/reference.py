"""One output's reference, however it came, as a smooth motion and the jumps beside it.

The law follows the smooth motion exactly. The jumps go to the reference model.
"""

from __future__ import annotations

from collections.abc import Sequence

from nic_ros.control.law.gate import ABSURD
from nic_ros.control.law.history import fill, push
from nic_ros.control.law.observer import period_of
from nic_ros.control.law.stream import Stream
from nic_ros.model.arithmetic.expression import (
    Value,
    clamped,
    inside,
    larger,
    remainder,
    size_of,
    smaller,
    where,
)
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.model import Model
from nic_ros.model.settings import Block

# A preview's rise that is this many times its two neighbours together is a jump. At 2, the rise
# before a jump would tie with its own half, which stands in for that jump.
LONE = 2.1
UNEVEN = 0.25  # of a rise, by which two previews of one path may differ


class Reference:
    """`position` is r[t+1] as the law takes it: the last one, plus `rise` and `jump`."""

    def __init__(self, code: Program, model: Model, block: Block, i: int) -> None:
        self._code, self.column, self.period = code, i, period_of(model.outputs[i])
        self.last = code.state(f"reference{i}")  # as it was given
        self._offset = code.state(f"reference_offset{i}")  # of the position from that
        self._begun = code.state(f"begun{i}")  # else `last` is a reading
        self.position, self.rise, self.jump, self.corner, self.bend = (
            code.state(f"reference_{name}{i}")
            for name in ("position", "rise", "jump", "corner", "bend")
        )
        self._last_rise, self.rise_before = code.states(f"reference_rises{i}", 2)
        self._foretold = code.state(f"foretold{i}")  # the next rise, as it was last known
        # The speed and its derivatives. A preview has no need of them, but for the governor.
        self.motion = code.states(f"reference_motion{i}", block.stream_degree)
        # The largest speed and acceleration that are in sight.
        self.peaks = code.states(f"reference_peaks{i}", 2)
        self._stream: Stream | None = None
        if block.roughness:
            levels = block.roughness[block.outputs.index(i)]
            self._stream = Stream(code, i, levels, block.lag(i), block.stream_degree)

    def stand_at(self, y: Value, speed: Value = 0.0) -> None:
        """Start from the machine."""
        fill([self.last, self.position], y)
        self._foretold.set(speed)
        fill([self._offset, self._begun, self._last_rise, self.rise_before], 0.0)
        if self._stream:
            self._stream.forget()

    def stay(self) -> None:
        """Go through a sample that has no reference."""
        self.position.set(self.last + self._offset)
        fill([self.rise, self.jump, self.corner, self.bend, *self.motion, *self.peaks], 0.0)

    def follow(self, r: Value) -> None:
        """Take the next value of a stream, or a set-point."""
        code, change = self._code, self._change(r)
        self.corner.set(0.0)
        self.jump.set(change - self._offset)
        offset = code.variable("offset", 0.0)
        if stream := self._stream:
            with code.when(self._begun > 0.0):
                self.jump.set(stream.motion[0] - self._offset)
                stream.take(change, self.jump, self.corner)
                offset.set(stream.motion[0])
        motion: Sequence[Value] = stream.derivatives() if stream else [0.0] * len(self.motion)
        for cell, value in zip(self.motion, motion, strict=True):
            cell.set(value)
        self._foretold.set(self.motion[0])
        self.peaks[0].set(size_of(self.motion[0]))
        self.peaks[1].set(size_of(self.motion[1]) + size_of(self.corner))
        self.rise.set(change + offset - self._offset - self.jump)
        self._arrive(offset)

    def preview(self, r: Value, early: Value, next_rise: Value, *peaks: Value) -> None:
        """Take a preview's first value, the sum of its early jumps, its next rise and its peaks."""
        code, change = self._code, self._change(r)
        if self._stream:
            with code.when(self._stream.moving > 0.0):
                self._stream.forget()
        lone = size_of(change) > LONE * (size_of(self._last_rise) + size_of(next_rise))
        rise = code.let("rise", where(lone, 0.5 * (self._last_rise + next_rise), change))
        self.corner.set(where(lone, 0.0, self._unforetold(rise, next_rise)))
        self.rise.set(rise - self.corner)
        self.jump.set((change - self.rise) + (early - self._offset))
        fill(self.motion[2:], 0.0)
        self.motion[0].set(rise)
        self.motion[1].set(next_rise - rise)
        for cell, peak, now in zip(self.peaks, peaks, self.motion, strict=False):
            cell.set(larger(size_of(now), peak))
        self._arrive(early)

    def _unforetold(self, rise: Value, next_rise: Value) -> Value:
        """Return a lasting change of the speed that comes too late to prepare for."""
        code = self._code
        now, then = (code.let("news", x - self._foretold) for x in (rise, next_rise))
        news = code.let("news", clamped(now, smaller(then, 0.0), larger(then, 0.0)))
        self._foretold.set(next_rise)
        return where(inside(news, UNEVEN * size_of(rise)), 0.0, news)

    def _change(self, given: Value) -> Value:
        code = self._code
        (r := code.variable("r", given)).clamp(-ABSURD, ABSURD)
        change = code.let("change", remainder(r - self.last, self.period))
        self.last.set(r)
        return change

    def _arrive(self, offset: Value) -> None:
        self._offset.set(offset)
        self.position.set(self.last + offset)
        # A jump is two bends, and the error may answer it with twice its size.
        self.bend.set(size_of(self.rise - self._last_rise) + 4.0 * size_of(self.jump))
        push([self._last_rise, self.rise_before], self.rise)
        self._begun.set(1.0)
