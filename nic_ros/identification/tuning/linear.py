"""One block's equations as a linear system, on average and at each operating point.

The state x at time t is the controller's own: each sensor's history, the disturbance of each
equation, and the commands up to u[t-1]. Before the next correction it is A x + B u[t].
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nic_ros.control.law.history import lags
from nic_ros.identification.tuning.operating_points import OperatingPoint
from nic_ros.model.horizon import weighted
from nic_ros.model.polynomial import Array, Polynomial, Variable, commands, outputs, samples_in
from nic_ros.model.settings import Block

Complex = NDArray[np.complex128]

# Radians a sample. Above a tenth of the way to Nyquist's, the steps are even.
FREQUENCIES = np.append(np.geomspace(5e-4, 0.3, 70, endpoint=False), np.linspace(0.3, np.pi, 58))


class Linearised:
    """Arrays have one first entry for the mean slopes, and then one for each rest."""

    def __init__(
        self, equations: Mapping[int, Polynomial], block: Block, rests: Sequence[OperatingPoint]
    ) -> None:
        self.block, self.rests = block, rests
        self.equations = {i: equations[i] for i in block.sensors}
        own, late = list(self.equations.values()), block.adaptation.delay if block.adaptation else 0
        self.histories = {i: outputs(max(lags(own, "y", i), late, 2), i) for i in block.sensors}
        sent = [v for j in block.commands for v in commands(max(lags(own, "u", j), 2), j)[1:]]
        variables = [*(v for history in self.histories.values() for v in history), *sent]
        self.places = {v: n for n, v in enumerate(variables)}
        self.size = len(variables) + len(block.sensors)
        self.disturbances = list(range(len(variables), self.size))
        self.places |= {Variable("u", 0, j): self.size + n for n, j in enumerate(block.commands)}
        self.newest = [self.places[Variable("y", 0, i)] for i in block.sensors]
        self.last_commands = [self.places[Variable("u", -1, j)] for j in block.commands]
        self._tangents = [{i: e.linear_part() for i, e in self.equations.items()}]
        self._tangents += [
            {i: e.tangent(rest.at(e.variables)) for i, e in self.equations.items()}
            for rest in rests
        ]
        whole = np.array([self._transition(slopes) for slopes in self._tangents])
        self.a, self.b = whole[..., : self.size], whole[..., self.size :]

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

    def _transition(self, slopes: Mapping[int, Mapping[Variable, float]]) -> Array:
        matrix = np.zeros((self.size, self.size + len(self.block.commands)))
        for variable, n in self.places.items():
            if variable.shift < 0:
                matrix[n, self.places[variable._replace(shift=variable.shift + 1)]] = 1.0
        for i, n, d in zip(self.equations, self.newest, self.disturbances, strict=True):
            matrix[n, d] = matrix[d, d] = 1.0
            for variable, slope in slopes[i].items():
                if variable in self.places:  # else a measured disturbance, which no loop moves
                    matrix[n, self.places[variable]] = slope
        return matrix


def _with_mean(tangent: Mapping[Variable, float], mean: Mapping[Variable, float]) -> Polynomial:
    """Return a linear equation whose `curved_part` is how far the tangent is from the mean."""
    slopes = tuple((v, mean.get(v, 0.0)) for v in tangent)
    return Polynomial(tuple((v,) for v in tangent), tuple(tangent.values()), slopes)
