"""The limit-cycle detector, on one output's tracking error.

A swing is a move of the error from one turning point to the next, as in rainflow counting. It
belongs to a limit cycle if it is clear of the noise, is not dying away, is quick, is larger than
the reference's own ripple about a ramp, and came with a prediction error or a command on a limit.
The loop is oscillating after several such swings in a row in which a command swung widely too.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from nic_ros.control.law.actuator import Actuator
from nic_ros.control.law.history import fill, follow, push
from nic_ros.control.law.observer import CLEAR, Filter
from nic_ros.control.law.reference import Reference
from nic_ros.model.arithmetic.expression import (
    Condition,
    Value,
    fails,
    larger,
    remainder,
    size_of,
    where,
)
from nic_ros.model.arithmetic.program import Program

UNFORESEEN = 4.0  # deviations of the noise, in a prediction error
RIPPLE = 0.1  # of the last swing: a smaller turn does not end the next
SUSTAINED = 0.8  # of the swing a period earlier
QUICK = (
    3.0  # responses, not counting the time on a limit. Slower is hunting on friction, or a load.
)
WIDE = 0.15  # a command's RMS about its recent mean, on a range of 2: it swings by a fifth of that
SLEWING = 0.9  # of `max_step`: a change that is on the rate limit
SUSPECT, CERTAIN = 3.0, 8.0  # swings in a row, at which the loop backs off, and gives up


class Activity:
    """How one block's commands move."""

    def __init__(
        self, code: Program, name: str, actuators: Sequence[Actuator], response: float
    ) -> None:
        self._code, self._actuators, self._response = code, actuators, response
        # How far each is from its recent mean, on a range of 2.
        self.strays = [code.state(f"command_stray{a.column}") for a in actuators]
        self._power = code.state(f"command_power{name}")  # 1 is wide
        self.free = code.state(f"commands_free{name}")  # 0 while one is on a limit

    def take(self, changes: Sequence[Value], slews: Sequence[Value]) -> None:
        """Take each command's change: on a range of 2, and over its `max_step`."""
        code = self._code
        power = code.variable("power", 0.0)
        self.free.set(1.0)
        for actuator, stray, change, slew in zip(
            self._actuators, self.strays, changes, slews, strict=True
        ):
            stray.set((stray + change) * (self._response / (1.0 + self._response)))
            own = code.let("own", stray * stray * (1 / WIDE**2) + 2.0 * slew * slew)
            power.set(larger(own, power))
            self.free.set(where(actuator.on_limit | (size_of(slew) > SLEWING), 0.0, self.free))
        follow(self._power, power, self._response)

    @property
    def excess(self) -> Value:
        """The mean square of the busiest one's swing, past that of a wide one."""
        return larger(self._power - 1.0, 0.0)

    @property
    def wide(self) -> Condition:
        return self._power > 1.0


class LimitCycle:
    def __init__(
        self, code: Program, sensor: Filter, reference: Reference, response: float
    ) -> None:
        self._code, self._sensor, self._reference, i = code, sensor, reference, sensor.column
        self._longest = QUICK * response
        self._side = code.state(f"swing_side{i}", 1.0)
        self._from, self._to = code.state(f"swing_from{i}"), code.state(f"swing_to{i}")
        self._sizes = code.states(f"swing_size{i}", 2)
        self._age, self._free, self._bends, self._surprise, self._count, self._wide = (
            code.state(f"swing_{name}{i}")
            for name in ("age", "free", "bends", "surprise", "count", "wide")
        )
        self.oscillating = code.state(f"oscillating{i}")

    def forget(self) -> None:
        fill([self._count, self._wide, self.oscillating], 0.0)

    @contextmanager
    def at_a_swing(self, commands: Activity) -> Iterator[Condition]:
        """Take a sample, and begin what is done if it ends a swing of a limit cycle.

        Yield whether the commands swing widely with it.
        """
        code, sensor, reference = self._code, self._sensor, self._reference
        error = self._side * remainder(sensor.reading - reference.position, sensor.period)
        error = code.let("error", where(sensor.stale, self._to, error))
        self._age.add(1.0)
        self._surprise.set(larger(size_of(sensor.error), self._surprise))
        self._free.add(commands.free)
        self._bends.add(reference.bend)
        self._to.set(larger(error, self._to))
        with code.when(self._free > self._longest):
            self.forget()
            # At a steady reference, a large step would else hide a small cycle for ever.
            self._sizes[0].set(where(reference.bend > 0.0, self._sizes[0], 0.0))
        with code.when(self._to - error > CLEAR * sensor.noise + RIPPLE * self._sizes[0]):
            size = code.let("size", self._to - self._from)
            # A sine's swing is the sum of its bends times its length over pi.
            unasked = size > self._bends * self._age * 0.5
            unforeseen = (self._surprise > UNFORESEEN * sensor.noise) | (self._free < self._age)
            suspect = unasked & unforeseen & (self._free <= self._longest)
            with code.when(suspect & (size > SUSTAINED * self._sizes[1])):
                self._count.add(1.0)
                self._wide.set(where(commands.wide, self._wide + 1.0, 0.0))
                with code.when(self._count > SUSPECT):
                    self._count.set(1.0)  # a calmer observer needs time to show its effect
                    yield self._wide > SUSPECT
            with code.otherwise(), code.when(fails(suspect & commands.wide)):
                for cell in (self._count, self._wide):
                    cell.set(0.5 * cell)
            self.oscillating.set(where(self._wide >= CERTAIN, 1.0, 0.0))
            push(self._sizes, size)
            self._from.set(-self._to)
            self._to.set(-error)
            self._side.set(-self._side)
            fill([self._age, self._free, self._bends, self._surprise], 0.0)
