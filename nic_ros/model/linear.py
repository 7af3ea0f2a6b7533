"""A block's equations and its law on the mean slopes, as matrices. All is scaled.

The state x holds the recent samples of each sensor, and of each command up to u[t-1].
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nic_ros.model.horizon import Equations, predictor
from nic_ros.model.polynomial import Array, Polynomial, Variable, commands, outputs
from nic_ros.model.settings import Block, Matrix

Slopes = Mapping[int, Mapping[Variable, float]]  # of each sensor's equation


def lags(equations: Sequence[Polynomial], signal: str, column: int) -> int:
    """Return how many samples of a signal, from t backward, the equations need; at least 1."""
    used = (v for e in equations for v in e.variables if (v.signal, v.column) == (signal, column))
    return max((1 - v.shift for v in used), default=1)


def state_of(equations: Equations, block: Block) -> list[Variable]:
    own = [equations[i] for i in block.sensors]
    sensed = [v for i in block.sensors for v in outputs(max(lags(own, "y", i), 2), i)]
    return sensed + [v for j in block.commands for v in commands(max(lags(own, "u", j), 2), j)[1:]]


def transition(slopes: Slopes, state: Sequence[Variable], block: Block) -> tuple[Array, Array]:
    """Return A and B, for x[t+1] = A x[t] + B u[t]. No loop moves a measured disturbance."""
    known = [*state, *(Variable("u", 0, j) for j in block.commands)]
    rows = (
        slopes[v.column] if (v.signal, v.shift) == ("y", 0) else {v._replace(shift=v.shift + 1): 1}
        for v in state
    )
    whole = np.array([[row.get(v, 0.0) for v in known] for row in rows], float)
    return whole[:, : len(state)], whole[:, len(state) :]


def as_rows(matrix: Array) -> Matrix:
    """Return the rows, without what is only rounding, and without the zeros at their ends."""
    rounding = 1e-12 * np.abs(matrix).max(initial=0.0)
    rows = np.where(np.abs(matrix) > rounding, matrix, 0.0)
    return tuple(tuple(np.trim_zeros(row, "b").tolist()) for row in rows)


def as_array(rows: Matrix, width: int) -> Array:
    return np.array([[*row, *[0.0] * width][:width] for row in rows])


class LinearLaw(NamedTuple):
    """u = target_gain (the objectives' targets) - state_gain x"""

    state_gain: Array
    target_gain: Array
    compliance: Array  # the inverse of the cost's Hessian


class LinearBlock:
    def __init__(self, equations: Equations, block: Block) -> None:
        self._block = block
        self._slopes = {i: equations[i].linear_part() for i in block.sensors}
        self.state = state_of(equations, block)
        self.signals = [*(("y", i) for i in block.sensors), *(("u", j) for j in block.commands)]
        self.a, self.b = transition(self._slopes, self.state, block)

    def law(self, rates: Sequence[float]) -> LinearLaw:
        """Return the block's law, with these scaled penalties on the commands' changes."""
        block, size = self._block, len(self.state)
        known = [*self.state, *(Variable("u", 0, j) for j in block.commands)]
        lines = {i: Polynomial.of_parts(own, {}, set()) for i, own in self._slopes.items()}
        parts = (predictor(lines, block, o).linear_part() for o in block.objectives)
        rows = np.array([[part.get(v, 0.0) for v in known] for part in parts])
        turned, dampings = rows[:, size:].T, [o.damping for o in block.objectives]
        moves = turned * dampings @ turned.T + np.diag(rates)
        inverse = np.linalg.pinv(turned @ turned.T + moves)
        state_gain = inverse @ turned @ rows[:, :size]
        last = [self.state.index(Variable("u", -1, j)) for j in block.commands]
        state_gain[:, last] -= inverse @ moves
        return LinearLaw(state_gain, inverse @ turned, inverse)

    def travel(self, ways: Array, longest: int) -> int:
        """Return the samples in which full commands take the outputs most of these ways."""
        outputs = [self.state.index(Variable("y", 0, i)) for i in self._block.outputs]
        state, reached = np.zeros_like(self.b), np.zeros(len(ways))
        for samples in range(1, longest):
            state = np.clip(self.a @ state + self.b, -1e6, 1e6)
            reached = np.maximum(reached, np.abs(state[outputs]).sum(axis=1))
            if np.all(reached >= 0.6 * ways):
                return samples
        return longest

    def effects_on_held(self, i: int) -> Array:
        """Return what each command does to the equation of a sensor that is held still.

        That includes its way through the other measured states, such as a current or a spring.
        """
        sensors, drifts = self._block.sensors, self._series[0]
        row, others = sensors.index(i), [sensors.index(k) for k in self._block.states if k != i]
        direct, inner = drifts[:, len(sensors) :], drifts[np.ix_(others, others)]
        through = drifts[row, others] @ np.linalg.pinv(inner) @ direct[others] if others else 0.0
        return np.asarray(direct[row] - through)

    @cached_property
    def _series(self) -> Array:
        """Taylor's series of each equation, by each of `signals`: (3, equations, signals)."""
        series = np.zeros((3, len(self._slopes), len(self.signals)))
        for row, (i, slopes) in enumerate(self._slopes.items()):
            for v, slope in {**slopes, Variable("y", 1, i): -1.0}.items():
                if (signal := (v.signal, v.column)) in self.signals:
                    powers = [v.shift**n / math.factorial(n) for n in range(3)]
                    series[:, row, self.signals.index(signal)] += slope * np.array(powers)
        return series

    @cached_property
    def following(self) -> Array:
        """What each of `signals` does while the outputs move smoothly: (3, signals, outputs).

        The three are its share of their level, of their speed and of their acceleration. This is
        Taylor's series of the model's inverse, about a rest. With too few commands, it is that of
        the nearest motion that they can make.
        """
        outputs = len(self._block.outputs)
        series = self._series
        rests = np.linalg.svd(series[0])[2][len(self._slopes) :].T
        found = [rests @ np.linalg.pinv(rests[:outputs], 1e-9)]
        for order in (1, 2):
            pushes = sum(series[n] @ found[order - n] for n in range(1, order + 1))
            motion = -np.linalg.pinv(series[0]) @ pushes
            found.append(motion - found[0] @ motion[:outputs])
        return np.array(found)

    @cached_property
    def at_rest(self) -> Array:
        """The state for a unit of each output."""
        return self.following[0, self._owners]

    @cached_property
    def on_a_ramp(self) -> Array:
        """The state for a unit of each output's speed, a sample before it passes 0."""
        ages = np.array([v.shift - 1 for v in self.state])[:, None]
        return np.asarray(self.at_rest * ages + self.following[1, self._owners])

    @property
    def _owners(self) -> list[int]:
        return [self.signals.index((v.signal, v.column)) for v in self.state]
