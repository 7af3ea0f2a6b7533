"""When the controller may act, and what is sent when it may not. It is handed the time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from operator import le

from nic_ros.control.law.observer import ABSURD
from nic_ros.control.loop import Loop
from nic_ros.control.supervision.bursts import LARGEST_BURST, held_step
from nic_ros.control.supervision.inputs import Backlog, History, Newest, Readings
from nic_ros.control.supervision.instability import Instability
from nic_ros.control.supervision.reference import References
from nic_ros.control.supervision.rules import Commands, Rules
from nic_ros.control.supervision.trajectory import Waypoints
from nic_ros.data.sampling.sampler import Sampler, stride_for
from nic_ros.errors import DataError

TICK = 0.1  # `tick` must be called this often, as a share of the output's timeout
_REPEATS = 2  # of the safe command: a best-effort actuator may miss one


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
        """`names` are those of the commands and then of the outputs, for the faults."""
        self._send = send
        self.state = State.NO_OUTPUT
        self.fault = ""  # why it is STOPPED
        self.cause = ""  # of the latest safe command
        self.sampler = Sampler(loop.model.sample_time)
        self.sensed = Newest(len(loop.model.sensors))
        self.references = References(len(loop.model.outputs))
        self.steps = 0
        self.late = 0  # samples that were too old to answer
        self.invalid = 0  # readings and references that were NaN, infinite or absurd
        self._names = names
        self._enabled = True
        self._history = History()
        self._backlog = Backlog(real_time)
        self._commands: Commands | None = None  # those in force, if they are known
        self._repeats = 0
        self._time = self._stopped_at = -math.inf
        self.rules = rules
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
        return self.references.stale(self._time, self.rules.reference_timeout)

    def on_reference(self, references: Sequence[float | list[float] | None], now: float) -> None:
        """Take a set-point or a preview for each output that a message holds: all, or none."""
        given = {
            index: value if isinstance(value, list) else [value]
            for index, value in enumerate(references)
            if value is not None
        }
        if all(self._is_plausible(index, values) for index, values in given.items()):
            for index, values in given.items():
                self.references[index].set(values, now)
        else:
            self.invalid += 1

    def on_trajectory(self, joints: Mapping[int, Waypoints], now: float) -> None:
        """Take a trajectory for these outputs, or raise DataError and go on as before."""
        for index, waypoints in joints.items():
            if waypoints.is_over(now):
                raise DataError("by its stamp, it has already ended. A stamp of 0 means now.")
            if not self._is_plausible(index, waypoints.states[:, waypoints.derivative].tolist()):
                raise DataError("it goes absurdly far beyond the recorded range.")
        for index, waypoints in joints.items():
            self.references[index].plan(waypoints, now)
        if self.state is State.CONTROLLING:
            self._begin_trajectories(now)

    def on_sensed(self, readings: Readings, now: float, newer: int = 0) -> Commands | None:
        """Take a message's readings. `newer` counts those that already wait behind it."""
        safe = self._check_time(now)
        invalid = self.sensed.take(readings, now)
        self.invalid += invalid
        if self.state is State.CONTROLLING:
            self.fault = self._past_limits(readings)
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
        if (rows := self.references.prepare()) is not None:
            self.loop.foresee(rows)

    def tick(self, now: float) -> Commands | None:
        """Check the timeouts."""
        safe = self._check_time(now) or self._update(now)
        if safe is None and self._repeats:
            self._repeats -= 1
            return self._safe_commands()
        return safe

    def is_overdue(self, now: float) -> bool:
        """Say whether a tick would stop control for want of an input."""
        return self.state is State.CONTROLLING and (
            min(self.sensed.times) < self._deadline(now)
            or self.references.stale(now, self.rules.reference_timeout) is not None
        )

    def enable(self, enabled: bool, now: float) -> Commands | None:
        """Enabling also acknowledges a fault."""
        self._enabled = enabled
        if enabled:
            self.fault = ""
        return self._update(now)

    def forget_commands(self) -> None:
        """Note that someone else may have commanded the plant since the last stop."""
        if self.state is not State.CONTROLLING:
            self._commands, self._repeats = None, 0

    def shut_down(self) -> Commands | None:
        """Return the last commands of the run: none if the plant is not ours to stop."""
        owed = self.is_commanding
        self._enabled, self.state, self._repeats = False, State.DISABLED, 0
        return self._safe_commands() if owed else None

    def follow(self, rules: Rules) -> None:
        self.rules, self.sampler.tolerance = rules, rules.rate_tolerance
        limits = enumerate(zip(rules.y_min, rules.y_max, strict=True))
        self._limited = [(i, *ends) for i, ends in limits if ends != (-math.inf, math.inf)]

    def replace(self, loop: Loop, rules: Rules) -> None:
        """Go on with another model, from the same history, or raise and change nothing."""
        sample_time = loop.model.sample_time
        if sample_time != self.sampler.sample_time:
            sampler = Sampler(sample_time)
            if self.sampler.stride:
                sampler.period = self.sampler.sample_time / self.sampler.stride
                sampler.stride = stride_for(sampler.period, sample_time, rules.rate_tolerance)
            self.sampler = sampler
        self.follow(rules)
        self.loop, self._past = loop, loop.history_length
        self.references.look_ahead(loop.previews.length + LARGEST_BURST, sample_time)
        self._instability: Instability | None = None  # None until the loop has the history
        ranges = [
            sensor.recorded.widened(ABSURD * sensor.recorded.half) for sensor in loop.model.sensors
        ]
        self.sensed.plausible = [(span.low, span.high) for span in ranges]

    def _is_plausible(self, index: int, values: list[float]) -> bool:
        low, high = self.sensed.plausible[index]
        return bool(values) and all(low < value < high for value in values)

    def _past_limits(self, readings: Readings) -> str:
        """Return the fault if an output is past a limit."""
        for index, low, high in self._limited:
            y = readings[index]
            if y is not None and (y < low or y > high):
                outputs = len(self.references)
                name = f" {self._names[index - outputs]}" if outputs > 1 else ""
                return f"the output{name} ({y:g}) went past its limits"
        return ""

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
        self._history.clear()
        if self.sampler.stride:  # else go on measuring: a slow sensor is silent all the time
            self.sampler.restart()
        safe = self._update(now)
        self.cause = "the clock jumped back" if jumped else "no valid output came in time"
        return safe

    def _update(self, now: float, may_start: bool = False) -> Commands | None:
        was_controlling = self.state is State.CONTROLLING
        self.state = self._obstacle(now) or (
            State.CONTROLLING
            if was_controlling or (may_start and self._history_is_full())
            else State.FILLING
        )
        if not was_controlling or self.state is State.CONTROLLING:
            return None
        self._instability, self._repeats, self.cause = None, _REPEATS, self.state.value
        self._history.clear()
        self._stopped_at = now
        for reference in self.references:
            reference.interrupt(now)
        return self._safe_commands()

    def _obstacle(self, now: float) -> State | None:
        if not self._enabled:
            return State.DISABLED
        if self.fault:
            return State.STOPPED
        if self.sampler.mismatch:
            return State.WRONG_RATE
        if self.sensed.missing is not None:
            return State.NO_OUTPUT
        if self.references.stale(now, self.rules.reference_timeout) is not None:
            return State.NO_REFERENCE
        if self._past_limits(self.sensed.values):
            return State.PAST_LIMITS
        return None

    def _history_is_full(self) -> bool:
        return len(self._history) >= self._past * (self.sampler.stride or 1)

    def _remember(self) -> None:
        """Keep what a start needs, and under control also what a new model needs."""
        if self.sensed.missing is None:
            spare = History.SPARE if self.state is State.CONTROLLING else 0
            keep = (self._past + spare) * (self.sampler.stride or History.SPARE)
            self._history.add(self.sensed.values, self._commands, keep)

    def _begin_trajectories(self, now: float) -> None:
        for index, output in enumerate(self.loop.model.outputs):
            self.references[index].begin(now, self.sensed.values[index], output.channel.wrap)

    def _sample(self, readings: Readings, now: float, old: bool, valid: bool) -> Commands | None:
        """Step. For an old or a bad reading, keep the commands, and the history in time."""
        loop, commands, sensed = self.loop, self._commands, self.sensed.values
        self.late += old
        try:
            if commands is None or self._instability is None:
                commands = self._history.replay(loop, sensed, self.sampler.stride or 1, commands)
                self._instability, self._repeats = Instability(loop), 0
                self._begin_trajectories(now)
            rows = self.references.rows(now)
            if old or not valid:
                commands = commands if old else self._within_bounds(commands)
                read = [kept if y is None else y for y, kept in zip(readings, sensed, strict=True)]
                loop.observe(read, commands)
                if not old:
                    self._command(commands)
            elif self.hold > 1:
                self._command(commands := held_step(loop, sensed, rows, commands, self.hold))
            else:
                self._command(commands := loop.choose(sensed, rows))
                loop.advance()
            self.steps += valid and not old
            if self.rules.stop_if_unstable and (
                unstable := self._instability.update(sensed, commands, self.references.aims)
            ):
                self.fault = f"the command on {self._names[unstable[0]]} {unstable[1]}"
        except Exception as error:
            self.fault = f"a step failed ({type(error).__name__}: {error})"
        if self.fault:
            return self._update(now)
        self._commands = commands
        return None

    def _command(self, commands: Commands) -> None:
        loop = self.loop
        if not (all(map(le, loop.u_min, commands)) and all(map(le, commands, loop.u_max))):
            raise ArithmeticError(f"the commands would have been {commands}")
        self._commands = commands
        self._send(commands)

    def _safe_commands(self) -> Commands | None:
        safe = self.rules.safe_command
        if self._commands is None and any(isinstance(value, str) for value in safe):
            return None  # there is nothing to hold
        held = self._within_bounds(self._commands or (0.0,) * len(safe))
        self._commands = tuple(
            last if isinstance(value, str) else value
            for value, last in zip(safe, held, strict=True)
        )
        return self._commands

    def _within_bounds(self, commands: Commands) -> Commands:
        return tuple(map(min, map(max, commands, self.loop.u_min), self.loop.u_max))
