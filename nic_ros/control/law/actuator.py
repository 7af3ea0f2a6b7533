"""One command in the user's units: its settings, its bounds, and its dead-zone compensation."""

from __future__ import annotations

import numpy as np

from nic_ros.control.law.history import History
from nic_ros.control.law.solver import Choice
from nic_ros.model.arithmetic.expression import Condition, Value, clamped, smaller, where
from nic_ros.model.arithmetic.program import Cell, Program
from nic_ros.model.signals import Command

SETTINGS = ("mu", "mu_rate", "u_min", "u_max", "max_step")
MAX_PENALTY = 1e15  # keeps the scaled cost finite, also in a C float
MAX_TIGHTNESS = 1e6  # and so does this for the measures of activity
SNAP = 1e-13  # of the scale: a command this near a bound is on it
RAMP = 10.0  # compensation for each unit of effective command, so that one at rest does not flip


class Actuator:
    def __init__(self, code: Program, j: int, command: Command, snap: float) -> None:
        self._code, self.column, self._command = code, j, command
        self._centre, self._half = command.recorded.centre, command.recorded.half
        self._snap = snap * self._half
        self._size, self._rate, self._u_min, self._u_max, self._max_step = (
            code.state(f"{name}{j}", None)
            for name in ("size", "rate", "u_min", "u_max", "max_step")
        )
        self.tightness = code.state(f"tightness{j}", None)  # 1 over max_step, on a range of 2
        self.sent, self.resting = code.state(f"sent{j}"), code.state(f"resting{j}")
        # The part of the command that is there to cross the dead zone.
        self._crossing = code.state(f"crossing{j}") if command.dead_zone.half else 0.0
        self.zone = 2 * command.dead_zone.half / self._half  # its scaled width
        self.zero = float(command.scaled(np.zeros(1))[0])

    def configure(self, mu: Value, mu_rate: Value, *bounds: Value) -> None:
        for cell, penalty in ((self._size, mu), (self._rate, mu_rate)):
            cell.set(smaller(self._command.penalty_scale * penalty, MAX_PENALTY))
        for cell, bound in zip((self._u_min, self._u_max, self._max_step), bounds, strict=True):
            cell.set(bound)
        steps = self._half * self._command.reach / self._max_step
        self.tightness.set(smaller(self._code.let("steps", steps), MAX_TIGHTNESS))

    def bounded(self, u: Value) -> Value:
        return where(u > self._u_max, self._u_max, where(u > self._u_min, u, self._u_min))

    def effective(self, u: Value) -> Value:
        """Return a command of someone else's as the equations take it."""
        return (u - self._taken_up(u) - self._centre) / self._half

    @property
    def scaled(self) -> Value:
        """The last command as the equations take it."""
        return self._scaled(self.sent)

    def take_over(self, u: Value) -> None:
        self.sent.set(u)
        if isinstance(self._crossing, Cell):
            self._crossing.set(self._taken_up(self.sent))

    @property
    def room(self) -> Value:
        """Half the range between the limits, scaled."""
        return (self._u_max - self._u_min) * (0.5 / self._half)

    @property
    def on_limit(self) -> Condition:
        return (self.sent <= self._u_min) | (self.sent >= self._u_max)

    @property
    def limits(self) -> tuple[Value, Value]:
        """`u_min` and `u_max` as the equations take them."""
        return self.effective(self._u_min), self.effective(self._u_max)

    def reach(self) -> tuple[Value, Value]:
        """Return the least and the greatest command that may be sent now."""
        code = self._code
        low, high = code.variable("low", self._u_min), code.variable("high", self._u_max)
        with code.when(self._max_step < float("inf")):
            low.set(self.bounded(self.sent - self._max_step))
            high.set(self.bounded(self.sent + self._max_step))
        return low, high

    def within_drive(self, history: History, reach: tuple[Value, Value]) -> tuple[Value, Value]:
        """Narrow a servo's reach to the targets that its drive answers without saturating.

        A target further ahead would do no more, and the law would wind up on it.
        """
        excesses = [
            (v, feature)
            for equation in history.equations.values()
            for feature in equation.features
            for v, _ in feature.weights
            if feature.shape == "excess" and (v.signal, v.column) == ("u", self.column)
        ]
        if not excesses:
            return reach
        tap, feature = max(excesses)
        weights, rest = dict(feature.weights), feature.offset + 0.0 * self.sent
        for v in sorted(weights.keys() - {tap}):  # the output goes on until the command arrives
            now, before = history.ys[v.column][:2]
            rest += weights[v] * (now + (v.shift - tap.shift) * (now - before))
        rest, ends = self._code.let("rest", rest), []
        for side in (-1.0, 1.0):
            applied = side / abs(weights[tap]) - rest / weights[tap]
            u = history.commanded(self.column, applied) * self._half + self._centre
            ends.append(self._code.let("end", clamped(self._code.let("u", u), *reach)))
        return ends[0], ends[1]

    def choice(self, history: History, reach: tuple[Value, Value]) -> Choice:
        low, high = (history.applied(self.column, self._scaled(bound)) for bound in reach)
        return self._penalised(history, low, high)

    def nominal_choice(self, history: History) -> Choice:
        """Return the choice of a loop around the model alone, which has no dead zone."""
        code = self._code
        low, high = (code.let("bound", end) for end in self.limits)
        last = code.let("last", clamped(history.us[self.column][0], low, high))
        step = code.let("step", self._max_step / self._half)
        least, most = (clamped(end, low, high) for end in (last - step, last + step))
        return self._penalised(history, least, most)

    def resting_choice(self) -> Choice:
        return Choice(*self.limits, self.zero, 0.0, self.zero)

    def rest_at(self, effective: Value) -> None:
        u = effective * self._half + self._centre + self._crossing_for(effective)
        self.resting.set(self.bounded(self._code.let("u", u)))

    def cross(self, effective: Value) -> None:
        """Move to the side of the dead zone that a command needs, as fast as is allowed."""
        if isinstance(now := self._crossing, Cell):
            wanted = self._code.let("wanted", self._crossing_for(effective))
            now.set(clamped(wanted, now - self._max_step, now + self._max_step))

    def send(self, effective: Value) -> None:
        self.sent.set(effective * self._half + (self._centre + self._crossing))

    def keep_within(self, reach: tuple[Value, Value]) -> None:
        """Snapping to a bound hides the rounding of the scale, and turns a NaN into a number."""
        (low, high), u = reach, self.sent
        u.set(where(u > high - self._snap, high, where(u > low + self._snap, u, low)))

    def _penalised(self, history: History, low: Value, high: Value) -> Choice:
        """The two penalties are one, about a point between zero and the last command."""
        code, j = self._code, self.column
        last = code.name("last", history.applied(j, history.us[j][0]))
        weight, centre = (
            code.variable("weight", history.block.rate_share * self._rate),
            code.variable("centre", last),
        )
        with code.when(self._size > 0.0):
            size = code.let("size", self._size / (history.gain[j] * history.gain[j]))
            weight.add(size)
            centre.add(size / weight * (history.applied(j, self.zero) - last))
        return Choice(low, high, last, weight, centre)

    def _scaled(self, u: Value) -> Value:
        return (u - self._crossing - self._centre) / self._half

    def _taken_up(self, u: Value) -> Value:
        zone = self._command.dead_zone
        return clamped(u, zone.low, zone.high) - zone.centre if zone.half else 0.0

    def _crossing_for(self, effective: Value) -> Value:
        zone = self._command.dead_zone
        if not zone.half:
            return 0.0
        ramp = self._code.let(
            "ramp", RAMP * (effective * self._half + (self._centre - zone.centre))
        )
        return where(ramp > zone.half, zone.half, where(ramp > -zone.half, ramp, -zone.half))
