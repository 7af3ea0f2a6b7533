"""The observer: it filters each sensor, and estimates the disturbances that the model lacks.

A prediction error corrects the sensor's history and its equation. The equation's correction goes
mostly to an input disturbance, which is where loads act and lets the model's own nonlinearity
scale them. The rest is an output disturbance, for where the commands have little effect. The
prediction uses the commands that were really sent, so nothing winds up in saturation.

A machine that is later than recorded is taken for the recorded one with a sensor that is late. So
the history runs ahead of the machine, as in a Smith predictor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from nic_ros.control.law.history import History, fill, push
from nic_ros.model.arithmetic.expression import (
    Value,
    clamped,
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

ABSURD = 1e6  # no sensor reads this many times its recorded range
GLITCH = 1.0  # a prediction that is off by half the recorded range, and by far more than usual
GLITCH_NOISES = 20.0
MAX_DOUBTS = 2  # glitches in a row, after which the sensor is believed
STALE_NOISES, STALE_FADING = 5.5, 0.2  # a change that fast, and its share after each repeat
STALE_COUNTS = 3.5  # or of this many counts, as a sensor with no steps never repeats by itself
MAX_INPUT_DISTURBANCE = 1.0
OUTPUT_SHARE = 0.28  # of a correction, where the commands have their usual effect
WRAP_MARGIN = 0.55  # periods from the centre, past which an angle moves back by a turn
LEAST_NOISE = 1e-9
NOISE_SHARE, NOISE_DEVIATIONS = 0.8, 3.14  # so many of those of a white noise lie within so many
NOISE_RATE = 0.01
NOISE_BOUNDS = (0.3, 5.0)  # of the recorded noise


class Alertness(NamedTuple):
    """How the pace rises at a surprise, and where a correction ends up."""

    averaging: float  # the newest error's share in the mean error
    surprise: float  # the squared mean error, in variances, from which it rises
    rate: float
    walk: float  # what is allowed for under noise alone, over the walk of the quiet pace
    leak: float  # the share of the output disturbance that moves to the input in each sample


TUNED = Alertness(0.49, 5.3, 0.075, 1.6, 0.09)
VERSION_1 = Alertness(0.3, 7.0, 0.1, 1.0, 0.1)  # what the gains of such a model were chosen for


class Correction(NamedTuple):
    """One sample's prediction error, and the gains that it was met with."""

    error: Value
    disturbance: Value
    outputs: list[Value]
    size: Value  # what divides a change of the equation, before the slopes share it out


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
        self.recorded_noise = max(sensor.noise / sensor.recorded.half, LEAST_NOISE)
        self.noise: Value = self.recorded_noise  # adaptation follows today's
        self._adapts = len(delays) > 1
        if self._adapts:
            self.noise = code.state(f"noise{i}", self.recorded_noise)
            self._before = code.states(f"errors_before{i}", 2)
            self._reading, self._moved = code.state(f"reading{i}"), code.state(f"moved{i}")
            self._count = code.state(f"count{i}", 1.0)  # the reading's least change so far
        self.alertness = TUNED if self._adapts else VERSION_1
        self._doubting = model.method == "auto"
        self.following = code.state(f"following{i}")  # the history's next sample
        self.expected = code.state(f"expected{i}", float("nan"))  # the next reading
        self.error = code.state(f"error{i}")
        self._doubts = code.state(f"doubts{i}")
        self.mean_error = code.state(f"mean_error{i}")
        self._pace = code.state(f"pace{i}", schedule.robust)
        self._taps = {
            j: [v for v in self.equation.variables if v.signal == "u" and v.column == j]
            for j in history.us
        }
        linear = self.equation.linear_part()
        self._curved = {v.column for v in self.equation.curved_part().variables if v.signal == "u"}
        means = {j: sum(linear.get(v, 0.0) for v in taps) for j, taps in self._taps.items()}
        # How the equation answers each input disturbance, where it now stands.
        self.slopes: dict[int, Value] = {
            j: code.state(f"slope{i}_{j}") if j in self._curved else mean
            for j, mean in means.items()
        }
        # And each sample of a sensor. Only adaptation needs those where the machine now stands.
        curved = self.equation.curved_part().variables if self._adapts else []
        self.tangent: dict[Variable, Value] = {
            v: code.state(f"slope{i}_{v.identifier}", mean) if v in curved else mean
            for v, mean in linear.items()
            if v.signal == "y" and v.column in history.equations
        }
        self.effect = math.hypot(*means.values())  # of the commands, on average
        self._least_size = OUTPUT_SHARE * sum(x * x for x in (self.effect, self.recorded_noise))

    def start(self, y: Value) -> None:
        fill(self.ys, self.history.code.name("y", unwound(y, self.period)))

    def read(self, y: Value, usable: Cell) -> Value:
        """Take a reading into the history, uncorrected. Return its error, or 0 for a glitch."""
        code = self.history.code
        plausible = inside(y, ABSURD)
        if self.period:
            y = self._on_this_turn(y)
        error = code.variable("error", y - self.expected)
        glitch = GLITCH + GLITCH_NOISES * self.recorded_noise + size_of(self.following - self.ys[0])
        glitch += size_of(self.error)  # an error that builds up is the model's
        with code.when(plausible & (size_of(error) < (glitch if self._doubting else ABSURD))):
            self._doubts.set(0.0)
            if self._adapts:
                self._skip_if_stale(y, error)
            self.error.set(error)
        with code.otherwise():
            self._doubts.add(1.0)
            with code.when(plausible & (not self._doubting or self._doubts > MAX_DOUBTS)):
                self.error.set(error)
                fill([self.following, *self.ys], y)
                self._forget_error()
            with code.otherwise():
                with code.when(
                    fails((self._doubts <= MAX_DOUBTS) & inside(self.following, ABSURD))
                ):
                    self.following.set(self.ys[0])
                    usable.set(0.0)
                usable.set(where(plausible, usable, 0.0))
            error.set(0.0)
        return error

    def correct(self, error: Value, ceiling: Value) -> Correction:
        """Move the history on by a sample, and return what the equation is still to gain."""
        code, gains = self.history.code, self.schedule.gains
        rows = [(g.disturbance, *g.outputs) for g in gains]
        pace = self._paced(error, ceiling) if len(gains) > 1 else 0.0
        disturbance, *own = interpolated(code, "gain", pace, [g.pace for g in gains], rows)
        own = self._for_a_late_sensor(own, disturbance)
        push(self.ys, self.following)
        for cell, gain in zip(self.ys, own, strict=False):
            cell.add(gain * error)
        size = total(slope * slope for slope in self.slopes.values()) + self._least_size
        return Correction(error, disturbance, own, code.name("size", size))

    def predict(self, samples: Samples) -> dict[Variable, Value]:
        """Predict the next reading. Return the equation's slope by each sample of a command."""
        code = self.history.code
        disturbance = self.history.output_disturbance[self.column]
        self.following.set(samples.value(self.equation) + disturbance)
        self.expected.set(dot(self.delays, [self.following, *self.ys]))
        taps = {
            v: code.let(f"by_{v.identifier}", samples.slope(self.equation, v))
            for taps in self._taps.values()
            for v in taps
        }
        for j, slope in self.slopes.items():
            if isinstance(slope, Cell):
                slope.set(total(taps[v] for v in self._taps[j]))
        for variable, slope in self.tangent.items():
            if isinstance(slope, Cell):
                slope.set(samples.slope(self.equation, variable))
        return taps

    def track_noise(self, error: Value) -> None:
        """Follow a quantile of the errors' second differences, which a swing hardly moves."""
        if isinstance(noise := self.noise, Cell):
            last, older = self._before
            above = size_of(error - 2.0 * last + older) > NOISE_DEVIATIONS * noise
            up, down = 1.0 + NOISE_RATE * NOISE_SHARE, 1.0 - NOISE_RATE * (1 - NOISE_SHARE)
            noise.set(noise * where(above, up, down))
            noise.clamp(*(bound * self.recorded_noise for bound in NOISE_BOUNDS))
            push(self._before, error)

    def forget_noise(self) -> None:
        if isinstance(self.noise, Cell):
            self.noise.set(self.recorded_noise)

    def _skip_if_stale(self, y: Value, error: Cell) -> None:
        """Nothing stops dead. A reading that was moving fast and then repeats is an old one."""
        code = self.history.code
        with code.when(differs(y, self._reading)):
            self._moved.set(size_of(y - self._reading))
            self._reading.set(y)
            self._count.set(smaller(self._count, self._moved))
        with code.otherwise():
            fast = clamped(STALE_COUNTS * self._count, self.noise, STALE_NOISES * self.noise)
            with code.when(self._moved > fast):
                self._moved.set(STALE_FADING * self._moved)
                error.set(0.0)

    def _paced(self, error: Value, ceiling: Value) -> Value:
        """Follow a Kalman filter's gain for a random walk, whose variance a surprise raises."""
        code, quiet = self.history.code, self.schedule.quiet
        averaging, least, rate, walk, _ = self.alertness
        mean = code.let("mean_error", self.mean_error + averaging * (error - self.mean_error))
        self.mean_error.set(mean)
        size = mean * mean * (rate * (2 - averaging) / averaging) / (self.noise * self.noise)
        surprise = code.let("surprise", size - rate * least)
        drift = walk * quiet**2 / max(1 - quiet, 1e-9)
        variance = code.let("variance", self._pace + drift + where(surprise > 0.0, surprise, 0.0))
        pace = code.variable("pace", variance / (1.0 + variance))
        pace.set(larger(pace, self.schedule.gains[0].pace))
        pace.set(smaller(pace, code.name("ceiling", ceiling)))
        self._pace.set(pace)
        return pace

    def _for_a_late_sensor(self, gains: list[Value], disturbance: Value) -> list[Value]:
        """A late reading corrects an older sample, and the linear part carries that forward."""
        code = self.history.code
        slopes = [self.tangent.get(v, 0.0) for v in outputs(len(self.ys), self.column)]
        moved = [[*gains, *[0.0] * (len(self.ys) - len(gains))]]
        for _ in self.delays[1:]:
            moved.append([code.let("ahead", dot(slopes, moved[-1]) + disturbance), *moved[-1][:-1]])
        return [code.name("late_gain", dot(self.delays, lag)) for lag in zip(*moved, strict=True)]

    def _forget_error(self) -> None:
        self.mean_error.set(0.0)
        if isinstance(disturbance := self.history.output_disturbance[self.column], Cell):
            disturbance.set(0.0)

    def _on_this_turn(self, reading: Value) -> Value:
        """Return the reading on the history's turn, and keep both within the recorded range."""
        code = self.history.code
        y = code.variable("y", reading)
        with code.when(inside(y, ABSURD)):
            y.set(self.ys[0] + remainder(y - self.ys[0], self.period))
            turns = code.let("turns", unwound(y, self.period) - y)
            for cell in (y, self.expected, self.following, *self.ys):
                cell.add(turns)
        return y


class Disturbances:
    """The input disturbance of each command, and the output disturbance of each equation."""

    def __init__(self, history: History, filters: Sequence[Filter]) -> None:
        code = history.code
        self._history, self._filters = history, filters
        self.inputs = {j: code.state(f"input_disturbance{j}") for j in history.us}
        self._outputs = [code.state(f"output_disturbance{f.column}") for f in filters]
        history.input_disturbance.update(self.inputs)
        history.output_disturbance.update(zip(history.equations, self._outputs, strict=True))

    def add(self, changes: Sequence[Value], sizes: Sequence[Value]) -> None:
        """Let each equation gain just so much."""
        code, pulls = self._history.code, []
        for f, cell, change, size in zip(self._filters, self._outputs, changes, sizes, strict=True):
            pulls.append(code.let("pull", (change + f.alertness.leak * cell) / size))
        moves = {}
        for j, cell in self.inputs.items():
            wanted = code.variable(
                "wanted", cell + dot(pulls, (f.slopes[j] for f in self._filters))
            )
            # A changed gain is about the centre, and the disturbance makes up for that.
            most = code.let("most", MAX_INPUT_DISTURBANCE * self._history.gain[j])
            wanted.clamp(-most, most)
            moves[j] = code.let("move", wanted - cell)
            cell.set(wanted)
        for sensor, cell, change in zip(self._filters, self._outputs, changes, strict=True):
            cell.add(change - dot(sensor.slopes.values(), moves.values()))
