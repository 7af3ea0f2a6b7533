"""The monitor: a residual test for a sensor that no longer answers the commands.

The observer puts whatever the commands fail to do down to a disturbance. Friction, loads and a
weaker machine explain some. As in a CUSUM test (Page, 1954), only the excess counts. It is run
through the sensor's own dynamics, which gives how far the machine should have moved and did not.

    While the reading stands still, it is the disturbance that has come since it last moved.
    While a command is on its limit, it is all of the disturbance that works against that command.

The first finds a frozen sensor or a block, and the second cut power or a reversed sign.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nic_ros.control.law.actuator import Actuator
from nic_ros.control.law.history import fill, push
from nic_ros.control.law.observer import CLEAR, Correction, Filter
from nic_ros.model.arithmetic.expression import (
    Condition,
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
    some,
    total,
    where,
)
from nic_ros.model.linear import LinearBlock
from nic_ros.model.model import Model
from nic_ros.model.polynomial import outputs

LOAD = 0.4  # of a command on a range of 2, which friction or a load may take
FAR = 1e3  # an unstable machine would go on to infinity
FIRST_COUNT = 0.01  # the sensor's resolution, until it has moved


class Monitor:
    """`aim` is an output's reference. A measured state has none."""

    def __init__(
        self,
        model: Model,
        sensor: Filter,
        aim: Value | None,
        actuators: Sequence[Actuator],
        linear: LinearBlock,
    ) -> None:
        history, i = sensor.history, sensor.column
        code, own = history.code, model.sensors[i]
        self._code, self._sensor, self._aim = code, sensor, aim
        self._effects = [(a, b) for a in actuators if (b := history.effects[i][a.column])]
        held = zip(actuators, np.abs(linear.effects_on_held(i)).tolist(), strict=True)
        self._sizes = [(a, max(size, abs(history.effects[i][a.column]))) for a, size in held]
        bounds = history.block.adaptation
        self._weakest = (bounds.gain if bounds else 2.0) ** -0.5
        self._lateness = 2 * bounds.delay if bounds else 0  # which backing off may still cure
        self._rails = [1 if rail > own.recorded.centre else -1 for rail in own.rails]
        self._excursion = code.state(f"excursion{i}") if model.has_range(i) else None
        # The worst error of the fit is at least half a count, however seldom a coarse sensor moves.
        self._band = max(CLEAR * sensor.noise, 2 * own.eta / own.recorded.half)
        slopes, ys = sensor.equation.linear_part(), outputs(len(sensor.ys), i)
        self._poles = [slopes.get(v, 0.0) for v in ys]
        self._anchor, self._still, self._since, self._speed = (
            code.state(f"still_{name}{i}") for name in ("at", "for", "disturbance", "after")
        )
        self._missed = code.states(f"missed{i}", len(ys))
        self._lasted = code.state(f"missed_for{i}")
        self._observed = any(gains.disturbance for gains in sensor.schedule.gains)
        self._last_error = code.state(f"monitored_error{i}")
        self.unresponsive = code.state(f"unresponsive{i}")

    def unobserved(self) -> Value:
        """Return the disturbance that the observer has yet to take up, if the reading is the same.

        Ask before the history moves.
        """
        if not self._observed:
            return 0.0
        sensor, y = self._sensor, self._anchor
        ahead = dot(self._poles, (cell - y for cell in sensor.ys))
        rest = where(differs(sensor.change, 0.0), 0.0, y - sensor.following + ahead)
        return self._code.let("unobserved", rest)

    def watch(self, correction: Correction, unobserved: Value, beyond: Condition) -> None:
        """`beyond` says that the machine was sent where its model is no witness."""
        code, sensor, band, missed = self._code, self._sensor, self._band, self._missed
        excess = code.variable("excess", 0.0)
        # A live reading that stays where it should is held there, against whatever load.
        off = 0.0 if self._aim is None else remainder(sensor.reading - self._aim, sensor.period)
        held = differs(sensor.change, 0.0) & (inside(off, band) | beyond)
        railed = beyond & some(side * sensor.reading > 1.0 - band for side in self._rails)
        with code.when(held | railed | (size_of(sensor.reading - self._anchor) > band)):
            self._anchor.set(sensor.reading)
            fill([self._still, self._since], 0.0)
        with code.otherwise():
            with code.when((self._still < 1.0) & (self._speed > 0.0)):  # it would have coasted on
                for lag, cell in enumerate(missed):
                    cell.set(-lag * self._speed)
            self._still.add(1.0)
            excess.set(size_of(self._since + unobserved) - self._friction())
            self._since.add(self._disturbance(correction))
        self._speed.set(size_of(sensor.change) - CLEAR * sensor.noise)
        self._last_error.set(correction.error)
        nearing = (self._speed > 0.0) & (sensor.change * off < 0.0)
        with code.when(some(a.on_limit for a, _ in self._effects) & fails(beyond | nearing)):
            opposed = code.let("opposed", self._opposed())
            excess.set(where(opposed > 0.0, larger(opposed, excess), excess))
        further = code.let("further", dot(self._poles, missed) + excess)
        with code.when((excess > 0.0) | ((self._still > 0.0) & (further > missed[0]))):
            with code.when(size_of(missed[0]) < FAR):
                push(missed, further)
            self._lasted.add(1.0)  # a driver may repeat a reading, and a command may come late
            response = sensor.history.block.response
            late = where(sensor.stopped_dead, 0.5, 1.0) * self._lateness
            lasting = self._lasted > late + where(self._still > response, 0.0, response)
            count = where(sensor.resolution > 0.0, sensor.resolution, FIRST_COUNT)
            with code.when(lasting & (size_of(missed[0]) > 2 * (count + band))):
                self.unresponsive.set(1.0)
        with code.otherwise():
            fill([self._lasted, *missed], 0.0)
            self.unresponsive.set(where(self._still > 0.0, self.unresponsive, 0.0))

    def note_excursion(self) -> Value:
        """Return 1 while it is out of the recorded range, if it followed its reference there."""
        if self._aim is None or self._excursion is None:
            return 0.0
        y = self._sensor.reading
        sent = where((y * self._aim > 0.0) & (size_of(self._aim) > 1.0), 1.0, self._excursion)
        self._excursion.set(where(size_of(y) > 1.0 - self._band, sent, 0.0))
        return self._excursion

    def _disturbance(self, correction: Correction) -> Value:
        """Return its change. Where no observer takes it up, it stays in the prediction error."""
        if self._observed:
            return correction.disturbance * correction.error
        return correction.error - self._last_error

    def _friction(self) -> Value:
        """Return what the commands may do without moving it. Narrow limits leave less room."""
        return total(
            size * (LOAD * smaller(self._code.let("room", a.room), 1.0) + a.zone)
            for a, size in self._sizes
        )

    def _opposed(self) -> Value:
        """Return the disturbance against the commands, less what a weak and loaded machine has."""
        code, history = self._code, self._sensor.history
        pushed: Value = 0.0
        column = self._sensor.column
        beside = -(history.output_disturbance[column] if self._observed else self._last_error)
        lost: Value = 0.0
        allowed = total(size * (LOAD + a.zone) for a, size in self._sizes)
        for actuator, effect in self._effects:
            sent = history.us[actuator.column][0]
            u = code.let("u", clamped(sent, -1.0, 1.0))  # no more is known to act
            push = code.let("push", effect * (u - min(max(actuator.zero, -1.0), 1.0)))
            pushed += where(actuator.on_limit, push, 0.0)
            lost += effect * (u - history.applied(actuator.column, sent))
            allowed += (1 - self._weakest) * size_of(push)
        # A runaway is off the recording, where a model may seem to go on by itself. So what the
        # output disturbance gives back does not count.
        side = code.let("side", where(pushed > 0.0, 1.0, -1.0))
        return side * lost + larger(code.let("beside", side * beside), 0.0) - allowed
