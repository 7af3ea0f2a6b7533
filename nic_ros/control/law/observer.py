"""The disturbance observer: a Kalman filter whose state is the history and a disturbance.

    x += L(bandwidth) (reading - prediction)

The correction of an equation goes mostly to an input disturbance, which is where loads act and
lets the model's own nonlinearity scale them. The rest is an output disturbance, for where the
commands have little effect (Muske and Badgwell, 2002). The prediction uses the commands that were
really sent, so nothing winds up in saturation.

A machine that is later than recorded is taken for the recorded one with a sensor that is late. So
the history runs ahead of the machine, as in a Smith predictor.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nic_ros.control.law.gate import ABSURD, Gate
from nic_ros.control.law.history import History, fill, follow, push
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
    smaller,
    total,
    where,
)
from nic_ros.model.arithmetic.polynomials import Samples, interpolated
from nic_ros.model.arithmetic.program import Cell
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Variable, outputs
from nic_ros.model.settings import Observer
from nic_ros.model.signals import Sensor

CLEAR = 6.0  # deviations of the noise, which noise alone does not reach
COASTING = 2  # readings that the prediction stands in for. After more, the history starts afresh.
COUNTS = 2.5  # of an encoder in a sample, from which a machine does not stop at once
OUTPUT_SHARE = 0.25  # of a correction, where the commands have their usual effect
LEAK = 0.1  # of the output disturbance moves on to the input in each sample
WRAP_MARGIN = 0.55  # periods from the centre, past which an angle moves back by a turn
SLOPE_MEMORY = 2.0  # samples. A slope that shook with the errors would rectify them.
LEAST_NOISE = 1e-9


class Correction(NamedTuple):
    """One sample's prediction error, and the gains that it was met with."""

    error: Value
    disturbance: Value
    outputs: list[Value]


def period_of(sensor: Sensor) -> float:
    return (sensor.channel.wrap or 0.0) / sensor.recorded.half


def unwound(y: Value, period: float) -> Value:
    """Return y, moved by whole turns into the recorded range if it wraps and lies outside."""
    return where(
        period > 0 and size_of(y) > max(1.0, WRAP_MARGIN * period), remainder(y, period), y
    )


class Filter:
    """The observer of one sensor. `delays` are the shares of 0, 1, ... samples of added latency."""

    def __init__(
        self, history: History, model: Model, i: int, schedule: Observer, delays: Sequence[Value]
    ) -> None:
        code, sensor = history.code, model.sensors[i]
        self.history, self.column, self.schedule, self.delays = history, i, schedule, delays
        self.ys, self.equation, self.period = history.ys[i], history.equations[i], period_of(sensor)
        self.noise = max(sensor.noise / sensor.recorded.half, LEAST_NOISE)
        self.effect = math.hypot(*history.effects[i].values())
        linear = self.equation.linear_part()
        reach = sum(
            abs(slope)
            for v, slope in linear.items()
            if v.column not in history.equations or v.signal == "u"
        )
        # The paper's law has no observer, and takes each reading as it is.
        self._filters = model.method == "auto"
        self.gate = Gate(code, i, self.noise, reach if self._filters else math.inf)
        self.following = code.state(f"following{i}")  # the history's next sample
        self.expected = code.state(f"expected{i}", float("nan"))  # the next reading
        self.error = code.state(f"error{i}")
        self.reading = code.state(f"reading{i}")  # the last that was believed
        self.change = code.state(f"reading_change{i}")
        self.resolution = code.state(f"resolution{i}")  # the reading's least change so far
        self._grace = code.state(f"grace{i}", -math.inf)  # for how much longer a repeat is stale
        self._taps = [v for v in self.equation.variables if v.signal == "u"]
        curved = self.equation.curved_part().variables
        bent = {v.column for v in curved if v.signal == "u"}
        # How the equation answers each input disturbance, where the machine now stands.
        self.slopes: dict[int, Value] = {
            j: code.state(f"slope{i}_{j}", mean) if j in bent else mean
            for j, mean in history.effects[i].items()
        }
        # And each sample of a sensor. Only adaptation needs more than the mean of those.
        moving = curved if len(delays) > 1 else []
        self.tangent: dict[Variable, Value] = {
            v: code.state(f"slope{i}_{v.identifier}") if v in moving else linear.get(v, 0.0)
            for v in self.equation.variables
            if v.signal == "y" and v.column in history.equations
        }

    def start(self, y: Value) -> None:
        fill([self.reading, *self.ys], self.history.code.name("y", unwound(y, self.period)))

    def read(self, y: Value, stray: Value) -> Value:
        """Take a reading. Return its prediction error, or 0 if it is not to correct anything."""
        code, rejected = self.history.code, self.gate.rejected
        if self.period:
            y = self._on_this_turn(y)
        error = code.variable("error", y - self.expected)
        motion = size_of(self.following - self.ys[0]) + size_of(self.error)
        with code.when(self.gate.passes(y, error, motion, stray)):
            with code.when(rejected > COASTING):
                fill([self.following, *self.ys], y)
                error.set(0.0)
            self.change.set(y - self.reading)
            self.reading.set(y)
            self._note_repeats()
            with code.when(self.stale):  # it may bear out the last error, and tells nothing new
                error.clamp(smaller(self.error, 0.0), larger(self.error, 0.0))
            self.error.set(error)
            rejected.set(0.0)
        with code.otherwise():
            rejected.add(1.0)
            with code.when(fails((rejected <= COASTING) & inside(self.following, ABSURD))):
                self.following.set(self.ys[0])
            error.set(0.0)
        return error

    @property
    def stopped_dead(self) -> Condition:
        """Whether the reading repeats, though its last change was not a small one."""
        return (self._grace > -math.inf) & fails(differs(self.change, 0.0))

    @property
    def stale(self) -> Condition:
        """Whether the latest reading is taken for an old one, which a driver has repeated."""
        return self._filters and (self._grace > 0.0) & fails(differs(self.change, 0.0))

    def _note_repeats(self) -> None:
        """Nothing stops dead, and noise never repeats. But after a response, a repeat is true."""
        code, count = self.history.code, self.resolution
        size = code.let("size", size_of(self.change))
        with code.when(size > 0.0):
            count.set(where((count > 0.0) & (count < size), count, size))
            grace = 1.0 + self.history.block.response
            self._grace.set(where(size > COUNTS * count, grace, -math.inf))
        with code.otherwise():
            self._grace.add(-1.0)

    def correct(self, error: Value, bandwidth: Value) -> Correction:
        """Move the history on by a sample, and return what the equation is still to gain."""
        code, gains = self.history.code, self.schedule.gains
        rows = [(g.disturbance, *g.outputs) for g in gains]
        disturbance, *own = interpolated(code, "gain", bandwidth, [g[0] for g in gains], rows)
        own = self._for_a_late_sensor(own, disturbance)
        push(self.ys, self.following)
        for cell, gain in zip(self.ys, own, strict=False):
            cell.add(gain * error)
        return Correction(error, disturbance, own)

    def predict(self, samples: Samples) -> dict[Variable, Value]:
        """Predict the next reading. Return the equation's slope by each sample of a command."""
        code = self.history.code
        disturbance = self.history.output_disturbance[self.column]
        self.following.set(samples.value(self.equation) + disturbance)
        self.expected.set(dot(self.delays, [self.following, *self.ys]))
        taps = {
            v: code.let(f"by_{v.identifier}", samples.slope(self.equation, v)) for v in self._taps
        }
        for j, slope in self.slopes.items():
            if isinstance(slope, Cell):
                now = total(own for v, own in taps.items() if v.column == j)
                follow(slope, now, SLOPE_MEMORY)
        for variable, slope in self.tangent.items():
            if isinstance(slope, Cell):
                slope.set(samples.slope(self.equation, variable))
        return taps

    def _for_a_late_sensor(self, gains: list[Value], disturbance: Value) -> list[Value]:
        """A late reading corrects an older sample, and the linear part carries that forward."""
        code = self.history.code
        slopes = [self.tangent.get(v, 0.0) for v in outputs(len(self.ys), self.column)]
        moved = [[*gains, *[0.0] * (len(self.ys) - len(gains))]]
        for _ in self.delays[1:]:
            moved.append([code.let("ahead", dot(slopes, moved[-1]) + disturbance), *moved[-1][:-1]])
        return [code.name("late_gain", dot(self.delays, lag)) for lag in zip(*moved, strict=True)]

    def _on_this_turn(self, reading: Value) -> Value:
        """Return the reading on the history's turn, and keep both within the recorded range."""
        code = self.history.code
        y = code.variable("y", reading)
        with code.when(inside(y, ABSURD)):
            turns = code.let("turns", unwound(self.ys[0], self.period) - self.ys[0])
            for cell in (self.reading, self.expected, self.following, *self.ys):
                cell.add(turns)
            y.set(self.reading + remainder(y - self.reading, self.period))
        return y


class Disturbances:
    """The input disturbance of each command, and the output disturbance of each equation."""

    def __init__(self, history: History, filters: Sequence[Filter]) -> None:
        code = history.code
        self._history, self._filters = history, filters
        self._weights: list[Value] = []
        self.inputs = {j: code.state(f"input_disturbance{j}") for j in history.us}
        self.outputs = [code.state(f"output_disturbance{f.column}") for f in filters]
        history.input_disturbance.update(self.inputs)
        history.output_disturbance.update(zip(history.equations, self.outputs, strict=True))

    def correct(self, corrections: Sequence[Correction]) -> None:
        code, self._weights = self._history.code, []
        for f in self._filters:
            least = OUTPUT_SHARE * (f.effect * f.effect + f.noise * f.noise)
            size = dot(f.slopes.values(), f.slopes.values()) + least
            self._weights.append(code.let("weight", 1.0 / size))
        changes = [c.disturbance * c.error for c in corrections]
        self.share(changes, self.inputs, self.outputs, bounded=True)

    def share(
        self,
        changes: Sequence[Value],
        inputs: Mapping[int, Cell],
        outputs: Sequence[Cell],
        bounded: bool,
    ) -> None:
        """Let each equation gain just so much, through these disturbances. Call `correct` first."""
        code, moves = self._history.code, {}
        changes = [code.let("change", change) for change in changes]
        each = zip(changes, outputs, self._weights, strict=True)
        pulls = [code.let("pull", (change + LEAK * cell) * weight) for change, cell, weight in each]
        for j, cell in inputs.items():
            wanted = code.variable(
                "wanted", cell + dot(pulls, (f.slopes[j] for f in self._filters))
            )
            if bounded:  # by a full command. A gain is about the centre, and this makes up for it.
                wanted.clamp(-self._history.gain[j], self._history.gain[j])
            moves[j] = code.let("move", wanted - cell)
            cell.set(wanted)
        for sensor, cell, change in zip(self._filters, outputs, changes, strict=True):
            cell.add(change - total(sensor.slopes[j] * move for j, move in moves.items()))
