"""An identified model: all that a controller needs, and what is known of its quality."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from nic_ros.model.polynomial import Polynomial
from nic_ros.model.settings import PAPER, Block, Margins
from nic_ros.model.signals import Command, Sensor
from nic_ros.model.verdict import Verdict


def squeezed(values: Iterable[object]) -> Any:
    """Return one signal's value as a float, and those of several as a tuple."""
    found = tuple(values)
    return found[0] if len(found) == 1 else found


@dataclass(frozen=True, kw_only=True)
class Model:
    """A polynomial NARX model of m commands, p outputs and q measured signals, with its law.

    A figure that each signal has is a float if there is one such signal, and else a tuple.
    """

    method: str  # "auto" or "paper"
    sample_time: float
    decimation: int = 1  # samples of the data set in one of the model
    commands: tuple[Command, ...]
    outputs: tuple[Sensor, ...]
    measured: tuple[Sensor, ...] = ()
    blocks: tuple[Block, ...] = (PAPER,)

    margins: Margins = Margins()
    loop_gain: float = 0.0  # the paper's Gamma_y, at mu = 0
    mu_max: float = math.inf  # the largest mu that is known to keep the loop stable
    samples: int = 0
    glitches: tuple[float, ...] = ()  # the times of the samples left out, in seconds
    verdict: Verdict = Verdict(ok=False, reasons=("The model has not been checked.",))

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        return self.outputs + self.measured

    @property
    def equations(self) -> dict[int, Polynomial]:
        """The equation of each sensor that has one, by its column."""
        return {i: s.equation for i, s in enumerate(self.sensors) if s.equation is not None}

    @property
    def past(self) -> int:
        """How many samples, from t backward, the equations need."""
        return max(equation.past for equation in self.equations.values())

    @property
    def adapts(self) -> bool:
        return any(block.adaptation for block in self.blocks)

    @property
    def horizon(self) -> int:
        """How many samples the controller looks ahead."""
        return max(law.horizon for b in self.blocks for law in (b.set_point, b.tracking))

    @property
    def degree(self) -> int:
        return max(equation.degree for equation in self.equations.values())

    @property
    def u_min(self) -> Any:
        return squeezed(command.limits.low for command in self.commands)

    @property
    def u_max(self) -> Any:
        return squeezed(command.limits.high for command in self.commands)

    @property
    def mu_rate(self) -> Any:
        return squeezed(command.mu_rate for command in self.commands)

    @property
    def offset_gain(self) -> Any:
        """The share of a prediction error that goes to the disturbance, under noise."""
        found = {i: o for b in self.blocks for i, o in zip(b.sensors, b.observers, strict=True)}
        return squeezed(found[i].at(found[i].quiet).disturbance for i in range(len(self.outputs)))

    @property
    def rmse(self) -> Any:
        return squeezed(output.rmse for output in self.outputs)

    @property
    def eta(self) -> Any:
        return squeezed(output.eta for output in self.outputs)

    @property
    def gamma_y(self) -> Any:
        return squeezed(output.gamma_y for output in self.outputs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as YAML, atomically."""
        from nic_ros.model.file.storage import save

        save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        """Read and validate a model file of any released version."""
        from nic_ros.model.file.storage import load

        return load(path)
