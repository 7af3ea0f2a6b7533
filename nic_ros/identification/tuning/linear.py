"""The search's quick model of the loop: one block, linearised on average and at each point.

The state x at time t is the observer's own: each sensor's history, the commands up to u[t-1], and
the disturbance of each equation. Before the next correction it is A x + B u[t]. The tests compare
it with the Jacobian of the real step, from which the reported margins come.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nic_ros.identification.tuning.operating_points import OperatingPoint
from nic_ros.model.horizon import weighted
from nic_ros.model.linear import state_of, transition
from nic_ros.model.polynomial import Array, Polynomial, Variable, has_shape, samples_in
from nic_ros.model.settings import Block
from nic_ros.model.taming import as_it_slides

Complex = NDArray[np.complex128]

# Radians a sample. Above a tenth of the way to Nyquist's, the steps are even.
FREQUENCIES = np.append(np.geomspace(5e-4, 0.3, 70, endpoint=False), np.linspace(0.3, np.pi, 58))


class StateSpace(NamedTuple):
    a: Array
    b: Array
    c: Array
    d: Array


class Linearised:
    """Arrays have one first entry for the mean slopes, and then one for each of `cases`."""

    def __init__(
        self, equations: Mapping[int, Polynomial], block: Block, points: Sequence[OperatingPoint]
    ) -> None:
        self.block = block
        self.equations = {i: equations[i] for i in block.sensors}
        state = state_of(equations, block)
        self.histories = {
            i: [v for v in state if (v.signal, v.column) == ("y", i)] for i in block.sensors
        }
        self.moving, self.size = len(state), len(state) + len(block.sensors)
        self.disturbances = list(range(self.moving, self.size))
        self.places = {v: n for n, v in enumerate(state)}
        self.places |= {Variable("u", 0, j): self.size + n for n, j in enumerate(block.commands)}
        self.newest = [self.places[Variable("y", 0, i)] for i in block.sensors]
        self.last_commands = [self.places[Variable("u", -1, j)] for j in block.commands]
        self._tangents = [{i: e.linear_part() for i, e in self.equations.items()}]
        # Friction is a steep damping at rest, which is gone once the machine slides.
        sliding = {i: _without_friction(e) for i, e in self.equations.items()}
        self.cases = [(sliding, point) for point in points]
        self.cases += [(self.equations, point) for point in points[:1] if sliding != self.equations]
        self._tangents += [
            {i: e.tangent(point.at(e.variables)) for i, e in own.items()}
            for own, point in self.cases
        ]
        a, b = zip(*(transition(slopes, state, block) for slopes in self._tangents), strict=True)
        more = (0, len(block.sensors))
        self.a, self.b = np.pad(a, ((0, 0), more, more)), np.pad(b, ((0, 0), more, (0, 0)))
        self.a[:, self.newest, self.disturbances] = 1.0
        self.a[:, self.disturbances, self.disturbances] = 1.0

    def machine(self, point: int) -> StateSpace:
        """Return the machine alone, from its commands to its sensors."""
        n, sensed = self.moving, np.eye(self.moving)[self.newest]
        return StateSpace(
            self.a[point, :n, :n], self.b[point, :n], sensed, 0.0 * sensed @ self.b[0, :n]
        )

    def resolvent(self, frequencies: Array) -> Complex:
        """Return (zI - A)^-1, of shape (points, frequencies, size, size)."""
        z = np.exp(1j * frequencies)[:, None, None]
        return np.asarray(np.linalg.inv(z * np.eye(self.size) - self.a[:, None]), complex)

    @cached_property
    def lagged_slopes(self) -> Array:
        """The mean slopes, by the age of a sample, the equation, and the sensor."""
        ages = max(map(len, self.histories.values()))
        slopes = np.zeros((ages, len(self.newest), len(self.newest)))
        for n, history in enumerate(self.histories.values()):
            slopes[: len(history), :, n] = self.a[0, self.newest][
                :, [self.places[v] for v in history]
            ].T
        return slopes

    @cached_property
    def known_parts(self) -> Array:
        """What each equation at t+j adds to a prediction, for each unit of its share.

        The shape is (points, sensors, j, size + commands). The last j stands for all later ones.
        """
        block = self.block
        count = max(equation.past for equation in self.equations.values()) + block.rollout_steps + 1
        parts = np.zeros((len(self.a), len(self.equations), count, self.size + self.b.shape[-1]))
        for point, tangents in enumerate(self._tangents):
            local = {i: _with_mean(tangents[i], e.linear_part()) for i, e in self.equations.items()}
            rows = self._rolled_out(point)
            for n, i in enumerate(self.equations):
                parts[point, n, :, self.disturbances[n]] = 1.0
                for j in range(count):
                    for term, slope in weighted(local, {i: (*[0.0] * j, 1.0)}, block).items():
                        parts[point, n, j] += slope * rows.get(samples_in(term)[0], 0.0)
        return parts

    def _rolled_out(self, point: int) -> dict[Variable, Array]:
        """Return each variable of a prediction as a row over the state and u[t]."""
        identity = np.eye(self.size + self.b.shape[-1])
        rows = {v: identity[n] for v, n in self.places.items()}
        state = identity[: self.size]
        for step in range(1, self.block.rollout_steps + 1):
            state = self.a[point] @ state + self.b[point] @ state[self.last_commands]
            rows |= {
                Variable("y", step, i): state[n]
                for i, n in zip(self.equations, self.newest, strict=True)
            }
        return rows


def _without_friction(equation: Polynomial) -> Polynomial:
    kept = {term: c for term, c in as_it_slides(equation).items() if not has_shape(term, "tanh")}
    return replace(equation, terms=tuple(kept), coefficients=tuple(kept.values()))


def _with_mean(tangent: Mapping[Variable, float], mean: Mapping[Variable, float]) -> Polynomial:
    """Return a linear equation whose `curved_part` is how far the tangent is from the mean."""
    slopes = tuple((v, mean.get(v, 0.0)) for v in tangent)
    return Polynomial(tuple((v,) for v in tangent), tuple(tangent.values()), slopes)
