"""The public controller: a `Loop` whose signals have the shapes of the recording."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nic_ros.control.loop import Loop, Numbers, Setting
from nic_ros.control.shortcut import shortcut_of
from nic_ros.errors import ConfigError
from nic_ros.model.description import squeezed
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array


def _of_the_loop(name: str) -> Any:
    return property(lambda self: squeezed(getattr(self._loop, name)))


class Controller:
    """Turns each sample of the outputs into the commands that the model says are best.

    For one command it minimises, over [u_min, u_max] and within `max_step` of the last command,

        J(u) = (r - f(u))^2 / rho_y + (mu u^2 + mu_rate (u - last u)^2) / rho_u,

    where f and r are weighted means over the model's horizon. docs/law.md has the whole law.
    One signal is a float. Several are a sequence going in, and an array or a tuple coming out.
    """

    def __init__(
        self,
        model: Model,
        mu: Setting = 0.0,
        u_min: Setting = None,
        u_max: Setting = None,
        *,
        mu_rate: Setting = None,
        max_step: Setting = math.inf,
        adapt: bool | None = None,
        y_min: Setting = None,
        y_max: Setting = None,
        max_speed: Setting = math.inf,
        measured_min: Setting = None,
        measured_max: Setting = None,
        allow_unfit_model: bool = False,
    ) -> None:
        if not isinstance(model, Model):
            raise ConfigError("Controller needs a Model: get one from identify or Model.load.")
        if not (model.verdict.ok or allow_unfit_model):
            raise ConfigError(
                f"the model is not fit to run. {' '.join(model.verdict.reasons)} To run it all "
                "the same, pass allow_unfit_model=True."
            )
        self.__setstate__(Loop(model))
        self.configure(
            mu=mu,
            mu_rate=mu_rate,
            u_min=u_min,
            u_max=u_max,
            max_step=max_step,
            adapt=adapt,
            y_min=y_min,
            y_max=y_max,
            max_speed=max_speed,
            measured_min=measured_min,
            measured_max=measured_max,
        )

    def step(self, y: ArrayLike, r: ArrayLike, measured: ArrayLike | None = None) -> Any:
        """Return u[t] for the outputs y[t], and for the references r[t+1] or a preview of them.

        y is (p,), r is (p,) or (H, p), and measured is (q,). With one output, y is a float, and r
        is a float or (H,). A value that is not plausible holds the commands that depend on it.
        """
        if measured is None and (commands := self._shortcut(y, r)) is not None:
            return commands
        return _shaped(self._loop.step(self._sensed(y, measured), self._rows(r)))

    def observe(self, y: ArrayLike, u: ArrayLike, measured: ArrayLike | None = None) -> None:
        """Take in a sample in which `u` was in force, without computing a command."""
        commands = _signals("u", u, len(self.model.commands), "command")
        self._loop.observe(self._sensed(y, measured), commands)

    def resting_command(self, y: ArrayLike, measured: ArrayLike | None = None) -> Any:
        """Return the command within the bounds that comes nearest to holding y steady."""
        return _shaped(self._loop.resting_command(self._sensed(y, measured)))

    def reset(self) -> None:
        """Forget the history, the disturbances and the estimates."""
        self._loop.reset()

    def configure(
        self,
        *,
        mu: Setting = None,
        mu_rate: Setting = None,
        u_min: Setting = None,
        u_max: Setting = None,
        max_step: Setting = None,
        adapt: bool | None = None,
        y_min: Setting = None,
        y_max: Setting = None,
        max_speed: Setting = None,
        measured_min: Setting = None,
        measured_max: Setting = None,
    ) -> None:
        """Change the given settings: all of them, or none if one is refused."""
        self._loop.configure(
            mu=mu,
            mu_rate=mu_rate,
            u_min=u_min,
            u_max=u_max,
            max_step=max_step,
            adapt=adapt,
            y_min=y_min,
            y_max=y_max,
            max_speed=max_speed,
            measured_min=measured_min,
            measured_max=measured_max,
        )
        if adapt and not self.adapt:
            text = (
                "this model cannot adapt, so it runs without. Identify again, with method='auto'."
            )
            warnings.warn(text, stacklevel=2)

    def __getstate__(self) -> Loop:
        return self._loop

    def __setstate__(self, loop: Loop) -> None:
        model, self._loop = loop.model, loop
        self._outputs, self._measured = len(model.outputs), len(model.measured)
        self._shortcut = shortcut_of(loop)

    @property
    def model(self) -> Model:
        return self._loop.model

    @property
    def adapt(self) -> bool:
        return self._loop.adapt

    @property
    def step_kind(self) -> str:
        return self._loop.step_kind

    @property
    def backed_off(self) -> bool:
        return self._loop.backed_off

    @property
    def oscillating(self) -> bool:
        return self._loop.oscillating

    @property
    def limiting(self) -> tuple[tuple[str, int], ...]:
        return self._loop.limiting

    @property
    def unresponsive(self) -> bool:
        return any(self._loop.unresponsive)

    @property
    def rejected(self) -> bool:
        return any(self._loop.rejected)

    @property
    def history_length(self) -> int:
        return self._loop.history_length

    mu, mu_rate, max_step = map(_of_the_loop, ("mu", "mu_rate", "max_step"))
    u_min, u_max, saturated = map(_of_the_loop, ("u_min", "u_max", "saturated"))
    prediction, prediction_error = map(_of_the_loop, ("prediction", "prediction_error"))
    gain_estimate, delay_estimate = map(_of_the_loop, ("gain_estimate", "delay_estimate"))
    y_min, y_max, max_speed = map(_of_the_loop, ("y_min", "y_max", "max_speed"))
    measured_min, measured_max = map(_of_the_loop, ("measured_min", "measured_max"))
    outside = _of_the_loop("outside")

    def _sensed(self, y: ArrayLike, measured: ArrayLike | None) -> list[float]:
        sensed = _signals("y", y, self._outputs, "output")
        if measured is None and not self._measured:
            return sensed
        if measured is None:
            names = ", ".join(signal.channel.name for signal in self.model.measured)
            raise ConfigError(f"measured is missing: give a value for {names}.")
        if not self._measured and _array("measured", measured).size:
            raise ConfigError("this model has no measured signal: leave measured out.")
        return sensed + _signals("measured", measured, self._measured, "measured signal")

    def _rows(self, r: ArrayLike) -> Array:
        rows = _array("r", r)
        if not rows.size:
            raise ConfigError("the reference is empty. Give r[t+1], or r[t+1], r[t+2], ...")
        if rows.ndim < 2:
            rows = rows.reshape((-1, 1) if self._outputs == 1 else (1, -1))
        if rows.shape[1:] != (self._outputs,):
            raise ConfigError(
                f"r has the shape {np.shape(r)}: give ({self._outputs},), one value for each "
                f"output, or (H, {self._outputs}) for a preview."
            )
        return rows


def _array(name: str, given: Any) -> Array:
    try:
        values = np.asarray(given)
        # Objects go one by one, since numpy would take a None for NaN.
        return np.asarray(
            np.frompyfunc(float, 1, 1)(values) if values.dtype == object else values, float
        )
    except (TypeError, ValueError, OverflowError) as error:
        raise ConfigError(f"{name} must hold numbers, in rows of one length: {error}.") from error


def _signals(name: str, given: Any, count: int, of: str) -> list[float]:
    if count == 1 and isinstance(given, float):
        return [float(given)]
    values = _array(name, given)
    if values.size != count or (values.ndim > 1 and count > 1):
        raise ConfigError(
            f"{name} has the shape {values.shape}: give ({count},), one value for each {of}."
        )
    numbers: list[float] = values.ravel().tolist()
    return numbers


def _shaped(commands: Numbers) -> Any:
    return commands[0] if len(commands) == 1 else np.array(commands)
