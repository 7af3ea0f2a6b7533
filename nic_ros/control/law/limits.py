"""The limits that the governor keeps, each as a bound on the motion of the references."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from nic_ros.control.law.block import BlockLaw
from nic_ros.model.arithmetic.expression import Value, larger, size_of, smaller, total, where
from nic_ros.model.arithmetic.program import Cell, Program
from nic_ros.model.linear import as_array
from nic_ros.model.model import Model
from nic_ros.model.polynomial import MAX_SHIFT, Array, Variable
from nic_ros.model.signals import Sensor

CLEARANCE, CLEAR_NOISES = 0.01, 5.0  # an output rests so far inside its limits
LEAST_ROOM = 1e-6
SPARE_ROOM = 0.05  # a command has always so much, or an output could not leave a load that holds it
_WILD = 1e3

Motion = Mapping[int, Value]  # by the output's column
Shares = Mapping[int, float]


def combined(shares: Shares, motion: Motion) -> Value:
    return total(share * motion[i] for i, share in shares.items())


class Band:
    """The limits of one sensor. `acting` is -1 or 1 while its least or its greatest one acts."""

    def __init__(self, code: Program, i: int, sensor: Sensor) -> None:
        self._code, self._sensor = code, sensor
        self.low, self.high = code.state(f"lowest{i}", None), code.state(f"highest{i}", None)
        self.acting = code.state(f"limiting{i}")

    def configure(self, low: Value, high: Value, clear: bool) -> None:
        span = self._sensor.recorded
        usual = CLEARANCE * span.half + CLEAR_NOISES * self._sensor.noise
        inset = self._code.let("inset", smaller(0.25 * (high - low), usual) if clear else 0.0)
        self.low.set((low + inset - span.centre) / span.half)
        self.high.set((high - inset - span.centre) / span.half)


class Follower:
    """A state or a command, which follows the outputs' smooth motion:

    value = value at a standstill + shares[1] speed + shares[2] acceleration,

    where the value at a standstill changes by shares[0] of the outputs' level.
    """

    def __init__(self, block: BlockLaw, signal: tuple[str, int], band: Band | None) -> None:
        code, history, (kind, column) = block.history.code, block.history, signal
        self._code, self.band = code, band
        rows = block.linear.following[:, block.linear.signals.index(signal)].round(9).tolist()
        self.shares = [dict(zip(block.block.outputs, row, strict=True)) for row in rows]
        self._value = (history.us if kind == "u" else history.ys)[column][0]
        self._actuator = next((a for a in block.actuators if signal == ("u", a.column)), None)
        self._standing = code.state(f"standing_{kind}{column}")
        self._up: Value = 0.0  # 1 over the room to each limit
        self._down: Value = 0.0

    def measure(self, speeds: Motion, accelerations: Motion, weight: Value) -> None:
        code, standing = self._code, self._standing
        moving = combined(self.shares[1], speeds) + combined(self.shares[2], accelerations)
        standing.add(weight * (self._value - moving - standing))
        low, high = self._actuator.limits if self._actuator else self._ends()
        least = SPARE_ROOM if self._actuator else LEAST_ROOM
        self._up, self._down = (
            code.let("tightness", 1.0 / larger(code.let("room", room), least))
            for room in (high - standing, standing - low)
        )

    def use(self, change: Value, flag: bool = True) -> Value:
        """Return how much of its room this change takes, and note a limit that it passes."""
        change = self._code.let("change", change)
        used = self._code.let("used", change * where(change > 0.0, self._up, -self._down))
        if self.band and flag:
            with self._code.when(used > 1.0):
                self.band.acting.set(where(change > 0.0, 1.0, -1.0))
        return used

    def _ends(self) -> tuple[Cell, Cell]:
        assert self.band is not None
        return self.band.low, self.band.high


def jump_peaks(model: Model, block: BlockLaw) -> dict[int, Shares]:
    """Return each output's highest speed, and each state's furthest stray, after a unit jump.

    The commands' limits only make those smaller.
    """
    linear, settings = block.linear, block.block
    gains = (
        as_array(settings.recovery.gains, len(linear.state))
        if settings.recovery
        else -linear.law(model.rates(settings)).state_gain
    )
    closed, states = linear.a + linear.b @ gains, [-linear.at_rest]
    for _ in range(MAX_SHIFT):
        states.append((closed @ states[-1]).clip(-_WILD, _WILD))
    paths: Array = np.array(states) - states[0]
    found: dict[int, Shares] = {}
    for i in settings.sensors:
        path = paths[:, linear.state.index(Variable("y", 0, i))]
        peaks = np.abs(np.diff(path, axis=0) if i in settings.outputs else path).max(axis=0)
        found[i] = dict(zip(settings.outputs, peaks.round(6).tolist(), strict=True))
    return found


def sizes(motion: Motion) -> Motion:
    return {i: size_of(value) for i, value in motion.items()}


def is_limited(values: Sequence[Value]) -> Value:
    return total(where(size_of(value) < math.inf, 1.0, 0.0) for value in values)
