"""The controller for m commands, p outputs and q measured signals, with sequences everywhere."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from nic_ros.control.law.actuator import SETTINGS
from nic_ros.control.limits import LIMITS, check_limits, signals_of
from nic_ros.control.runner import BUILDING, Runner, runner_of
from nic_ros.errors import ConfigError
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array

Numbers = tuple[float, ...]
Setting = float | Sequence[float] | Array | None


def one_each(name: str, given: Any, count: int, of: str = "command") -> Numbers:
    """Return a setting as one number for each signal. A single number serves all."""
    try:
        values = [given] if isinstance(given, str) or np.ndim(given) == 0 else list(given)
        numbers = tuple(map(float, values))
    except (TypeError, ValueError, OverflowError) as error:
        raise ConfigError(
            f"{name} must be a number, or one for each {of}, not {given!r}."
        ) from error
    if len(numbers) not in (1, count):
        raise ConfigError(
            f"{name} has {len(numbers)} values: give 1, or {count}, one for each {of}."
        )
    return numbers * (count // len(numbers))


class Loop:
    """`sensed` is the outputs, followed by the measured signals. docs/python.md has the rest.

    `step_kind` says what runs the law. The first loop on a computer waits for the kernel's build.
    Without `wait` it starts in Python, and changes over between two steps.
    """

    mu: Numbers
    mu_rate: Numbers
    u_min: Numbers
    u_max: Numbers
    max_step: Numbers
    y_min: Numbers
    y_max: Numbers
    max_speed: Numbers
    measured_min: Numbers
    measured_max: Numbers

    def __init__(self, model: Model, *, wait: bool = True, runner: Runner | None = None) -> None:
        self.model, self._runner = model, runner or runner_of(model, wait)
        self.program, self.step_kind = self._runner.choice()
        self.state, self.preview_length = self.program.State(), self._runner.preview_length
        self._sent = [f"sent{j}" for j in range(len(model.commands))]
        self._read_sent = attrgetter(*self._sent)
        self._levels = [f"b{n}_y{i}_0" * model.has_range(i) for i, n in self._homes()]
        self.adapt = False
        self.reset()
        self.configure(
            mu=0.0,
            mu_rate=model.mu_rate,
            u_min=model.u_min,
            u_max=model.u_max,
            max_step=math.inf,
            adapt=model.adapts,
            **LIMITS,
        )

    def step(
        self, sensed: Sequence[float], references: Sequence[Sequence[float]] | Array
    ) -> Numbers:
        """Return u[t]. `references` has the rows r[t+1], r[t+2], ..., of which one is a stream."""
        commands = self.choose(sensed, references)
        self.advance()
        return commands

    def choose(
        self, sensed: Sequence[float], references: Sequence[Sequence[float]] | Array
    ) -> Numbers:
        """Take the part of a step that the commands wait for. `advance` must follow."""
        state = self.state
        if len(references) == 1:
            self.program.follow(state, *sensed, *map(float, references[0]))
        else:
            rows = np.asarray(references[: self.preview_length], float)
            values = rows.ravel().tolist()
            values += values[-rows.shape[1] :] * (self.preview_length - len(rows))
            self.program.along(state, *sensed, *values, len(rows))
        sent = self._read_sent(state)
        return sent if isinstance(sent, tuple) else (sent,)

    def advance(self) -> None:
        self.program.advance(self.state)
        if self.step_kind is BUILDING:
            self._change_over()

    def accompany(
        self, sensed: Sequence[float], references: Sequence[Sequence[float]] | Array, held: Numbers
    ) -> None:
        """Follow the references through a sample in which the commands `held` are in force."""
        self.choose(sensed, references)
        self.program.overrule(self.state, *held)
        self.advance()

    def observe(self, sensed: Sequence[float], commands: Sequence[float]) -> None:
        """Take in a sample in which `commands` were in force, without computing any."""
        if not self.program.listen(self.state, *sensed, *commands):
            shown = commands[0] if len(commands) == 1 else list(commands)
            raise ConfigError(f"the command in force must be a plausible number, not {shown}.")
        if self.step_kind is BUILDING:
            self._change_over()

    def resting_command(self, sensed: Sequence[float]) -> Numbers:
        """Return the commands within the bounds that come nearest to holding the sensors steady."""
        self.program.rest(self.state, *(y if math.isfinite(y) else math.nan for y in sensed))
        return self._read("resting", range(len(self._sent)))

    def reset(self) -> None:
        """Forget the history, the disturbances and the estimates."""
        self.program.forget(self.state)

    def configure(self, *, adapt: bool | None = None, **settings: Setting) -> None:
        """Change the given SETTINGS, LIMITS and `adapt`: all, or none if one is refused."""
        count = len(self._sent)
        known = vars(self) | {n: self._each(n, v) for n, v in settings.items() if v is not None}
        values, limits = ({name: known[name] for name in own} for own in (SETTINGS, LIMITS))
        if adapt is not None and not isinstance(adapt, bool | np.bool_):
            raise ConfigError(f"adapt must be true or false, not {adapt!r}.")
        rows = list(zip(*values.values(), strict=True))
        for command, row in zip(self.model.commands, rows, strict=True):
            _check(f" of {command.channel.name}" if count > 1 else "", *row)
        check_limits(self.model, limits)
        vars(self).update(values | limits)
        lows, highs = self.y_min + self.measured_min, self.y_max + self.measured_max
        self.program.limit(self.state, *lows, *highs, *self.max_speed)
        for j, row in enumerate(rows):
            getattr(self.program, f"tune{j}")(self.state, *row)
        if adapt is not None:
            self.adapt = bool(adapt) and self.model.adapts
            self.program.switch(self.state, float(self.adapt))

    def __copy__(self) -> Loop:
        """Return a loop that goes its own way from here, quickly enough for every step."""
        twin = object.__new__(Loop)
        vars(twin).update(vars(self), state=copy.copy(self.state))
        return twin

    def __getstate__(self) -> tuple[Model, dict[str, Any], dict[str, float]]:
        """Leave out the generated code, which cannot be pickled."""
        settings = {name: getattr(self, name) for name in (*SETTINGS, *LIMITS, "adapt")}
        return self.model, settings, self.cells

    def __setstate__(self, saved: tuple[Model, dict[str, Any], dict[str, float]]) -> None:
        model, settings, cells = saved
        vars(self).update(vars(Loop(model)) | settings)
        self._take(cells)

    @property
    def history_length(self) -> int:
        """How many samples `observe` needs to fill the history."""
        return self.model.past

    @property
    def prediction(self) -> Numbers:
        """The next outputs, as predicted. NaN before the first sample."""
        found = []
        for output, y in zip(self.model.outputs, self._of_outputs("expected"), strict=True):
            value, wrap = y * output.recorded.half + output.recorded.centre, output.channel.wrap
            found.append(math.remainder(value, wrap) if wrap and math.isfinite(value) else value)
        return tuple(found)

    @property
    def prediction_error(self) -> Numbers:
        """The last outputs, less what was predicted for them."""
        errors = zip(self._of_outputs("error"), self.model.outputs, strict=True)
        return tuple([error * output.recorded.half for error, output in errors])

    @property
    def outside(self) -> tuple[bool, ...]:
        """Whether each output is outside its recorded range."""
        return tuple([bool(name) and abs(getattr(self.state, name)) > 1.0 for name in self._levels])

    @property
    def saturated(self) -> tuple[bool, ...]:
        bounds = zip(self._sent, self.u_min, self.u_max, strict=True)
        started = bool(self.state.started)
        return tuple(
            [started and not low < getattr(self.state, u) < high for u, low, high in bounds]
        )

    @property
    def gain_estimate(self) -> Numbers:
        """How strong each command is today, as a factor on the recording."""
        return self._read("gain", range(len(self._sent)), 1.0)

    @property
    def delay_estimate(self) -> Numbers:
        """By how many samples each output is later today."""
        return self._read("delay", [n for _, n in self._homes()])

    @property
    def backed_off(self) -> bool:
        """Whether an oscillation has made the loop calmer than its margins ask."""
        return min(self._read("level", range(len(self.model.blocks)))) < 0.0

    @property
    def oscillating(self) -> bool:
        """Whether the loop is in a limit cycle that backing off has not ended."""
        return any(self._of_outputs("oscillating"))

    @property
    def unresponsive(self) -> tuple[bool, ...]:
        """Whether each sensor has stopped answering the commands."""
        return tuple(map(bool, self._read("unresponsive", range(len(self.model.sensors)))))

    @property
    def rejected(self) -> tuple[bool, ...]:
        """Whether each sensor's last reading was not believed."""
        return tuple(map(bool, self._read("rejected", range(len(self.model.sensors)))))

    @property
    def limiting(self) -> tuple[tuple[str, int], ...]:
        """The limits that act, each as its setting's name and its sensor's column."""
        if not self.state.governing:
            return ()
        found = [("max_speed", i) for i, acts in enumerate(self._of_outputs("speeding")) if acts]
        for i, side in enumerate(self._read("limiting", range(len(self.model.sensors)))):
            stem = "y" if i < len(self.model.outputs) else "measured"
            found += [(f"{stem}_{'max' if side > 0 else 'min'}", i)] * bool(side)
        return tuple(found)

    def _each(self, name: str, given: Setting) -> Numbers:
        if name not in LIMITS:
            return one_each(name, given, len(self._sent))
        count, of = signals_of(self.model, name)
        numbers = one_each(name, given, count or 1, of) if count or np.asarray(given).size else ()
        if not count and any(number != LIMITS[name] for number in numbers):
            raise ConfigError(f"this model has no measured signal: leave {name} out.")
        return numbers[:count]

    def _change_over(self) -> None:
        if (choice := self._runner.choice()).kind is not BUILDING:
            cells, (self.program, self.step_kind) = self.cells, choice
            self.state = self.program.State()
            self._take(cells)

    @property
    def cells(self) -> dict[str, float]:
        """The whole state, by name."""
        return {name: getattr(self.state, name) for name in self._runner.cells}

    def _take(self, cells: dict[str, float]) -> None:
        for name, value in cells.items():
            setattr(self.state, name, value)

    def _homes(self) -> list[tuple[int, int]]:
        """Return each output's column with the number of its block."""
        return sorted((i, n) for n, block in enumerate(self.model.blocks) for i in block.outputs)

    def _of_outputs(self, name: str) -> Numbers:
        return self._read(name, range(len(self.model.outputs)))

    def _read(self, name: str, numbers: Sequence[int], default: float = 0.0) -> Numbers:
        return tuple([getattr(self.state, f"{name}{n}", default) for n in numbers])


def _check(of: str, mu: float, mu_rate: float, u_min: float, u_max: float, step: float) -> None:
    for name, value in (("mu", mu), ("mu_rate", mu_rate)):
        if not 0 <= value < math.inf:
            raise ConfigError(f"{name}{of} must be a finite number of at least 0, not {value}.")
    if not -math.inf < u_min < u_max < math.inf:
        raise ConfigError(f"u_min{of} ({u_min:g}) must be below u_max ({u_max:g}), both finite.")
    if not step > 0:
        raise ConfigError(f"max_step{of} must be above 0, not {step}.")
