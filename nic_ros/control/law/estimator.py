"""Learning how strong and how late the machine is today: recursive prediction error estimation.

    parameter += P s e / (R + P s^2), projected on its bounds    (Ljung and Soderstrom, 1983)

The parameters are a gain for each command, and the block's added latency. For each, a copy of the
observer's linear part gives the sensitivity s: how the prediction would differ had the parameter
always been larger. The same copies move the observer's state, so no estimate makes a command jump.

At rest a load looks like a gain, so it learns only while a reference moves. The recent errors count
as noise in R, which mutes its answer to what no gain and no delay describes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

from nic_ros.control.law.history import History, fill, follow, hold_peak
from nic_ros.control.law.observer import Correction, Disturbances, Filter
from nic_ros.model.arithmetic.expression import (
    Condition,
    Value,
    dot,
    fails,
    larger,
    size_of,
    smaller,
    total,
    where,
)
from nic_ros.model.arithmetic.program import Cell, Program
from nic_ros.model.polynomial import Variable
from nic_ros.model.settings import Adaptation

GAIN_SPREAD = 0.35  # the standard deviation of a gain at first, and at most
DELAY_SPREAD = 0.5  # and of the delay, as a share of its bound
GAIN_MEMORY, DELAY_MEMORY = 500.0, 2000.0  # responses in which those grow back in full
CAUTION = 2.0  # errors come in runs, so each counts as if it were so many times as large
FRICTION = 0.03  # however fine the sensor, what this much of a scaled command does is noise too
ERROR_MEMORY = 2.0  # responses
ERROR_WEIGHT = 2.0  # of their mean square
BEYOND = 1.1  # an applied command past this is clearly outside the recorded ones
AFTERMATH = 3.0  # responses for which the errors still show that


class Delay:
    """The added latency, and the share that each whole number of samples has in it."""

    def __init__(self, code: Program, name: str, most: int) -> None:
        self.most, self.estimate = most, code.state(name)
        self.shares = [code.state(f"{name}_share{n}", float(n == 0)) for n in range(most + 1)]

    def spread(self) -> None:
        for n, share in enumerate(self.shares):
            share.set(1.0 - size_of(self.estimate - n))
            share.set(larger(share, 0.0))

    def slope(self, series: Sequence[Value]) -> Value:
        """Return how a series, newest first and read so late, changes with the delay."""
        changes = [older - newer for newer, older in pairwise(series)][: self.most]
        slope = changes[-1]
        for n in reversed(range(len(changes) - 1)):
            slope = where(self.estimate < n + 1, changes[n], slope)
        return slope


class _Parameter:
    """An estimate with its variance, and the sensitivities of the observer's state."""

    def __init__(
        self,
        history: History,
        estimate: Cell,
        bounds: tuple[float, float],
        spread: float,
        memory: float,
        command: int | None = None,
    ) -> None:
        code, name = history.code, estimate.operator
        self.estimate, self.bounds, self.most = estimate, bounds, spread * spread
        self.drift = self.most / (memory * history.block.response)
        self.pace = spread / history.block.response  # a quicker estimate would shake the command
        self.variance = code.state(f"{name}_variance", self.most)
        sizes = {i: len(history.ys[i]) for i in history.equations}
        self.ys = {i: code.states(f"y{i}_by_{name}", size) for i, size in sizes.items()}
        self.outputs = {i: code.state(f"output_disturbance{i}_by_{name}") for i in sizes}
        # A gain has those of its own input disturbance, and of what its command does, too.
        self.command, gain = command, command is not None
        self.input = code.state(f"input_disturbance_by_{name}") if gain else None
        self.effects = {i: code.state(f"effect{i}_by_{name}") for i in sizes if gain}


class _Floor:
    """The least gain that is believed now. A lower one makes the loop bolder, so it takes evidence.

    A loop that is not calm gives none. Nor does a command beyond the recorded ones, where an
    actuator may saturate.
    """

    def __init__(self, history: History, j: int) -> None:
        self._history, self._j = history, j
        self._within = history.code.state(f"within{j}", math.inf)  # samples since it was beyond
        self._before = history.code.state(f"gain{j}_within")  # the estimate until then
        self.gain = history.code.state(f"least_gain{j}")

    def take_command(self, calm: Condition) -> None:
        history, response = self._history, self._history.block.response
        gain, u = history.gain[self._j], history.us[self._j][0]
        self._before.set(where(self._within > AFTERMATH * response, gain, self._before))
        self._within.set(where(size_of(gain * u) > BEYOND, 0.0, self._within + 1.0))
        self.gain.set(where(self._within > AFTERMATH * response, 0.0, self._before))
        with history.code.when(fails(calm)):
            self.gain.set(larger(history.code.let("least", smaller(gain, 1.0)), self.gain))

    def forget(self) -> None:
        self._within.set(math.inf)
        self.gain.set(0.0)


class Estimator:
    def __init__(
        self,
        history: History,
        settings: Adaptation,
        delay: Delay,
        filters: Sequence[Filter],
        disturbances: Disturbances,
    ) -> None:
        code = history.code
        self._history, self._delay, self._filters = history, delay, filters
        self._disturbances = disturbances
        self.gains = {j: code.state(f"gain{j}", 1.0) for j in history.us}
        history.gain.update(self.gains)
        bounds = 1 / settings.gain, settings.gain
        self._of_gain = {
            j: _Parameter(history, gain, bounds, GAIN_SPREAD, GAIN_MEMORY, j)
            for j, gain in self.gains.items()
        }
        self._of_delay = _Parameter(
            history, delay.estimate, (0, delay.most), DELAY_SPREAD * delay.most, DELAY_MEMORY
        )
        self._parameters = [*self._of_gain.values(), self._of_delay]
        self._powers = [code.state(f"error_power{f.column}") for f in filters]
        self._floors = {j: _Floor(history, j) for j in history.us}
        self._motion = code.state(f"{delay.estimate.operator}_motion")

    def uncertainty(self) -> Value:
        """Return how little is known of today's machine. A quiet one bears out any prediction."""
        code, of_gains = self._history.code, self._of_gain.values()
        left = code.let("left", total(p.variance * (1 / p.most / len(of_gains)) for p in of_gains))
        late = self._delay.estimate  # predicting further magnifies a flaw of the estimates
        # As odds, so that with nothing learnt the loop has all its margins.
        return 2.0 * (left * left / (1.01 - left) + late * late)

    def take_references(self, changes: Sequence[Value]) -> None:
        motion = total(map(size_of, changes))
        hold_peak(self._history.code, self._motion, motion, self._history.block.response)

    def take_commands(
        self, slopes: Mapping[int, Mapping[Variable, Value]], calm: Condition
    ) -> None:
        """Take each equation's slopes by the commands' samples, now that the history has moved."""
        code, us = self._history.code, self._history.us
        for j, parameter in self._of_gain.items():
            assert parameter.input is not None
            applied = [code.let("applied", u + parameter.input) for u in us[j]]
            for i, taps in slopes.items():
                own = (slope * applied[-v.shift] for v, slope in taps.items() if v.column == j)
                parameter.effects[i].set(total(own))
            self._floors[j].take_command(calm)

    def speeds(self) -> list[Value]:
        """Return how each expected reading changes with the delay. Ask before the history moves."""
        code = self._history.code
        return [code.let("speed", self._delay.slope([f.following, *f.ys])) for f in self._filters]

    def learn(self, corrections: Sequence[Correction], speeds: Sequence[Value]) -> None:
        """Move the estimates by a sample's prediction errors."""
        code, still = self._history.code, [0.0] * len(speeds)
        rows = [
            self._sensitivities(p, corrections, speeds if p is self._of_delay else still)
            for p in self._parameters
        ]
        errors = [c.error for c in corrections]
        weights = list(map(self._weight, range(len(errors)), errors, zip(*rows, strict=True)))
        response = self._history.block.response
        moving = self._motion * response > min(f.noise for f in self._filters)
        with code.when(moving):
            changes = []
            for parameter, row in zip(self._parameters, rows, strict=True):
                pulls = [code.let("pull", w * s) for s, w in zip(row, weights, strict=True)]
                variance, old = parameter.variance, parameter.estimate
                variance.set(variance / (1.0 + variance * dot(pulls, row)))
                estimate = code.variable("estimate", old + variance * dot(pulls, errors))
                if parameter.command is not None:
                    estimate.set(larger(estimate, self._floors[parameter.command].gain))
                estimate.clamp(*parameter.bounds)
                estimate.clamp(old - parameter.pace, old + parameter.pace)
                changes.append(code.let("change", estimate - old))
                old.set(estimate)
            self._move(changes)
            self._delay.spread()
        for parameter in self._parameters:
            with code.when(parameter.variance < parameter.most):
                parameter.variance.add(parameter.drift)

    def forget_weakness(self) -> None:
        """A very late machine seems weak at first, and believing that feeds a limit cycle."""
        for j, gain in self.gains.items():
            change = self._history.code.let("change", larger(gain, 1.0) - gain)
            self._disturbances.inputs[j].add(-change * self._history.us[j][0])
            gain.add(change)

    def forget(self) -> None:
        """Go back to the machine as recorded, with the command where it is."""
        for j, gain in self.gains.items():
            self._disturbances.inputs[j].add((gain - 1.0) * self._history.us[j][0])
            gain.set(1.0)
            self._floors[j].forget()
        self._delay.estimate.set(0.0)
        self._delay.spread()
        for parameter in self._parameters:
            parameter.variance.set(parameter.most)
            for cells in (
                *parameter.ys.values(),
                parameter.outputs.values(),
                parameter.effects.values(),
            ):
                fill(list(cells), 0.0)
            if parameter.input is not None:
                parameter.input.set(0.0)

    def _weight(self, n: int, error: Value, sensitivities: Sequence[Value]) -> Value:
        """Take a sensor's error, and return 1 over the variance that it is expected to have."""
        code, sensor, response = self._history.code, self._filters[n], self._history.block.response
        square = code.let("square", error * error)
        pairs = zip(self._parameters, sensitivities, strict=True)
        uncertain = code.let("uncertain", total(p.variance * s * s for p, s in pairs))
        sizes = CAUTION * sensor.noise, FRICTION * sensor.effect
        noise = dot(sizes, sizes)
        expected = code.let("expected", noise + ERROR_WEIGHT * self._powers[n] + uncertain)
        follow(self._powers[n], square, ERROR_MEMORY * response)
        # An error of over three deviations, such as a glitch, mutes itself.
        return code.let("weight", 1.0 / larger(square * (1 / 9), expected))

    def _sensitivities(
        self, parameter: _Parameter, corrections: Sequence[Correction], direct: Sequence[Value]
    ) -> list[Value]:
        """Move the parameter's copy of the observer on. Return each prediction's sensitivity."""
        code, ys = self._history.code, parameter.ys
        following = {}
        for sensor in self._filters:
            own = total(a * ys[v.column][-v.shift] for v, a in sensor.tangent.items())
            pushed = parameter.outputs[sensor.column] + parameter.effects.get(sensor.column, 0.0)
            following[sensor.column] = code.let("following", own + pushed)
        found = []
        for (i, cells), correction, extra in zip(ys.items(), corrections, direct, strict=True):
            series = [following[i], *cells]
            found.append(size := code.let("sensitivity", dot(self._delay.shares, series) + extra))
            for lag in reversed(range(len(cells))):
                cells[lag].set(series[lag] - correction.outputs[lag] * size)
        changes = [-c.disturbance * size for c, size in zip(corrections, found, strict=True)]
        inputs = (
            {}
            if parameter.command is None or parameter.input is None
            else {parameter.command: parameter.input}
        )
        self._disturbances.share(changes, inputs, list(parameter.outputs.values()), bounded=False)
        return found

    def _move(self, changes: Sequence[Value]) -> None:
        """Put the observer where it would be, had the parameters always had their new values."""
        history, parameters = self._history, self._parameters
        for parameter, change in zip(parameters, changes, strict=True):
            if parameter.command is not None and parameter.input is not None:
                self._disturbances.inputs[parameter.command].add(parameter.input * change)
        for i, disturbance in zip(history.equations, self._disturbances.outputs, strict=True):
            disturbance.add(dot((p.outputs[i] for p in parameters), changes))
            for lag, y in enumerate(history.ys[i]):
                y.add(dot((p.ys[i][lag] for p in parameters), changes))
