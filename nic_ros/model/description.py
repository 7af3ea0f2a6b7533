"""What an identified model holds: all that a controller needs, and what is known of its quality."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from nic_ros.model.polynomial import Polynomial
from nic_ros.model.settings import Block, Margins
from nic_ros.model.signals import Command, Sensor
from nic_ros.model.verdict import Verdict

_Own = TypeVar("_Own", bound="Description")


def squeezed(values: Iterable[object]) -> Any:
    """Return one signal's value as a float, and those of several as a tuple."""
    found = tuple(values)
    return found[0] if len(found) == 1 else found


@dataclass(frozen=True, kw_only=True)
class Description:
    method: str  # "auto" or "paper"
    sample_time: float
    decimation: int = 1  # samples of the data set in one of the model
    commands: tuple[Command, ...]
    outputs: tuple[Sensor, ...]
    measured: tuple[Sensor, ...] = ()
    blocks: tuple[Block, ...] = (Block(),)

    margins: Margins = Margins()  # under the robust observer
    fast_margins: Margins = Margins()  # under the fastest, which only adaptation uses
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
        return max(block.horizon for block in self.blocks)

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

    def with_equations(self: _Own, equations: Mapping[int, Polynomial | None]) -> _Own:
        """Return the same with these sensors' equations replaced."""
        sensors = [
            replace(s, equation=equations.get(i, s.equation)) for i, s in enumerate(self.sensors)
        ]
        count = len(self.outputs)
        return replace(self, outputs=tuple(sensors[:count]), measured=tuple(sensors[count:]))

    def has_range(self, i: int) -> bool:
        """Tell whether the model holds only near the levels of a sensor that were recorded."""
        return any(equation.reads_level(i) for equation in self.equations.values())

    def rates(self, block: Block) -> list[float]:
        """Return a block's scaled penalties on its commands' changes."""
        own = (self.commands[j] for j in block.commands)
        return [block.rate_share * command.penalty_scale * command.mu_rate for command in own]
