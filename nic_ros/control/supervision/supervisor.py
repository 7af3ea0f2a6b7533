"""When the controller may act, and what is sent when it may not. It is handed the time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum

from nic_ros.control.controller import Controller
from nic_ros.control.observer import ABSURD
from nic_ros.control.supervision.inputs import Backlog, History, Reference, is_sane
from nic_ros.data.sampling.sampler import Sampler, stride_for
from nic_ros.errors import ConfigError

HOLD = "hold"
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


@dataclass(frozen=True)
class Rules:
    safe_command: float | str
    output_timeout: float
    reference_timeout: float = 0.0  # 0: none
    y_min: float = -math.inf
    y_max: float = math.inf

    def __post_init__(self) -> None:
        if not self.y_min < self.y_max:
            raise ConfigError(f"y_min ({self.y_min:g}) must be below y_max ({self.y_max:g}).")


def safe_command_for(given: float | str | None, u_min: float, u_max: float) -> float | str:
    """Return the safe command. One that was given is never moved into the bounds."""
    if given is None:
        return min(max(0.0, u_min), u_max)
    if not isinstance(given, str) and not u_min <= given <= u_max:
        raise ConfigError(
            f"safe_command ({given:g}) must lie between u_min ({u_min:g}) and u_max ({u_max:g}). "
            "Change it, or widen the bounds."
        )
    return given


class Supervisor:
    """Each event returns the command to send, or None.

    Commands flow only in CONTROLLING. Leaving that state, for any reason, sends the safe command.
    """

    def __init__(self, controller: Controller, rules: Rules, *, real_time: bool = True) -> None:
        self.controller, self.rules = controller, rules
        self.state = State.NO_OUTPUT
        self.fault = ""  # why it is STOPPED
        self.cause = ""  # of the latest safe command
        self.sampler = Sampler(controller.model.sample_time)
        self.reference = Reference()
        self.steps = 0
        self.late = 0  # samples that were too old to answer
        self.invalid = 0  # outputs and references that were NaN, infinite or absurd
        self._enabled = True
        self._history = History()
        self._backlog = Backlog(real_time)
        self._command: float | None = None  # the one in force, if it is known
        self._primed = False  # the controller's own history is up to date
        self._repeats = 0
        self._output = math.nan
        self._output_time = self._time = -math.inf

    def on_reference(self, value: float | list[float], now: float) -> None:
        values = value if isinstance(value, list) else [value]
        if values and all(map(self._is_sane, values)):
            self.reference.set(values, now)
        else:
            self.invalid += 1

    def on_output(self, y: float, now: float, newer: int = 0) -> float | None:
        """Take an output. `newer` counts the outputs that are already waiting behind it."""
        safe, sane = self._check_time(now), self._is_sane(y)
        if sane:
            self._output, self._output_time = y, now
        else:
            self.invalid += 1
        if self.state is State.CONTROLLING and (y < self.rules.y_min or y > self.rules.y_max):
            self.fault = f"the output ({y:g}) went past its limits"
        due = self.sampler.due(now)
        old = self._backlog.is_old(now, newer, due, self.sampler)
        command = self._update(now, may_start=due and not old and sane)
        if self.state is State.CONTROLLING:
            command = self._sample(y, now, old, sane) if due else None
        elif old:
            self._history.clear()  # it is not known which command was in force for these
        if due:
            self.reference.advance()
        if not old or self.state is State.CONTROLLING:
            self._remember()
        return safe if command is None else command

    def tick(self, now: float) -> float | None:
        """Check the timeouts."""
        safe = self._check_time(now)
        if safe is None:
            safe = self._update(now)
        if safe is None and self._repeats:
            self._repeats -= 1
            return self._safe_command()
        return safe

    def is_overdue(self, now: float) -> bool:
        """Say whether a tick would stop control for want of an input."""
        return self.state is State.CONTROLLING and (
            self._is_silent(now) or not self.reference.is_fresh(now, self.rules.reference_timeout)
        )

    def enable(self, enabled: bool, now: float) -> float | None:
        """Enabling also acknowledges a fault."""
        self._enabled = enabled
        if enabled:
            self.fault = ""
        return self._update(now)

    def forget_command(self) -> None:
        """Note that someone else may have commanded the plant since the last stop."""
        if self.state is not State.CONTROLLING:
            self._command, self._repeats = None, 0

    def shut_down(self) -> float | None:
        """Return the last command of the run: none if the plant is not ours to stop."""
        owed = self.state is State.CONTROLLING or self._repeats
        self._enabled, self.state = False, State.DISABLED
        return self._safe_command() if owed else None

    def replace(self, controller: Controller) -> None:
        """Go on with another model, from the same history, or raise and change nothing."""
        sample_time = controller.model.sample_time
        if sample_time != self.sampler.sample_time:
            sampler = Sampler(sample_time)
            if self.sampler.stride:
                sampler.period = self.sampler.sample_time / self.sampler.stride
                sampler.stride = stride_for(sampler.period, sample_time)
            self.sampler = sampler
        self.controller, self._primed = controller, False

    def _is_sane(self, value: float) -> bool:
        recorded = self.controller.model.y_range
        return is_sane(value - recorded.centre, ABSURD * recorded.half)

    def _is_silent(self, now: float) -> bool:
        return now - self._output_time > (1 - TICK) * self.rules.output_timeout

    def _check_time(self, now: float) -> float | None:
        """Start afresh after a silence, or after the clock has jumped back."""
        jumped, self._time = now < self._time, now
        if jumped:
            self.reference.time = min(self.reference.time, now)
        if not (jumped or self._is_silent(now)) or math.isnan(self._output):
            return None
        self._output = math.nan
        self._history.clear()
        if self.sampler.stride:  # else go on measuring: a slow sensor is silent all the time
            self.sampler.restart()
        safe = self._update(now)
        self.cause = "the clock jumped back" if jumped else "no valid output came in time"
        return safe

    def _update(self, now: float, may_start: bool = False) -> float | None:
        was_controlling = self.state is State.CONTROLLING
        self.state = self._obstacle(now) or (
            State.CONTROLLING
            if was_controlling or (may_start and self._history_is_full())
            else State.FILLING
        )
        if not was_controlling or self.state is State.CONTROLLING:
            return None
        self._primed, self._repeats, self.cause = False, _REPEATS, self.state.value
        self._history.clear()
        return self._safe_command()

    def _obstacle(self, now: float) -> State | None:
        rules = self.rules
        if not self._enabled:
            return State.DISABLED
        if self.fault:
            return State.STOPPED
        if self.sampler.mismatch:
            return State.WRONG_RATE
        if math.isnan(self._output):
            return State.NO_OUTPUT
        if not self.reference.is_fresh(now, rules.reference_timeout):
            return State.NO_REFERENCE
        if not rules.y_min <= self._output <= rules.y_max:
            return State.PAST_LIMITS
        return None

    def _history_is_full(self) -> bool:
        return len(self._history) >= self.controller.history_length * (self.sampler.stride or 1)

    def _remember(self) -> None:
        """Keep what a start needs, and under control also what a new model needs."""
        if not math.isnan(self._output):
            spare = History.SPARE if self.state is State.CONTROLLING else 0
            keep = (self.controller.history_length + spare) * (self.sampler.stride or History.SPARE)
            self._history.add(self._output, self._command, keep)

    def _sample(self, y: float, now: float, old: bool, sane: bool) -> float | None:
        """Step. For an old or a bad output, keep the command, and the history in time."""
        controller, command = self.controller, self._command
        self.late += old
        try:
            if command is None or not self._primed:
                command = self._history.replay(
                    controller, self._output, self.sampler.stride or 1, command
                )
                self._primed, self._repeats = True, 0
            if old or not sane:
                command = command if old else self._within_bounds(command)
                controller.observe(y, command)
            else:
                command = controller.step(y, self.reference.ahead())
                if not controller.u_min <= command <= controller.u_max:
                    raise ArithmeticError(f"the command would have been {command}")
                self.steps += 1
        except Exception as error:
            self.fault = f"a step failed ({type(error).__name__}: {error})"
            return self._update(now)
        self._command = command
        return None if old else command

    def _safe_command(self) -> float | None:
        safe = self.rules.safe_command
        if not isinstance(safe, str):
            self._command = safe
        elif self._command is not None:
            self._command = self._within_bounds(self._command)
        return self._command

    def _within_bounds(self, command: float) -> float:
        return min(max(command, self.controller.u_min), self.controller.u_max)
