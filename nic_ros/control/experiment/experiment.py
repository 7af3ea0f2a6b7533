"""When an experiment may start, what it sends, and when it ends. It is handed the time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nic_ros.control.experiment import excitation
from nic_ros.control.experiment.steering import Steering
from nic_ros.control.supervision.inputs import CATCH_UP, Newest, Readings
from nic_ros.control.supervision.rules import HOLD, Commands, check_order
from nic_ros.data.sampling.sampler import RATE_TOLERANCE, Sampler, live_period
from nic_ros.errors import ConfigError
from nic_ros.model.polynomial import Array

EXCITATIONS = ("passive", "steps", "multisine", "chirp")

_FROZEN = 50  # separate arrivals at one time: the clock has stopped, and the plant has not
_RATE_WINDOW = 4096
_SEEDS_APART = 1_000_003  # so that the next seed does not repeat another signal


@dataclass(frozen=True, kw_only=True)
class Plan:
    """An experiment, in the user's units. A time or a frequency of 0 is worked out.

    A tuple has a value for each excited signal, or for each output.
    """

    excitation: str = "passive"
    duration: float = 60.0
    u_min: tuple[float, ...] = (-math.inf,)
    u_max: tuple[float, ...] = (math.inf,)
    rate_limit: tuple[float, ...] = (0.0,)
    safe_command: tuple[float | str, ...] = (0.0,)  # or HOLD
    y_min: tuple[float, ...] = (-math.inf,)
    y_max: tuple[float, ...] = (math.inf,)
    output_timeout: float = 0.0
    sample_time: float = 0.0
    dwell_min: float = 0.0
    dwell_max: float = 0.0
    frequency_min: float = 0.0
    frequency_max: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not (self.passive or all(map(math.isfinite, self.u_min + self.u_max))):
            raise ConfigError(f"excitation {self.excitation} needs both u_min and u_max.")
        check_order("u", self.u_min, self.u_max)
        check_order("y", self.y_min, self.y_max)
        for name in ("dwell", "frequency"):
            low, high = getattr(self, f"{name}_min"), getattr(self, f"{name}_max")
            if low > high > 0:
                raise ConfigError(f"{name}_min ({low:g}) must be below {name}_max ({high:g}).")
        if not self.passive and HOLD in self.safe_command[len(self.y_min) :]:
            raise ConfigError(
                "a signal with the safe_command hold starts where the output in the same place "
                "of its list is, and there are too few outputs. Give a number instead."
            )

    @property
    def passive(self) -> bool:
        return self.excitation == "passive"

    def levels(self, sample_time: float, index: int) -> Iterator[float]:
        """Return the test signal of one excited signal, which is independent of the others'.

        Its slowest part is a share of the duration, unless given.
        """
        samples, seed = self.duration / sample_time, self.seed + _SEEDS_APART * index
        slowest = max(samples / 40, 20)
        if self.excitation == "steps":
            shortest = max(self.dwell_min / sample_time, 1)
            longest = self.dwell_max / sample_time or slowest
            return excitation.steps(shortest, max(longest, shortest), seed)
        lowest, highest = self.frequency_min * sample_time, self.frequency_max * sample_time
        highest = highest or max(0.25, lowest)
        lowest = lowest or min(1 / (4 * slowest), highest)
        if self.excitation == "multisine":
            return excitation.multisine(lowest, highest, seed, index / len(self.u_min))
        return excitation.chirp(lowest, highest, samples, index / len(self.u_min))


class Excitation:
    """The commands of a running experiment: the test signal, steered and rate-limited."""

    def __init__(self, plan: Plan, sample_time: float, now: float, y: Sequence[float]) -> None:
        self._plan, self._sample_time, self._sent_at = plan, sample_time, now - sample_time
        self._signals = [plan.levels(sample_time, index) for index in range(len(plan.u_min))]
        self._low, self._high = np.array(plan.u_min), np.array(plan.u_max)
        # A servo that is held by its command rests where its output is.
        rest = [y[i] if isinstance(u, str) else u for i, u in enumerate(plan.safe_command)]
        self._last = np.clip(rest, self._low, self._high)
        self._steering = None
        if any(map(math.isfinite, plan.y_min + plan.y_max)):
            limits, samples = np.array([plan.y_min, plan.y_max]), plan.duration / sample_time
            self._steering = Steering(self._levels(), np.array(y), limits[0], limits[1], samples)

    @property
    def safe(self) -> Commands:
        pairs = zip(self._plan.safe_command, self._last.tolist(), strict=True)
        return tuple(last if isinstance(safe, str) else safe for safe, last in pairs)

    def step(self, now: float, y: Sequence[float]) -> Commands:
        levels = np.array([next(signal) for signal in self._signals])
        if self._steering:
            levels = self._steering.commands(levels, np.array(y), self._levels())
        return self._towards(self._low + levels * (self._high - self._low), now)

    def repeat(self, newer: int) -> Commands | None:
        """Answer an overtaken output, as the controller does after a short hiccup. New commands
        would be replaced at once, so those that really followed that output are sent again."""
        return tuple(self._last.tolist()) if newer * self._sample_time <= CATCH_UP else None

    def wind_down(self, now: float) -> Commands | None:
        """Return a step towards the safe commands, or None once they are within the rate limit."""
        end = np.clip(self.safe, self._low, self._high)
        commands = self._towards(end, now)
        return None if np.array_equal(commands, end) else commands

    def _towards(self, wishes: Array, now: float) -> Commands:
        elapsed, self._sent_at = min(now - self._sent_at, self._sample_time), now
        steps = np.array([rate * elapsed if rate else math.inf for rate in self._plan.rate_limit])
        within = np.clip(wishes, self._last - steps, self._last + steps)
        self._last = np.clip(within, self._low, self._high)
        return tuple(self._last.tolist())

    def _levels(self) -> Array:
        return np.asarray((self._last - self._low) / (self._high - self._low))


class Experiment:
    """Runs once: it waits, runs from `start`, and has `ended`, with a `fault` if cut short.

    The caller sends what `on_sensed` returns, and `safe_commands` as soon as it has ended.
    """

    def __init__(self, plan: Plan, names: Sequence[str]) -> None:
        """`names` are those of the outputs and then of the measured signals."""
        self.plan, self._names = plan, names
        self.started_at: float | None = None
        self.ended = False
        self.fault: str | None = None
        self.progress = 0.0  # the share of the duration that has passed
        self._sampler = Sampler(plan.sample_time) if plan.sample_time else None
        self._arrivals: deque[float] = deque(maxlen=_RATE_WINDOW)
        self._arrivals_at_this_time = 0
        self._sensed = Newest(len(names))
        self._time, self._timeout = -math.inf, math.inf
        self._excitation: Excitation | None = None

    @property
    def running(self) -> bool:
        return self.started_at is not None and not self.ended

    @property
    def safe_commands(self) -> Commands | None:
        """What to leave the plant with; None if this experiment has never commanded it."""
        return self._excitation.safe if self._excitation else None

    @property
    def missing(self) -> int | None:
        """The first signal that has not arrived yet, if there is one."""
        return self._sensed.missing

    @property
    def stalest(self) -> str:
        """The signal that has been silent for longest."""
        return self._names[self._sensed.times.index(min(self._sensed.times))]

    def is_silent(self, now: float) -> bool:
        return now - min(self._sensed.times) > self._timeout

    def obstacle(self, now: float) -> str | None:
        """Return why the experiment cannot start now, if it cannot."""
        plan = self.plan
        if self._sensed.missing is not None:
            return f"no finite output has arrived on {self.stalest}. Check it, and the sensor."
        if self._clock_is_frozen() or now <= 0:
            return "the clock does not run. Publish /clock, or turn use_sim_time off."
        if self._sampler and self._sampler.mismatch:
            return self._sampler.mismatch
        if not (sample_time := self._sample_time()):
            return "the output's rate is still being measured. Try again."
        if (age := now - min(self._sensed.times)) > self._timeout_for(sample_time):
            return f"the last output came {age:.3g} s ago. Check {self.stalest}."
        nyquist = 0.5 / sample_time
        if max(plan.frequency_min, plan.frequency_max) > nyquist:
            return f"the samples carry up to {nyquist:.4g} Hz. Lower the frequencies to that."
        return None if plan.passive else self._past_limits(self._sensed.values)

    def start(self, now: float) -> None:
        """Begin. There must be no obstacle."""
        sample_time = self._sample_time()
        self.started_at, self._timeout = now, self._timeout_for(sample_time)
        if not self.plan.passive:
            self._excitation = Excitation(self.plan, sample_time, now, self._outputs())

    def stop(self, fault: str | None = None) -> None:
        if self.running:
            self.ended, self.fault = True, fault

    def on_sensed(self, readings: Readings, now: float, newer: int = 0) -> Commands | None:
        """Return the commands that answer a message, if any do. `newer` ones wait behind it.

        The first output sets the pace.
        """
        self._follow_clock(now)
        invalid, due = self._sensed.take(readings, now), False
        if readings[0] is not None:
            if now > 0:  # until the first /clock message, the time is 0
                self._arrivals.append(now)
            self._arrivals_at_this_time += not newer
            due = self._sampler.due(now) if self._sampler else True
        if not (self.running and self._excitation):
            return None
        if fault := self._past_limits(readings) or (self._sampler and self._sampler.mismatch):
            self.stop(fault)
        if self.ended or invalid or not due:
            return None
        if newer >= ((self._sampler and self._sampler.stride) or 1):
            return self._excitation.repeat(newer)
        if self.progress < 1:
            return self._excitation.step(now, self._outputs())
        commands = self._excitation.wind_down(now)
        if commands is None:
            self.stop()
        return commands

    def on_tick(self, now: float) -> None:
        """Notice what no output will say: that the sensor is silent, or the time is up."""
        self._follow_clock(now)
        if self.plan.passive:  # nothing is at risk, and a silence is only a gap in the data
            if self.progress >= 1:
                self.stop()
        elif self.is_silent(now):
            self.stop(f"no finite output came for {self._timeout:.3g} s. Check {self.stalest}.")

    def _outputs(self) -> list[float]:
        return self._sensed.values[: len(self.plan.y_min)]

    def _sample_time(self) -> float:
        """Return the time between commands, or 0 while the output's rate is not known."""
        if self._sampler:
            return self._sampler.sample_time if self._sampler.stride else 0.0
        times = list(self._arrivals)  # of which the first may have waited for the node to start
        return _period(times) or _period(times[len(times) // 2 :])

    def _timeout_for(self, sample_time: float) -> float:
        return self.plan.output_timeout or max(5 * sample_time, 0.5)

    def _past_limits(self, readings: Readings) -> str | None:
        limits = zip(self._names, readings, self.plan.y_min, self.plan.y_max, strict=False)
        for name, y, low, high in limits:
            if y is not None and y < low:
                return f"the output {name}, {y:.6g}, is below y_min, {low:g}."
            if y is not None and y > high:
                return f"the output {name}, {y:.6g}, is above y_max, {high:g}."
        return None

    def _clock_is_frozen(self) -> bool:
        return self._arrivals_at_this_time >= _FROZEN

    def _follow_clock(self, now: float) -> None:
        if now != self._time:
            self._arrivals_at_this_time = 0
        jumped, self._time = now < self._time, now
        if jumped:
            self.stop("the clock jumped back.")
            self._arrivals.clear()
            self._sensed.forget(math.inf)
        elif self._clock_is_frozen():
            self.stop("the clock stands still while outputs arrive. Check /clock.")
        if self.started_at is not None and not self.ended:
            self.progress = min((now - self.started_at) / self.plan.duration, 1.0)


def _period(times: Sequence[float]) -> float:
    """Return the period of these arrivals, or 0 if more of them would tell it better."""
    if len(times) < 6 or times[-1] - times[0] < (0.2 if len(times) >= 24 else 1):
        return 0.0
    period, doubt = live_period(times)
    return period if doubt < RATE_TOLERANCE or len(times) == _RATE_WINDOW else 0.0
