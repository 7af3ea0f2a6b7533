"""The commands of a running experiment.

test signal -> small, on a sweep (a servo) or growing (any other) -> steering -> rate limit
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from nic_ros.control.experiment import excitation
from nic_ros.control.experiment.plan import Excited, Plan, Watched
from nic_ros.control.experiment.stall import Stall
from nic_ros.control.experiment.steering import Forecast, Steering
from nic_ros.control.supervision.inputs import CATCH_UP
from nic_ros.control.supervision.rules import HOLD, Commands
from nic_ros.model.polynomial import Array

_SEEDS_APART = 1_000_003  # so that the next seed does not repeat another signal
_FIRST_REACH = 0.05  # of the way from the resting command to the test signal
_GROWING = 0.25  # of the experiment
_RETREAT = 0.9  # the reach shrinks by this factor whenever an output comes near a limit
_TWO_SIDED = 0.25  # of its range: the room on both sides of a command's rest that balancing needs

# Of a servo's range, at most. Most steps then leave its own drive linear, and a few show its limit.
_SERVO_STEP = 0.2
_SERVO_MARGIN = 0.05  # of its range: what a servo may be off its target
_SWEEPS = 10  # the times that a servo could cross its range in an experiment
_QUICKEST_SWEEP = 2.0  # seconds
_VERDICT_REACH = 0.2  # by then, a signal of unknown kind has shown whether it is a servo's
_SERVO_GAIN = 0.75, 1.25


def first_command(signal: Excited, y: float) -> float | None:
    """Return the command that leaves the machine where it is, or None if that is out of bounds."""
    slack = _SERVO_MARGIN * min(signal.high - signal.low, 2 * signal.travel)
    if signal.servo and signal.low - slack <= y <= signal.high + slack:
        return min(max(y, signal.low), signal.high)
    return None if isinstance(signal.safe, str) else min(max(signal.safe, signal.low), signal.high)


def may_be_held(signal: Excited, y: float) -> bool:
    """Say whether a signal of unknown kind may be holding a servo away from its safe command."""
    if signal.servo is not None or isinstance(signal.safe, str):
        return False
    span = signal.high - signal.low
    return signal.low <= y <= signal.high and abs(y - signal.safe) > _SERVO_MARGIN * span


def _bounds(signal: Excited, output: Watched, first: float) -> tuple[float, float]:
    """Return the range of a signal. A servo needs no steering: its target keeps off the limits."""
    low, high = max(signal.low, first - signal.travel), min(signal.high, first + signal.travel)
    if not (signal.servo and output.low <= first <= output.high):
        return low, high
    margin = _SERVO_MARGIN * (min(high, output.high) - max(low, output.low))
    return max(low, min(output.low + margin, first)), min(high, max(output.high - margin, first))


class Exciter:
    """Inside it, a command is a level from 0 (its least) to 1 (its greatest)."""

    def __init__(self, plan: Plan, sample_time: float, now: float, resting: Array) -> None:
        """`resting` has a row of outputs for each of the last samples before the start."""
        self._plan, self._sample_time, self._sent_at = plan, sample_time, now - sample_time
        self._samples, self._slowest = plan.duration / sample_time, plan.slowest(sample_time)
        self._y = y = resting[-1]
        paired = itertools.chain(y.tolist(), itertools.repeat(math.nan))
        self._last = np.array(list(map(first_command, plan.signals, paired)), dtype=float)
        outputs = itertools.chain(plan.outputs, itertools.repeat(Watched()))
        self._low, self._high = np.transpose(list(map(_bounds, plan.signals, outputs, self._last)))
        self._rest, self._reach = self._levels(), _FIRST_REACH
        self._drift = np.zeros(len(self._last))  # the sum of the levels, less their rest
        self._signals = [self._test_signal(index) for index in range(len(plan.signals))]
        self._sweeps = {i: self._sweep(i) for i, u in enumerate(plan.signals) if u.servo}
        self._suspects = {
            i: Forecast(self._last[[i]], y[[i]])
            for i, signal in enumerate(plan.signals[: len(y)])
            if signal.servo is None and signal.low <= y[i] <= signal.high
        }
        self._steering = self._steering_for(plan.outputs)
        self._stalls = [Stall(y, self._slowest) for y in resting.T if plan.stop_if_unresponsive]
        self.stalled: int | None = None  # the output that no longer answers

    @property
    def safe(self) -> Commands:
        """After a stall, servos are left where they stand, so that none jumps once it is free."""
        held, servos = self._last.copy(), [i for i in self._sweeps if i < len(self._y)]
        if self.stalled is not None:
            held[servos] = self._y[servos]
        pairs = zip(self._plan.signals, held.clip(self._low, self._high).tolist(), strict=True)
        return tuple(u if signal.safe == HOLD else float(signal.safe) for signal, u in pairs)

    @property
    def likely_servos(self) -> list[int]:
        """The signals of unknown kind that are moved as servos, since their outputs follow them."""
        return [index for index in self._sweeps if not self._plan.signals[index].servo]

    def step(self, now: float, y: Sequence[float]) -> Commands:
        self._y, last = np.array(y), self._levels()
        self._drift += last - self._rest
        self._look_for_servos()
        levels = np.array([next(signal) for signal in self._signals])
        wishes = self._rest + self._reach * (levels - self._rest)
        sizes = np.ones(len(wishes))
        for index, sweep in self._sweeps.items():
            wishes[index] = next(sweep) + _SERVO_STEP * (levels[index] - 0.5)
            sizes[index] = _SERVO_STEP / 2  # a servo answers far less than a whole step
        if self._steering:
            if self._steering.learn(self._y, last):
                self._reach = max(self._reach * _RETREAT, _FIRST_REACH)
            free = [index for index, signal in enumerate(self._plan.signals) if not signal.servo]
            # Steering by a frozen sensor would push one way for ever, and so hide the stall. It
            # lets go slowly, since it may be holding a live output still, near a limit.
            steered = self._steering.commands(wishes, last, free, self._reach)
            doubt = max((stall.suspicion for stall in self._stalls), default=0.0)
            wishes = steered + doubt * (wishes - steered)
        self._reach = min(self._reach + 1 / (_GROWING * self._samples), 1.0)
        for index, stall in enumerate(self._stalls):
            if stall.take(y[index], last / sizes):
                self.stalled = index
        return self._towards(self._low + wishes * (self._high - self._low), now)

    def repeat(self, newer: int) -> Commands | None:
        """Answer an overtaken output, as the controller does after a short hiccup. New commands
        would be replaced at once, so those that really followed that output are sent again."""
        return tuple(self._last.tolist()) if newer * self._sample_time <= CATCH_UP else None

    def wind_down(self, now: float) -> Commands | None:
        """Return a step towards the safe commands, or None once they are within the rate limit."""
        end, servos = np.clip(self.safe, self._low, self._high), list(self._sweeps)
        wishes, most = end.copy(), (self._high - self._low) * self._sample_time / _QUICKEST_SWEEP
        wishes[servos] = end.clip(self._last - most, self._last + most)[servos]
        commands = self._towards(wishes, now)
        return None if np.array_equal(commands, end) else commands

    def _test_signal(self, index: int) -> Iterator[float]:
        """Return one signal's levels, which are independent of the others'."""
        plan, seed = self._plan, self._plan.seed + _SEEDS_APART * index
        if plan.excitation == "steps":
            shortest = max(plan.dwell_min / self._sample_time, 1)
            levels = shortest, max(self._slowest, shortest), seed
            return excitation.steps(*levels, lambda level: self._is_balanced(index, level))
        lowest, offset = 1 / (4 * self._slowest), index / len(plan.signals)
        highest = plan.frequency_max * self._sample_time or max(0.25, lowest)
        if plan.excitation == "multisine":
            return excitation.multisine(min(lowest, highest), highest, seed, offset)
        return excitation.chirp(min(lowest, highest), highest, self._samples, offset)

    def _is_balanced(self, index: int, level: float) -> bool:
        """Say whether a step may go on. With no output limits to steer by, the sum of a command
        stays within that of one longest step, so that whatever it drives stays near its start."""
        rest, drift = self._rest[index], self._drift[index]
        limited = any(math.isfinite(y.low) or math.isfinite(y.high) for y in self._plan.outputs)
        if limited or index in self._sweeps or not _TWO_SIDED <= rest <= 1 - _TWO_SIDED:
            return True
        return bool(drift * (level - rest) <= 0 or abs(drift) < self._slowest / 2)

    def _sweep(self, index: int) -> Iterator[float]:
        """Return a servo's slow way across its range, with room for its steps at both ends."""
        samples = max(self._samples / _SWEEPS, _QUICKEST_SWEEP / self._sample_time)
        seed = self._plan.seed + _SEEDS_APART * index + 1
        return excitation.sweep(self._levels()[index], _SERVO_STEP / 2, samples, seed)

    def _look_for_servos(self) -> None:
        for index, forecast in self._suspects.items():
            forecast.update(self._last[[index]], self._y[[index]])
        while self._suspects and self._reach >= _VERDICT_REACH:
            index, forecast = self._suspects.popitem()
            if _SERVO_GAIN[0] < forecast.static_gain() < _SERVO_GAIN[1]:
                self._sweeps[index] = self._sweep(index)

    def _steering_for(self, outputs: Sequence[Watched]) -> Steering | None:
        travel = np.array([output.travel for output in outputs])
        lows = np.maximum([output.low for output in outputs], self._y - travel)
        highs = np.minimum([output.high for output in outputs], self._y + travel)
        if len(self._sweeps) == len(self._rest) or np.isinf([lows, highs]).all():
            return None
        return Steering(self._rest, self._y, lows, highs, self._samples)

    def _towards(self, wishes: Array, now: float) -> Commands:
        elapsed, self._sent_at = min(now - self._sent_at, self._sample_time), now
        steps = np.array(
            [u.rate_limit * elapsed if u.rate_limit else math.inf for u in self._plan.signals]
        )
        within = np.clip(wishes, self._last - steps, self._last + steps)
        self._last = np.clip(within, self._low, self._high)
        return tuple(self._last.tolist())

    def _levels(self) -> Array:
        return np.asarray((self._last - self._low) / (self._high - self._low))
