"""The recent samples that the equations read, and what the machine makes of a command today."""

from __future__ import annotations

from collections.abc import Sequence

from nic_ros.model.arithmetic.expression import Value, larger
from nic_ros.model.arithmetic.polynomials import Samples
from nic_ros.model.arithmetic.program import Cell, Program
from nic_ros.model.horizon import settled
from nic_ros.model.linear import lags
from nic_ros.model.model import Model
from nic_ros.model.polynomial import MAX_SHIFT, Variable
from nic_ros.model.settings import Block


def push(cells: Sequence[Cell], newest: Value) -> None:
    for older, newer in reversed([*zip(cells, [newest, *cells], strict=False)]):
        older.set(newer)


def fill(cells: Sequence[Cell], value: Value) -> None:
    for cell in cells:
        cell.set(value)


def follow(mean: Cell, newest: Value, memory: float) -> None:
    """Move an exponential mean over so many samples."""
    mean.add((newest - mean) * (1.0 / (1.0 + memory)))


def hold_peak(code: Program, peak: Cell, newest: Value, memory: float) -> None:
    """Keep the largest value, which fades over so many samples."""
    faded = code.let("faded", peak * (memory / (1.0 + memory)))
    peak.set(larger(code.name("newest", newest), faded))


class History:
    """One block's samples, newest first. The equations take `gain * u + input disturbance`."""

    def __init__(self, code: Program, model: Model, block: Block, prefix: str) -> None:
        self.code, self.block = code, block
        self.equations = {i: model.equations[i] for i in block.sensors}
        own, late = list(self.equations.values()), block.adaptation.delay if block.adaptation else 0
        read = {v.column for e in own for v in e.variables if v.signal == "y"}
        self.disturbances = sorted(read - self.equations.keys())  # measured, with no equation
        self.ys = {
            i: code.states(f"{prefix}y{i}", max(lags(own, "y", i), late, 2))
            for i in (*block.sensors, *self.disturbances)
        }
        self.us = {j: code.states(f"{prefix}u{j}", lags(own, "u", j) + 1) for j in block.commands}
        self.means = {i: code.state(f"{prefix}mean{i}") for i in block.transients}
        # How much a lasting change of each command moves each equation, on average.
        self.effects = {
            i: {j: e.drift(i).linear_part().get(Variable("u", 0, j), 0.0) for j in block.commands}
            for i, e in self.equations.items()
        }
        self.gain: dict[int, Value] = dict.fromkeys(block.commands, 1.0)
        self.input_disturbance: dict[int, Value] = dict.fromkeys(block.commands, 0.0)
        self.output_disturbance: dict[int, Value] = dict.fromkeys(block.sensors, 0.0)

    def applied(self, j: int, u: Value) -> Value:
        """Return what the equations take for a command."""
        return self.gain[j] * u + self.input_disturbance[j]

    def commanded(self, j: int, applied: Value) -> Value:
        return (applied - self.input_disturbance[j]) / self.gain[j]

    def follow_means(self) -> None:
        for i, mean in self.means.items():
            mean.add((self.ys[i][0] - mean) * (1.0 / MAX_SHIFT))

    def samples(self) -> Samples:
        """Return the samples, once u[t] is the newest command."""
        return Samples(self.code, lambda v: self._read(v, 0))

    def rolled_out(self, steps: int) -> Samples:
        """Return the samples before u[t] is chosen, and outputs under so many more of u[t-1]."""
        ahead: dict[Variable, Value] = {settled(i): mean for i, mean in self.means.items()}
        samples = Samples(self.code, lambda v: ahead[v] if v.shift > 0 else self._read(v, 1))
        for step in range(steps):

            def moved(v: Variable, step: int = step) -> Variable:
                newest = -1 if v.signal == "u" else step if v.column in self.equations else 0
                return v._replace(shift=min(v.shift + step, newest))

            for i, equation in self.equations.items():
                value = samples.view(moved).value(equation) + self.output_disturbance[i]
                following = Variable("y", step + 1, i)
                ahead[following] = self.code.let(following.identifier, value)
        return samples

    def _read(self, variable: Variable, unsent: int) -> Value:
        if variable.signal == "y":
            return self.ys[variable.column][-variable.shift]
        return self.applied(variable.column, self.us[variable.column][-variable.shift - unsent])
