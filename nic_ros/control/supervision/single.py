"""A controller and a model of one command and one output, as lists of signals."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from nic_ros.control.controller import Controller
from nic_ros.model.channel import Range
from nic_ros.model.model import Model


def listed(model: Model) -> Any:
    """Return the model with `commands`, `outputs` and `measured`."""
    command = SimpleNamespace(
        channel=model.command,
        recorded=model.u_range,
        limits=Range(model.u_min, model.u_max),
        mu_rate=model.mu_rate,
        scaled=model.scaled_commands,
    )
    output = SimpleNamespace(
        channel=model.output, recorded=model.y_range, rmse=model.rmse, equation=model.one_step
    )
    lists = {"commands": (command,), "outputs": (output,), "sensors": (output,), "measured": ()}
    return SimpleNamespace(**vars(model), **lists, past=model.one_step.past)


class Loop:
    """`Controller`, with a sequence wherever it has a number."""

    def __init__(self, model: Model) -> None:
        self._one, self.model = Controller(model), listed(model)
        self.history_length, self.reset = self._one.history_length, self._one.reset

    def configure(self, **settings: Any) -> None:
        self._one.configure(**{k: v[0] if isinstance(v, tuple) else v for k, v in settings.items()})

    def step(self, sensed: Sequence[float], rows: Sequence[Sequence[float]]) -> tuple[float, ...]:
        return (self._one.step(sensed[0], [row[0] for row in rows]),)

    def observe(self, sensed: Sequence[float], commands: Sequence[float]) -> None:
        self._one.observe(sensed[0], commands[0])

    def resting_command(self, sensed: Sequence[float]) -> tuple[float, ...]:
        return (self._one.resting_command(sensed[0]),)

    def __getattr__(self, name: str) -> tuple[Any, ...]:
        return (getattr(self._one, name),)
