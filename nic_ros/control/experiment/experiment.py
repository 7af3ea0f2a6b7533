"""When an experiment may start, what it sends, and when it ends. It is handed the time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from nic_ros.control.experiment.exciter import Exciter, first_command, may_be_held
from nic_ros.control.experiment.plan import Plan
from nic_ros.control.supervision.inputs import Newest, Readings
from nic_ros.control.supervision.rules import HOLD, Commands
from nic_ros.data.sampling.sampler import RATE_TOLERANCE, Sampler, live_period

_FROZEN = 50  # separate arrivals at one time: the clock has stopped, and the plant has not
_RATE_WINDOW = 4096
_NOISE_WINDOW = 100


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
        self._resting: deque[list[float]] = deque(maxlen=_NOISE_WINDOW)
        self._exciter: Exciter | None = None

    @property
    def running(self) -> bool:
        return self.started_at is not None and not self.ended

    @property
    def safe_commands(self) -> Commands | None:
        """What to leave the plant with; None if this experiment has never commanded it."""
        return self._exciter.safe if self._exciter else None

    @property
    def likely_servos(self) -> list[str]:
        """The outputs that follow their commands as servos do, though nothing said so."""
        return [self._names[i] for i in self._exciter.likely_servos] if self._exciter else []

    @property
    def missing(self) -> str | None:
        """The first signal that has not arrived yet, if there is one."""
        return None if self._sensed.missing is None else self._names[self._sensed.missing]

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
        if not (plan.passive or all(signal.is_bounded for signal in plan.signals)):
            return (
                f"excitation {plan.excitation} needs both u_min and u_max. Only a joint's position "
                "or speed can take them from robot_description."
            )
        nyquist = 0.5 / sample_time
        if max(plan.frequency_min, plan.frequency_max) > nyquist:
            return f"the samples carry up to {nyquist:.4g} Hz. Lower the frequencies to that."
        return None if plan.passive else self._past_limits(self._sensed.values) or self._jump()

    def start(self, now: float) -> None:
        """Begin. There must be no obstacle."""
        sample_time = self._sample_time()
        self.started_at, self._timeout = now, self._timeout_for(sample_time)
        if not self.plan.passive:
            self._exciter = Exciter(
                self.plan, sample_time, now, np.array([*self._resting, self._outputs()])
            )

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
        if self.started_at is None and readings[0] is not None and self.missing is None:
            self._resting.append(self._outputs())
        if not (self.running and self._exciter):
            return None
        if fault := self._past_limits(readings) or (self._sampler and self._sampler.mismatch):
            self.stop(fault)
        if self.ended or invalid or not due:
            return None
        if newer >= ((self._sampler and self._sampler.stride) or 1):
            return self._exciter.repeat(newer)
        return self._next(self._exciter, now)

    def on_tick(self, now: float) -> None:
        """Notice what no output will say: that the sensor is silent, or the time is up."""
        self._follow_clock(now)
        if self.plan.passive:  # nothing is at risk, and a silence is only a gap in the data
            if self.progress >= 1:
                self.stop()
        elif self.is_silent(now):
            self.stop(f"no finite output came for {self._timeout:.3g} s. Check {self.stalest}.")

    def _next(self, exciter: Exciter, now: float) -> Commands | None:
        if self.progress >= 1:
            if (commands := exciter.wind_down(now)) is None:
                self.stop()
            return commands
        commands = exciter.step(now, self._outputs())
        if exciter.stalled is None:
            return commands
        self.stop(
            f"{self._names[exciter.stalled]} has stopped answering the commands. Look for a frozen "
            "sensor, a block, an emergency stop or cut power."
        )
        return None

    def _outputs(self) -> list[float]:
        return self._sensed.values[: len(self.plan.outputs)]

    def _jump(self) -> str | None:
        """Return why the first command might throw a servo, if it might."""
        for signal, name, y in zip(self.plan.signals, self._names, self._outputs(), strict=False):
            if first_command(signal, y) is None:
                return (
                    f"{name} is at {y:.6g}, outside u_min and u_max ({signal.low:g} and "
                    f"{signal.high:g}), so its servo would jump. Move it there first, or widen "
                    "them. If the command is no servo's target, give safe_command a number."
                )
            if may_be_held(signal, y):
                return (
                    f"{name} is at {y:.6g}, as if a servo held it there, and the command "
                    f"{signal.safe:g} would throw one. Set safe_command to {HOLD} for a position "
                    f"servo, or to {signal.safe:g} for a speed or an effort."
                )
        return None

    def _sample_time(self) -> float:
        """Return the time between commands, or 0 while the output's rate is not known."""
        if self._sampler:
            return self._sampler.sample_time if self._sampler.stride else 0.0
        times = list(self._arrivals)  # of which the first may have waited for the node to start
        return _period(times) or _period(times[len(times) // 2 :])

    def _timeout_for(self, sample_time: float) -> float:
        return self.plan.output_timeout or max(5 * sample_time, 0.5)

    def _past_limits(self, readings: Readings) -> str | None:
        for name, y, output in zip(self._names, readings, self.plan.outputs, strict=False):
            low, high = output.low, output.high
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
