"""Closing a candidate's loop on simulators that were fitted to the same recording."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from nic_ros.control.controller import Controller
from nic_ros.control.rest import resting_command
from nic_ros.identification.tuning.actuator import Curve
from nic_ros.identification.tuning.linear_design import HORIZONS, response_time, step_response
from nic_ros.identification.validation.forecast import DIVERGED
from nic_ros.model.compiled import compile_value
from nic_ros.model.dead_zone import DeadZone
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, Polynomial

LOAD = 0.05  # of the command's range
_LEVELS = (0.5, 0.85, 0.3, 0.5, 0.0, 0.65, 1.0, 0.35, 0.15, 0.6)  # of the range that can be held
_PROBES = (0.0, 0.025, -0.025, 0.07, -0.07, 0.045, -0.045, 0.01, -0.01, 0.1)  # scaled outputs
_WIDEST = 0.5  # half the range of the set-points, scaled
_SLOWEST = 60  # samples that a typical move may take
_SAMPLES = 500  # about how long a run is


class Simulator(NamedTuple):
    """A guess at the plant, which may answer earlier or later than the recording says."""

    one_step: Polynomial
    noise: float
    lag: float = 0.0  # the share of a sample by which the output is late
    curve: Curve = Curve()  # what the actuator makes of a command
    slew: float = math.inf  # and the most that it moves in a sample
    speed: float = math.inf  # the most that the output moves in a sample
    shaken: bool = True  # the noise moves the plant; if not, it is in the sensor alone


class Trace(NamedTuple):
    """One row for each set-point but the first, one column for each sample that it lasts."""

    errors: Array  # over the spread of the set-points; infinite if the loop diverged
    moves: Array  # changes of the command, over its range


class Rehearsal:
    """References that suit the plant's range and speed, and runs of a controller on them."""

    def __init__(self, model: Model, simulators: Sequence[Simulator], y: Array) -> None:
        self.simulators = simulators
        nominal = simulators[0].one_step
        sizes = np.abs(step_response(nominal, response_time(nominal)))
        self.response_time = min(len(sizes), _SLOWEST)
        self.hold = 22 + 9 * self.response_time // 2
        self._limits = model.u_range.scaled(np.array([model.u_min, model.u_max]))
        zone = model.dead_zone
        self._zone = DeadZone(*model.u_range.scaled(np.array([zone.low, zone.high])).tolist())
        self.rests = _rests(nominal, y, self._zone.effective(self._limits))
        count = int(np.clip(_SAMPLES // self.hold + 1, 5, len(_LEVELS)))
        held = sorted(self.rests) or [0.0]
        levels = np.array([held[round(f * (len(held) - 1))] for f in _LEVELS[:count]])
        # A position can drift far in a recording. Its steps shrink to what can be done in time.
        shrink = sizes[:_SLOWEST].max() / sizes[-1] if len(sizes) > _SLOWEST else 1.0
        self._levels: Array = levels[0] + shrink * (levels - levels[0])
        self.spread = max(float(self._levels.std()), 1e-3)

    def steps(self, stretch: int = 1) -> Array:
        return np.repeat(self._levels, stretch * self.hold)

    def sweep(self) -> Array:
        """Return a slow ramp through every level, to find those that the steps pass over."""
        return np.linspace(self._levels.min(), self._levels.max(), len(self.steps(stretch=3)))

    def probe(self, model: Model, strain: float) -> Iterator[Trace]:
        """Run long, quiet steps on both sides of a dead zone, if the model or a rival has one."""
        flat = self._zone.centre if self._zone.half else self.simulators[-1].curve.flattest()
        if flat is None or not self.rests:
            return iter(())
        middle = min(self.rests, key=lambda level: abs(self.rests[level] - flat))
        steps = np.repeat(middle + np.array(_PROBES[: len(self._levels)]), 3 * self.hold)
        # A load behind the model's dead zone puts the slack on the wrong side at some levels.
        push = LOAD * float(np.ptp(self._limits)) if self._zone.half else 0.0
        return self.run(model, steps, disturbed=False, strain=strain, push=push)

    def trajectory(self) -> Array:
        keep = math.exp(-8 / self.hold)
        smooth = lfilter([(1 - keep) ** 2], [1, -2 * keep, keep**2], self.steps() - self._levels[0])
        return np.asarray(smooth + self._levels[0])

    def run(
        self,
        model: Model,
        reference: Array,
        *,
        preview: bool = False,
        disturbed: bool = True,
        strain: float = 1.0,
        push: float = 0.0,
        only: int | None = None,
    ) -> Iterator[Trace]:
        """Run on every simulator, or `only` one. A disturbed run has noise, then a load too.

        `strain` makes an actuator with kinks so much stronger. `push` loads each rival behind its
        actuator, in turns up and down.
        """
        controller = Controller(replace(model, output=replace(model.output, wrap=None)))
        every = reversed(range(len(self.simulators)))  # rivals fail sooner
        for seed in every if only is None else [only]:
            simulator = self.simulators[seed]
            noise = np.random.default_rng(seed).standard_normal(len(reference)) * simulator.noise
            loads = np.zeros(len(reference))
            loads[len(loads) // 2 + self.hold // 2 :] = LOAD * np.ptp(self._limits)
            controller.reset()
            curve = simulator.curve.steeper(strain).raised(push * (-1) ** seed if seed else 0.0)
            strained = simulator._replace(curve=curve)
            y, u = self._loop(
                controller, strained, reference, preview, noise * disturbed, loads * disturbed
            )
            moves = np.diff(u[:-1], prepend=[u[0], u[0]])  # u[t] belongs with r[t+1]
            signals = (y - reference) / self.spread, moves / np.ptp(self._limits)
            yield Trace(*(s.reshape(len(self._levels), -1)[1:] for s in signals))

    def _loop(
        self,
        controller: Controller,
        simulator: Simulator,
        reference: Array,
        preview: bool,
        noise: Array,
        loads: Array,
    ) -> tuple[Array, Array]:
        """Return the scaled outputs, less their last noise, and the scaled commands."""
        model, past = controller.model, simulator.one_step.past
        y_centre, y_half = model.y_range.centre, model.y_range.half
        u_centre, u_half = model.u_range.centre, model.u_range.half
        one_step = compile_value(simulator.one_step, past)
        slack = self._zone.slack if self._zone.half else None
        ahead = max(model.horizon, HORIZONS[1])
        wanted = model.y_range.unscaled(np.append(reference, [reference[-1]] * ahead)).tolist()
        last = y = float(reference[0])
        position, slew = self.rests.get(y, 0.0), simulator.slew
        rest = simulator.curve(position)
        ys, us = deque([y] * past, past), deque([rest] * past, past)
        outputs, commands = [math.inf] * len(reference), [0.0] * len(reference)
        for t, (error, load) in enumerate(zip(noise.tolist(), loads.tolist(), strict=True)):
            if not -DIVERGED < y < DIVERGED:
                break
            outputs[t] = seen = y + simulator.lag * (last - y)
            ys.appendleft(y + error if simulator.shaken else y)
            r = wanted[t + 1 : t + 1 + ahead] if preview else wanted[t + 1]
            u = (controller.step((seen + error) * y_half + y_centre, r) - u_centre) / u_half
            position = (
                u if abs(u - position) <= slew else position + math.copysign(slew, u - position)
            )
            loaded = position + load
            us.appendleft(simulator.curve(loaded - slack(loaded) if slack else loaded))
            commands[t] = u
            last, y = y, one_step(ys, us, 0.0)
            if abs(y - last) > simulator.speed:
                y = last + math.copysign(simulator.speed, y - last)
        return np.array(outputs), np.array(commands)


def _rests(one_step: Polynomial, y: Array, limits: Array) -> dict[float, float]:
    """Return outputs that a command can hold with room for the load, each with that command."""
    margin = 1.5 * LOAD * (limits[1] - limits[0])
    low, high = float(limits[0] + margin), float(limits[1] - margin)
    lowest, highest = np.nanquantile(y, [0.03, 0.97]).tolist()
    levels = np.linspace(lowest, highest, 81).tolist()
    found = {level: resting_command(one_step, level, low, high) for level in levels}
    rests = {level: u for level, (u, exact) in found.items() if exact}
    middle = float(np.median(list(rests) or [0.0]))
    return {level: u for level, u in rests.items() if abs(level - middle) <= _WIDEST}
