"""When an experiment may start, what it sends, and when it ends. It is handed the time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from nic_ros.control.experiment import excitation
from nic_ros.control.experiment.steering import Steering
from nic_ros.control.supervision.inputs import CATCH_UP, is_sane
from nic_ros.data.sampling.sampler import Sampler, estimate_period
from nic_ros.errors import ConfigError

EXCITATIONS = ("passive", "steps", "multisine", "chirp")

_FROZEN = 50  # separate arrivals at one time: the clock has stopped, and the plant has not
_RATE_WINDOW = 4096


@dataclass(frozen=True, kw_only=True)
class Plan:
    """An experiment, in the user's units. A time or a frequency of 0 is worked out."""

    excitation: str = "passive"
    duration: float = 60.0
    u_min: float = -math.inf
    u_max: float = math.inf
    rate_limit: float = 0.0
    safe_command: float | str = 0.0  # or "hold"
    y_min: float = -math.inf
    y_max: float = math.inf
    output_timeout: float = 0.0
    sample_time: float = 0.0
    dwell_min: float = 0.0
    dwell_max: float = 0.0
    frequency_min: float = 0.0
    frequency_max: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not (self.passive or math.isfinite(self.u_max - self.u_min)):
            raise ConfigError(f"excitation {self.excitation} needs both u_min and u_max.")
        for name in ("u", "y", "dwell", "frequency"):
            low, high = getattr(self, f"{name}_min"), getattr(self, f"{name}_max")
            if low >= high if name in ("u", "y") else low > high > 0:
                raise ConfigError(f"{name}_min ({low:g}) must be below {name}_max ({high:g}).")

    @property
    def passive(self) -> bool:
        return self.excitation == "passive"

    def levels(self, sample_time: float) -> Iterator[float]:
        """Return the test signal. Its slowest part is a share of the duration, unless given."""
        samples = self.duration / sample_time
        slowest = max(samples / 40, 20)
        if self.excitation == "steps":
            shortest = max(self.dwell_min / sample_time, 1)
            longest = self.dwell_max / sample_time or slowest
            return excitation.steps(shortest, max(longest, shortest), self.seed)
        lowest, highest = self.frequency_min * sample_time, self.frequency_max * sample_time
        highest = highest or max(0.25, lowest)
        lowest = lowest or min(1 / (4 * slowest), highest)
        if self.excitation == "multisine":
            return excitation.multisine(lowest, highest, self.seed)
        return excitation.chirp(lowest, highest, samples)


class Excitation:
    """The commands of a running experiment: the test signal, steered and rate-limited."""

    def __init__(self, plan: Plan, sample_time: float, now: float, y: float) -> None:
        self._plan, self._sample_time, self._sent_at = plan, sample_time, now - sample_time
        self._levels = plan.levels(sample_time)
        self._span = plan.u_max - plan.u_min
        # A servo that is held by its command rests where its output is.
        self.last = self._bounded(y if isinstance(plan.safe_command, str) else plan.safe_command)
        self._steering = None
        if math.isfinite(plan.y_min) or math.isfinite(plan.y_max):
            samples = plan.duration / sample_time
            self._steering = Steering(self._level(), y, plan.y_min, plan.y_max, samples)

    @property
    def safe(self) -> float:
        safe = self._plan.safe_command
        return self.last if isinstance(safe, str) else safe

    def step(self, now: float, y: float) -> float:
        level = next(self._levels)
        if self._steering:
            level = self._steering.command(level, y, self._level())
        return self._towards(self._plan.u_min + level * self._span, now)

    def repeat(self, newer: int) -> float | None:
        """Answer an overtaken output, as the controller does after a short hiccup. A new command
        would be replaced at once, so the one that really followed that output is sent again."""
        return self.last if newer * self._sample_time <= CATCH_UP else None

    def wind_down(self, now: float) -> float | None:
        """Return a step towards the safe command, or None once that is within the rate limit."""
        command = self._towards(self.safe, now)
        return None if command == self._bounded(self.safe) else command

    def _towards(self, wish: float, now: float) -> float:
        elapsed, self._sent_at = min(now - self._sent_at, self._sample_time), now
        step = self._plan.rate_limit * elapsed if self._plan.rate_limit else math.inf
        self.last = self._bounded(min(max(wish, self.last - step), self.last + step))
        return self.last

    def _bounded(self, u: float) -> float:
        return min(max(u, self._plan.u_min), self._plan.u_max)

    def _level(self) -> float:
        return (self.last - self._plan.u_min) / self._span


class Experiment:
    """Runs once: it waits, runs from `start`, and has `ended`, with a `fault` if cut short.

    The caller sends what `on_output` returns, and `safe_command` as soon as it has ended.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.started_at: float | None = None
        self.ended = False
        self.fault: str | None = None
        self.progress = 0.0  # the share of the duration that has passed
        self._sampler = Sampler(plan.sample_time) if plan.sample_time else None
        self._arrivals: deque[float] = deque(maxlen=_RATE_WINDOW)
        self._arrivals_at_this_time = 0
        self._heard_at, self._y = -math.inf, math.nan
        self._time, self._timeout = -math.inf, math.inf
        self._excitation: Excitation | None = None

    @property
    def running(self) -> bool:
        return self.started_at is not None and not self.ended

    @property
    def safe_command(self) -> float | None:
        """What to leave the plant with; None if this experiment has never commanded it."""
        return self._excitation.safe if self._excitation else None

    def is_silent(self, now: float) -> bool:
        return now - self._heard_at > self._timeout

    def obstacle(self, now: float) -> str | None:
        """Return why the experiment cannot start now, if it cannot."""
        plan = self.plan
        if math.isnan(self._y):
            return "no finite output has arrived. Check the sensor and the parameter output."
        if self._clock_is_frozen() or now <= 0:
            return "the clock does not run. Publish /clock, or turn use_sim_time off."
        if self._sampler and self._sampler.mismatch:
            return self._sampler.mismatch
        if not (sample_time := self._sample_time()):
            return "the output's rate is still being measured. Try again."
        if now - self._heard_at > self._timeout_for(sample_time):
            return f"the last output came {now - self._heard_at:.3g} s ago. Check the sensor."
        nyquist = 0.5 / sample_time
        if max(plan.frequency_min, plan.frequency_max) > nyquist:
            return f"the samples carry up to {nyquist:.4g} Hz. Lower the frequencies to that."
        return None if plan.passive else self._past_limits(self._y)

    def start(self, now: float) -> None:
        """Begin. There must be no obstacle."""
        sample_time = self._sample_time()
        self.started_at, self._timeout = now, self._timeout_for(sample_time)
        if not self.plan.passive:
            self._excitation = Excitation(self.plan, sample_time, now, self._y)

    def stop(self, fault: str | None = None) -> None:
        if self.running:
            self.ended, self.fault = True, fault

    def on_output(self, now: float, y: float, newer: int = 0) -> float | None:
        """Return the command that answers an output, if one does. `newer` ones wait behind it."""
        self._follow_clock(now)
        if now > 0:  # until the first /clock message, the time is 0
            self._arrivals.append(now)
        self._arrivals_at_this_time += not newer
        due = self._sampler.due(now) if self._sampler else True
        measured = is_sane(y)
        if measured:
            self._heard_at, self._y = now, y
        if not (self.running and self._excitation):
            return None
        if fault := self._past_limits(y) or (self._sampler and self._sampler.mismatch):
            self.stop(fault)
        if self.ended or not (due and measured):
            return None
        if newer:
            return self._excitation.repeat(newer)
        if self.progress < 1:
            return self._excitation.step(now, y)
        command = self._excitation.wind_down(now)
        if command is None:
            self.stop()
        return command

    def on_tick(self, now: float) -> None:
        """Notice what no output will say: that the sensor is silent, or the time is up."""
        self._follow_clock(now)
        if self.plan.passive:  # nothing is at risk, and a silence is only a gap in the data
            if self.progress >= 1:
                self.stop()
        elif self.is_silent(now):
            self.stop(f"no finite output came for {self._timeout:.3g} s. Check the sensor.")

    def _sample_time(self) -> float:
        """Return the time between commands, or 0 while the output's rate is not known."""
        if self._sampler:
            return self._sampler.sample_time if self._sampler.stride else 0.0
        times = self._arrivals
        enough = len(times) >= 6 and times[-1] - times[0] >= (0.2 if len(times) >= 24 else 1)
        return estimate_period(times) if enough else 0.0

    def _timeout_for(self, sample_time: float) -> float:
        return self.plan.output_timeout or max(5 * sample_time, 0.5)

    def _past_limits(self, y: float) -> str | None:
        if y < self.plan.y_min:
            return f"the output, {y:.6g}, is below y_min, {self.plan.y_min:g}."
        if y > self.plan.y_max:
            return f"the output, {y:.6g}, is above y_max, {self.plan.y_max:g}."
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
            self._y = math.nan
        elif self._clock_is_frozen():
            self.stop("the clock stands still while outputs arrive. Check /clock.")
        if self.started_at is not None and not self.ended:
            self.progress = min((now - self.started_at) / self.plan.duration, 1.0)
