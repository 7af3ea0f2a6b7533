"""When the controller may act, and what is sent when it may not. It is handed the time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from enum import Enum
from operator import le

from nic_ros.control.law.gate import ABSURD
from nic_ros.control.loop import Loop
from nic_ros.control.supervision.bursts import LARGEST_BURST, held_step
from nic_ros.control.supervision.faults import fault_of, wild_readings
from nic_ros.control.supervision.fence import Fence
from nic_ros.control.supervision.handover import Handover
from nic_ros.control.supervision.inputs import (
    Backlog,
    History,
    Motion,
    Newest,
    Readings,
)
from nic_ros.control.supervision.reference import References
from nic_ros.control.supervision.rules import Commands, Rules
from nic_ros.control.supervision.trajectory import Trajectory
from nic_ros.data.sampling.sampler import Sampler, stride_for
from nic_ros.errors import DataError

TICK = 0.1  # `tick` must be called this often, as a share of the output's timeout
_REPEATS = 2  # of the safe command: a best-effort actuator may miss one
_AT_REST = 1e-6
# Outputs for each one that was recorded. A sensor that is faster still shows a wrong unit of time.
_MOST_OUTPUTS = 200


class State(Enum):
    """The first that applies is the one in force."""

    DISABLED = "disabled"
    STOPPED = "stopped"  # by a fault that a person must acknowledge
    WRONG_RATE = "wrong rate"
    NO_OUTPUT = "waiting for the output"
    NO_REFERENCE = "waiting for the reference"
    PAST_LIMITS = "output past its limits"
    FILLING = "filling the history"
    CONTROLLING = "controlling"


class Supervisor:
    """Commands flow only in CONTROLLING, through `send`, as soon as they are known.

    Leaving that state, for any reason, makes the event return the safe commands to send.
    The sensed signals are the outputs and then the measured ones. The first of them sets the
    pace, and each step takes the newest value of the others.
    """

    def __init__(
        self,
        loop: Loop,
        rules: Rules,
        names: Sequence[str],
        send: Callable[[Commands], object],
        *,
        real_time: bool = True,
    ) -> None:
        """`names` are those of the sensors, for the faults."""
        self._send = send
        self.state = State.NO_OUTPUT
        self.fault = ""  # why it is STOPPED
        self.cause = ""  # of the latest safe command
        self.interruption = ""  # what the latest trajectory has given way to, if it has
        self.sampler = Sampler(loop.model.sample_time)
        self.sensed = Newest(len(loop.model.sensors))
        self.references = References(len(loop.model.outputs))
        self.steps, self.stepped_at = 0, -math.inf
        self.late = 0  # samples that were too old to answer
        self.invalid = 0  # readings and references that were NaN, infinite or absurd
        self.names = names
        self._enabled = True
        self._history = History()
        self._backlog = Backlog(real_time)
        self._disbelieved: int | None = None  # a sensor whose latest reading the law rejected
        self._repeats = 0
        self._time = self._stopped_at = -math.inf
        self.rules = rules
        self._fence, self.handover = Fence(loop.model, rules), Handover(loop, rules)
        self.replace(loop, rules)

    @property
    def is_commanding(self) -> bool:
        """Whether the plant is owed a safe command."""
        return self.state is State.CONTROLLING or self._repeats > 0

    @property
    def hold(self) -> int:
        """For how many samples a command lasts: more than 1 if the outputs come in bursts."""
        return self._backlog.bursts.hold

    @property
    def unreferenced(self) -> int | None:
        """The first output that has no fresh reference, if there is one."""
        return self._stale(self._time)

    @property
    def too_far_out(self) -> int | None:
        """The first output that is too far past a limit for a start, if there is one."""
        return self._fence.too_far_out(self.sensed.values)

    @property
    def limiting(self) -> tuple[tuple[str, int], ...]:
        """The limits that act, in the law or on a trajectory's time."""
        trajectory, found = self.references.trajectory, self.loop.limiting
        if trajectory is None or (i := trajectory.slowed_for) is None:
            return found
        return (*found, ("max_speed", i)) if self._time < self.references.path.ends[i] else found

    def motion(self) -> Motion:
        """Return how the outputs move. It needs the history, as under control."""
        period = self.sampler.period or self.sampler.sample_time
        return self._history.motion(period, [y.channel.wrap for y in self.loop.model.outputs])

    def on_reference(self, references: Sequence[float | list[float] | None], now: float) -> None:
        """Take a set-point or a preview for each output that a message holds: all, or none."""
        given = {
            index: value if isinstance(value, list) else [value]
            for index, value in enumerate(references)
            if value is not None
        }
        if all(self._is_plausible(index, values) for index, values in given.items()):
            for index, values in given.items():
                self.references.set(index, values, now, self._is_idle())
            self.interruption = "a reference on the topic has taken its place"
        else:
            self.invalid += 1

    def on_trajectory(self, trajectory: Trajectory, now: float, lead: float = 0.0) -> None:
        """Take a trajectory, or raise DataError and go on as before.

        `lead` is by how much `now` is ahead of the stamp's clock.
        """
        if self._is_idle():
            raise DataError(f"the controller takes none now ({self._describe()}).")
        trajectory.check_stamp(now - lead)
        for index, *ends in zip(trajectory.places, trajectory.lows, trajectory.highs, strict=True):
            if not self._is_plausible(index, ends):
                raise DataError("it goes absurdly far beyond the recorded range.")
        speed = max(abs(trajectory.last) * trajectory.of_speeds)
        if speed > _AT_REST and not self.rules.reference_timeout:
            raise DataError(
                f"it ends at a speed of {speed:g}, which would last for ever. End it at 0, or "
                "set reference_timeout."
            )
        trajectory.slow_to(self.loop.max_speed)
        self.references.plan(trajectory, trajectory.stamp and trajectory.stamp + lead)
        self.interruption = "a trajectory on the topic has taken its place"
        if self.state is State.CONTROLLING:
            self.references.begin(now, self.handover.outputs, self.rules.periods)

    def brake(self, now: float, from_the_machine: bool = False) -> None:
        """Stop a trajectory smoothly: along its path, unless the machine has been left behind."""
        self.interruption = "an empty trajectory on the topic has stopped it"
        moving = self.motion().states[:2] if self.state is State.CONTROLLING else None
        if moving is not None and not from_the_machine:
            from_the_machine = self.references.has_left_behind(moving[0], self.loop.model, now)
        self.references.brake(now, moving if from_the_machine else None)

    def on_sensed(self, readings: Readings, now: float, newer: int = 0) -> Commands | None:
        """Take a message's readings. `newer` counts those that already wait behind it."""
        safe = self._check_time(now)
        invalid = self.sensed.take(readings, now)
        self.invalid += invalid
        if self.state is State.CONTROLLING and (index := self._fence.passed(readings)) is not None:
            self.fault = (
                f"the output{self._name_of(index)} ({readings[index]:g}) went past its limits"
            )
        if readings[0] is None:
            return self._update(now) or safe
        due = self.sampler.due(now)
        old = self._backlog.is_old(now, newer, due, self.sampler)
        commands = self._update(now, may_start=due and not old and not invalid)
        if self.state is State.CONTROLLING:
            commands = self._sample(readings, now, old, not invalid) if due else None
        elif newer and now - newer * (self.sampler.period or 0.0) < self._stopped_at:
            return commands or safe  # measured before the stop, under commands that are not known
        if due:
            for reference in self.references:
                reference.advance()
        self._remember()
        return commands or safe

    def prepare(self) -> None:
        """Do what the next step can have ready, while no command waits for it."""
        self.references.prepare()

    def tick(self, now: float) -> Commands | None:
        """Check the timeouts."""
        safe = self._check_time(now) or self._update(now)
        if safe is None and self._repeats:
            self._repeats -= 1
            return self.handover.leave()
        return safe

    def is_overdue(self, now: float) -> bool:
        """Say whether a tick would stop control for want of an input."""
        return self.state is State.CONTROLLING and (
            min(self.sensed.times) < self._deadline(now) or self._stale(now) is not None
        )

    def enable(self, enabled: bool, now: float) -> Commands | None:
        """Enabling also acknowledges a fault."""
        self._enabled = enabled
        if enabled:
            self.fault = ""
        return self._update(now)

    def shut_down(self) -> Commands | None:
        """Return the last commands of the run: none if the plant is not ours to stop."""
        owed = self.is_commanding
        self._enabled, self.state, self._repeats = False, State.DISABLED, 0
        return self.handover.leave() if owed else None

    def follow(self, rules: Rules) -> None:
        before, self.rules, self.sampler.tolerance = self.rules, rules, rules.rate_tolerance
        for reference, must_flow in zip(self.references, rules.must_flow, strict=True):
            reference.must_flow = must_flow
        if (before.y_min, before.y_max) != (rules.y_min, rules.y_max):
            self._fence = Fence(self.loop.model, rules)
            self._fence.place(self.sensed.values)
        self.handover.follow(self.loop, rules, self.sensed.values)

    def replace(self, loop: Loop, rules: Rules) -> None:
        """Go on with another model, from the same history, or raise and change nothing."""
        sample_time, most = loop.model.sample_time, _MOST_OUTPUTS * loop.model.decimation
        if sample_time != self.sampler.sample_time:
            sampler = Sampler(sample_time)
            if self.sampler.stride:
                sampler.period = self.sampler.sample_time / self.sampler.stride
                sampler.stride = stride_for(sampler.period, sample_time, rules.rate_tolerance, most)
            self.sampler = sampler
        self.loop, self._past, self.sampler.most = loop, loop.history_length, most
        self.follow(rules)
        self.references.look_ahead(loop.preview_length + LARGEST_BURST, sample_time)
        self._loop_is_ready = False  # until it has the history
        ranges = [
            sensor.recorded.widened(ABSURD * sensor.recorded.half) for sensor in loop.model.sensors
        ]
        self.sensed.plausible = [(span.low, span.high) for span in ranges]

    def _is_plausible(self, index: int, values: list[float]) -> bool:
        low, high = self.sensed.plausible[index]
        return bool(values) and all(low < value < high for value in values)

    def _name_of(self, output: int) -> str:
        return f" {self.names[output]}" if len(self.references) > 1 else ""

    def _describe(self) -> str:
        return (
            f"{self.state.value}: {self.fault}" if self.state is State.STOPPED else self.state.value
        )

    def _is_idle(self) -> bool:
        """Say whether control waits for more than its next few samples."""
        if self.state is State.NO_OUTPUT:
            return self.steps > 0
        return self.state not in (State.NO_REFERENCE, State.FILLING, State.CONTROLLING)

    def _stale(self, now: float) -> int | None:
        rules = self.rules
        return None if rules.hold_position else self.references.stale(now, rules.reference_timeout)

    def _deadline(self, now: float) -> float:
        return now - (1 - TICK) * self.rules.output_timeout

    def _check_time(self, now: float) -> Commands | None:
        """Start afresh after a silence, or after the clock has jumped back."""
        jumped, self._time = now < self._time, now
        if jumped:
            self._stopped_at = -math.inf
            for reference in self.references:
                reference.time = min(reference.time, now)
        if not self.sensed.forget(math.inf if jumped else self._deadline(now)):
            return None
        if self.state is State.CONTROLLING and self._disbelieved is not None and not jumped:
            self.fault = wild_readings(self.names[self._disbelieved])  # a restart would trust them
        self._history.clear()
        self.references.drop_waiting()
        if self.sampler.stride:  # else go on measuring: a slow sensor is silent all the time
            self.sampler.restart()
        safe = self._update(now)
        self.cause = "the clock jumped back" if jumped else "no valid output came in time"
        self.interruption = self.cause
        return safe

    def _update(self, now: float, may_start: bool = False) -> Commands | None:
        was_controlling, obstacle = self.state is State.CONTROLLING, self._obstacle(now)
        self.state = obstacle or (
            State.CONTROLLING
            if was_controlling or (may_start and self._history_is_full())
            else State.FILLING
        )
        if not obstacle:
            return None
        if self.references.trajectory and (was_controlling or self._is_idle()):
            self.references.drop_waiting()
            self.interruption = f"control has ended ({self._describe()})"
        if not was_controlling:
            return None
        self._loop_is_ready, self._repeats, self.cause = False, _REPEATS, self.state.value
        self._stopped_at = now
        self._history.clear()
        self.references.drop(now)
        return self.handover.leave()

    def _obstacle(self, now: float) -> State | None:
        if not self._enabled:
            return State.DISABLED
        if self.fault:
            return State.STOPPED
        if self.sampler.mismatch:
            return State.WRONG_RATE
        if self.sensed.missing is not None:
            return State.NO_OUTPUT
        if self._stale(now) is not None:
            return State.NO_REFERENCE
        if self.state is not State.CONTROLLING and self.too_far_out is not None:
            return State.PAST_LIMITS
        return None

    def _history_is_full(self) -> bool:
        return len(self._history) >= self._past * (self.sampler.stride or 1)

    def _remember(self) -> None:
        """Keep what a start needs, and under control also what a new model needs."""
        if self.sensed.missing is None:
            spare = History.SPARE if self.state is State.CONTROLLING else 0
            keep = (self._past + spare) * (self.sampler.stride or History.SPARE)
            self._history.add(self.sensed.values, self.handover.commands, keep)

    def _start(self, now: float) -> Commands:
        sensed, handover = self.sensed.values, self.handover
        if not handover.in_charge:
            self._repeats, self._disbelieved = 0, self.sensed.believe(())
            self._fence.place(sensed)
            self.references.begin(now, sensed, self.rules.periods)
        return handover.take_over(self._history, sensed, self.sampler.stride or 1)

    def _sample(self, readings: Readings, now: float, old: bool, valid: bool) -> Commands | None:
        """Step. For an old or a bad reading, keep the commands, and the history in time."""
        loop, commands, sensed = self.loop, self.handover.commands, self.sensed.values
        try:
            if commands is None or not self._loop_is_ready:
                commands, self._loop_is_ready = self._start(now), True
            if self.rules.hold_position:
                self.references.hold(self.handover.outputs, now, self.rules.reference_timeout)
            rows = self.references.rows(now)
            if old and valid and self.hold > 1:
                loop.accompany(sensed, rows, commands)
            elif old or not valid:
                commands = commands if old else self.handover.within_bounds(commands)
                read = [kept if y is None else y for y, kept in zip(readings, sensed, strict=True)]
                loop.observe(read, commands)
                if not old:
                    self._command(commands)
            elif self.hold > 1:
                self._command(commands := held_step(loop, sensed, rows, commands, self.hold))
            else:
                self._command(commands := loop.choose(sensed, rows))
                loop.advance()
            self.references.aim_at(rows)
            self.stepped_at = now
            self.steps += valid and not old
            self.late += old
            self._review(commands, valid)
        except Exception as error:
            self.fault = f"a step failed ({type(error).__name__}: {error})"
        return self._update(now) if self.fault else None

    def _review(self, commands: Commands, valid: bool) -> None:
        """Act on what the law has found in a sample, now that no command waits for it."""
        loop, sensed = self.loop, self.sensed.values
        if valid:
            self._disbelieved = self.sensed.believe(loop.rejected)
            self.invalid += self._disbelieved is not None
        self.handover.note(commands, sensed, self.references.aims)
        if fault := fault_of(loop, self.rules, self.names):
            self.fault = fault
            self.handover.distrust(sensed)

    def _command(self, commands: Commands) -> None:
        loop = self.loop
        if not (all(map(le, loop.u_min, commands)) and all(map(le, commands, loop.u_max))):
            raise ArithmeticError(f"the commands would have been {commands}")
        self._send(commands)
