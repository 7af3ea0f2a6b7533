"""Learning how strong and how late the machine is today, by a recursive prediction error method.

The parameters are a gain for each command, and the block's added latency. For each, a copy of the
observer's linear part runs beside it and gives the sensitivity: how the prediction would differ
had the parameter always been larger. A Kalman filter regresses the prediction errors on those, and
the same sensitivities move the observer's state, so that no estimate makes the command jump.

What keeps it honest is the noise that the filter assumes. A load, friction or a glitch shows as an
error before the command moves, and a changed gain only after. So an error that the sensitivities
cannot explain counts as noise for a while, which mutes the command's answer to it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise

from nic_ros.control.law.felt_gain import FeltGain
from nic_ros.control.law.history import History, fill
from nic_ros.control.law.observer import Correction, Disturbances, Filter
from nic_ros.model.arithmetic.expression import (
    Condition,
    Value,
    dot,
    inside,
    larger,
    size_of,
    total,
    where,
)
from nic_ros.model.arithmetic.program import Cell, Program
from nic_ros.model.polynomial import Variable
from nic_ros.model.settings import Adaptation

GAIN_DOUBT = 0.35  # the standard deviation of a gain at first, and at most
DELAY_DOUBT = 0.45  # and of the delay, as a share of its bound
GAIN_MEMORY, DELAY_MEMORY = 220.0, 2400.0  # response times in which a doubt grows back in full

NOISE_WEIGHT = 9.0  # errors come in runs, so each is less evidence than its size suggests
FRICTION = 0.032  # however fine the sensor, what this much of a scaled command does is noise too
ERROR_WEIGHT = 2.7  # of the errors' mean square
ERROR_MEMORY = 2.4  # response times
EXPLAINED = 91.0  # how much squared error the doubt in the parameters may explain, in variances
UNEXPLAINED_WEIGHT = 0.12  # of the recent peak of the rest
PEAK_MEMORY = 48.0  # response times
STILL_RATE, STILL_NOISES = 0.5, 2.8  # an output that is so near its recent mean stands still,
STILL_WEIGHT = 2.4  # as on friction, in backlash or at a stop, where no gain describes it
OWN_DELAY, OWN_DOUBT = 0.077, 2.5  # what a jitter and that doubt may make of the commands' moves
UNSURE_GAIN, UNSURE_DELAY = 3.0, 0.46  # what the doubts count against a sharper loop,
UNSURE_LATE = 1.2  # and the squared delay: predicting further magnifies a flaw of the estimates

# A lower gain makes the loop bolder, so it takes trust, and a poor fit narrows its bound.
GAIN_MISFIT, MISFIT_NOISES = 43.0, 60.0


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
    def __init__(
        self,
        history: History,
        estimate: Cell,
        bounds: tuple[float, float],
        doubt: float,
        life: float,
    ) -> None:
        code, name = history.code, estimate.operator
        self.estimate, self.bounds, self.most, self.drift = (
            estimate,
            bounds,
            doubt * doubt,
            doubt * doubt / life,
        )
        self.variance = code.state(f"{name}_variance", self.most)
        sizes = {i: len(history.ys[i]) for i in history.equations}
        self.ys = {i: code.states(f"y{i}_by_{name}", size) for i, size in sizes.items()}
        self.disturbance = {i: code.state(f"disturbance{i}_by_{name}") for i in sizes}


class _Evidence:
    """How much one sensor's errors can tell."""

    def __init__(self, code: Program, sensor: Filter, response: float) -> None:
        self._code, self._sensor, self._response = code, sensor, response
        self.level, self.power, self.excitation, self.unexplained, self.stirred = (
            code.state(f"{name}{sensor.column}")
            for name in ("level", "power", "excitation", "unexplained", "stirred")
        )

    def noise(self, error: Value, by_gains: Value, by_delay: Value, doubted: Value) -> Value:
        """Take an error, and return the variance that it has besides the parameters' doing."""
        code, sensor = self._code, self._sensor
        square, stir = code.let("square", error * error), by_gains + by_delay
        moved = code.let("moved", sensor.expected + error - self.level)
        self.level.add(STILL_RATE * moved)
        still = inside(moved, STILL_NOISES * sensor.noise)
        left = code.let("left", square + where(still, STILL_WEIGHT * stir, -EXPLAINED * doubted))
        own = code.let("own", OWN_DELAY * by_delay + OWN_DOUBT * doubted)
        for peak, newest in ((self.unexplained, left), (self.stirred, own)):
            faded = code.let("faded", peak * (1.0 - 1.0 / (1.0 + PEAK_MEMORY * self._response)))
            peak.set(larger(newest, faded))
        friction = FRICTION * sensor.effect
        noise = NOISE_WEIGHT * sensor.noise * sensor.noise + friction * friction
        noise += ERROR_WEIGHT * self.power
        noise = code.let("noise", noise + UNEXPLAINED_WEIGHT * self.unexplained)
        for mean, newest in ((self.power, square), (self.excitation, by_gains)):
            mean.add((newest - mean) * (1.0 / (1.0 + ERROR_MEMORY * self._response)))
        return noise

    @property
    def misfit(self) -> Value:
        """The errors' power, beside that of what the commands did."""
        noise = self._sensor.noise
        return self.power / (self.excitation + MISFIT_NOISES * noise * noise)


class Learner:
    def __init__(
        self, history: History, settings: Adaptation, delay: Delay, filters: Sequence[Filter]
    ) -> None:
        code, response = history.code, settings.response
        self._history, self._delay, self._filters = history, delay, filters
        self.gains = {j: code.state(f"gain{j}", 1.0) for j in history.us}
        history.gain.update(self.gains)
        bounds = 1 / settings.gain, settings.gain
        self._of_gain = {
            j: _Parameter(history, gain, bounds, GAIN_DOUBT, GAIN_MEMORY * response)
            for j, gain in self.gains.items()
        }
        self._felt = {j: FeltGain(history, j, filters) for j in history.us}
        doubt = DELAY_DOUBT * delay.most
        self._of_delay = _Parameter(
            history, delay.estimate, (0, delay.most), doubt, DELAY_MEMORY * response
        )
        self._parameters = [*self._of_gain.values(), self._of_delay]
        self._evidence = [_Evidence(code, sensor, response) for sensor in filters]

    @property
    def stirred(self) -> list[Cell]:
        """For each sensor, the recent peak of the squared error that the commands may cause."""
        return [evidence.stirred for evidence in self._evidence]

    def unsure(self) -> Value:
        """Return how little is known of today's machine. A quiet one bears out any prediction."""
        code, of_gains, of_delay = self._history.code, self._of_gain.values(), self._of_delay
        gain = code.let("doubt", total(p.variance * (1 / p.most / len(of_gains)) for p in of_gains))
        delay = code.let("doubt", of_delay.variance * (1 / of_delay.most))
        late = self._delay.estimate
        odds = gain / (1.01 - gain)  # so with nothing learnt, the loop has all its margins
        return UNSURE_GAIN * gain * odds + UNSURE_DELAY * delay * delay + UNSURE_LATE * late * late

    def take_commands(self, slopes: Mapping[int, Mapping[Variable, Value]]) -> None:
        """Take each equation's slopes by the commands' samples, now that the history has moved."""
        for j, parameter in self._of_gain.items():
            self._felt[j].take_command(parameter.disturbance, slopes)

    def speeds(self) -> list[Value]:
        """Return how each expected reading changes with the delay. Ask before the history moves."""
        code = self._history.code
        return [code.let("speed", self._delay.slope([f.following, *f.ys])) for f in self._filters]

    def learn(
        self,
        corrections: Sequence[Correction],
        speeds: Sequence[Value],
        excited: Condition,
        trust: Value,
        disturbances: Disturbances,
        owed: Sequence[Cell],
    ) -> None:
        """Move the estimates, and add to `owed` what each equation must gain with them."""
        code, still = self._history.code, [0.0] * len(speeds)
        rows = [
            self._sensitivities(p, corrections, speeds if p is self._of_delay else still)
            for p in self._parameters
        ]
        for (j, parameter), row in zip(self._of_gain.items(), rows, strict=False):
            self._felt[j].correct(parameter.disturbance, corrections, row)
        for parameter, row in zip(self._parameters, rows, strict=True):
            cells = parameter.disturbance.values()
            for cell, correction, size in zip(cells, corrections, row, strict=True):
                cell.set(cell - correction.disturbance * size)
        errors, columns = [c.error for c in corrections], list(zip(*rows, strict=True))
        weights = []
        for evidence, error, column in zip(self._evidence, errors, columns, strict=True):
            squares = [code.let("square", s * s) for s in column]
            doubted = code.let("doubted", dot((p.variance for p in self._parameters), squares))
            noise = evidence.noise(
                error, code.name("by_gains", total(squares[:-1])), squares[-1], doubted
            )
            weights.append(code.let("weight", 1.0 / (noise + doubted)))
        with code.when(excited):
            misfit = code.let("misfit", total(e.misfit for e in self._evidence) * (1 / len(errors)))
            weakest = code.let("weakest", 1.0 - trust / (1.0 + GAIN_MISFIT * misfit))
            changes = []
            for parameter, row in zip(self._parameters, rows, strict=True):
                estimate = self._updated(parameter, row, weights, errors)
                if parameter is not self._of_delay:
                    estimate.set(larger(estimate, weakest))
                estimate.clamp(*parameter.bounds)
                changes.append(code.let("change", estimate - parameter.estimate))
                parameter.estimate.set(estimate)
            self._move(changes, disturbances, owed)
            self._delay.spread()
        for parameter in self._parameters:
            with code.when(parameter.variance < parameter.most):
                parameter.variance.add(parameter.drift)

    def forget(self, disturbances: Disturbances) -> None:
        """Go back to the machine as recorded, with the command where it is."""
        for j, gain in self.gains.items():
            disturbances.inputs[j].add((gain - 1.0) * self._history.us[j][0])
            gain.set(1.0)
            self._felt[j].forget()
        self._delay.estimate.set(0.0)
        self._delay.spread()
        for parameter in self._parameters:
            parameter.variance.set(parameter.most)
            for cells in (*parameter.ys.values(), parameter.disturbance.values()):
                fill(list(cells), 0.0)

    def _sensitivities(
        self, parameter: _Parameter, corrections: Sequence[Correction], direct: Sequence[Value]
    ) -> list[Value]:
        """Move the history of the parameter's copy of the observer. Return each sensitivity."""
        code, ys = self._history.code, parameter.ys
        following = {}
        for sensor in self._filters:
            own = total(a * ys[v.column][-v.shift] for v, a in sensor.tangent.items())
            following[sensor.column] = code.let(
                "following", own + parameter.disturbance[sensor.column]
            )
        found = []
        for (i, cells), correction, extra in zip(ys.items(), corrections, direct, strict=True):
            series = [following[i], *cells]
            found.append(size := code.let("sensitivity", dot(self._delay.shares, series) + extra))
            for lag in reversed(range(len(cells))):
                cells[lag].set(series[lag] - correction.outputs[lag] * size)
        return found

    def _updated(
        self, parameter: _Parameter, row: Sequence[Value], weights: list[Value], errors: list[Value]
    ) -> Cell:
        code, variance = self._history.code, parameter.variance
        pulls = [code.let("pull", weight * s) for s, weight in zip(row, weights, strict=True)]
        variance.set(variance / (1.0 + variance * dot(pulls, row)))
        return code.variable("estimate", parameter.estimate + variance * dot(pulls, errors))

    def _move(
        self, changes: Sequence[Value], disturbances: Disturbances, owed: Sequence[Cell]
    ) -> None:
        """Put the observer where it would be, had the parameters always had their new values."""
        history, parameters = self._history, self._parameters
        for i, cell in zip(history.equations, owed, strict=True):
            for lag, y in enumerate(history.ys[i]):
                y.add(dot((p.ys[i][lag] for p in parameters), changes))
            held: list[Value] = [*(felt.in_history[i] for felt in self._felt.values()), 0.0]
            rest = (p.disturbance[i] - own for p, own in zip(parameters, held, strict=True))
            cell.add(dot(rest, changes))
        for j, change in zip(self._of_gain, changes, strict=False):
            disturbances.inputs[j].add(-change * history.us[j][0])
