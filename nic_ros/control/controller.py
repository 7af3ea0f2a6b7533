"""The controller: one inversion of the model for each measured output."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import Any

from nic_ros.control import rest
from nic_ros.control.law import Law
from nic_ros.control.observer import ABSURD, Observer
from nic_ros.control.shadow import RAMP, Shadow
from nic_ros.errors import ConfigError
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array

MAX_PENALTY = 1e100  # keeps the scaled cost finite
SNAP = 1e-13  # of the scale: a command this near a bound is on it


class Controller:
    """Turns each output and reference into the command that the model says is best.

    It minimises, over [u_min, u_max] and within `max_step` of the last command,

        J(u) = (r - f(u))^2 / rho_y + (mu u^2 + mu_rate (u - last u)^2) / rho_u,

    where f and r are weighted means over the model's horizon. A model may add its `damping`.
    If it has a dead zone, the u in J is the effective command.
    """

    def __init__(
        self,
        model: Model,
        mu: float = 0.0,
        u_min: float | None = None,
        u_max: float | None = None,
        *,
        mu_rate: float | None = None,
        max_step: float = math.inf,
    ) -> None:
        if not isinstance(model, Model):
            raise ConfigError("Controller needs a Model: get one from identify or Model.load.")
        self._model = model
        self._u_centre, self._u_half = float(model.u_range.centre), float(model.u_range.half)
        self._y_centre, self._y_half = float(model.y_range.centre), float(model.y_range.half)
        self._observer = Observer(model)
        self._shadow = Shadow(model) if model.dead_zone.half else None
        self._slack = 0.0  # the part of the last command that is there to cross the dead zone
        zero = self._scaled(0.0)
        self._set_point_law = Law(model, model.weights, model.damping, zero)
        self._preview_law = Law(model, model.preview_weights, model.preview_damping, zero)
        self._weights = model.preview_weights
        self._tails = [*reversed([*accumulate(reversed(self._weights))]), 0.0]
        self._last = math.nan
        self._mu, self._mu_rate, self._max_step = 0.0, float(model.mu_rate), math.inf
        self._u_min, self._u_max = float(model.u_min), float(model.u_max)
        self.configure(mu=mu, mu_rate=mu_rate, u_min=u_min, u_max=u_max, max_step=max_step)

    def step(self, y: float, r: float | Sequence[float] | Array) -> float:
        """Return u[t] for the output y[t] and the reference r[t+1], or r[t+1], r[t+2], ...

        If y or r is not a plausible number, the last command is repeated.
        """
        observer, centre, half = self._observer, self._u_centre, self._u_half
        y = (float(y) - self._y_centre) / self._y_half
        law, target = (self._set_point_law, r) if type(r) is float else self._aim(r)
        if observer.ys:
            usable = observer.measure(y)
        elif usable := -ABSURD < y < ABSURD:
            guess = self.resting_command(y * self._y_half + self._y_centre)
            self._start(y, self._bounded(0.0) if self._model.method == "paper" else guess)
        else:
            return self._bounded(0.0)

        u, low, high = self._last, self._u_min, self._u_max
        if self._max_step < math.inf:
            low, high = self._bounded(u - self._max_step), self._bounded(u + self._max_step)
        target = (target - self._y_centre) / self._y_half
        if usable and -math.inf < target < math.inf:
            if observer.period:
                target = observer.ys[0] + math.remainder(target - observer.ys[0], observer.period)
            target = ABSURD if target > ABSURD else -ABSURD if target < -ABSURD else target
            if self._shadow is not None:
                self._cross(self._shadow.command(observer, law, target, *self._shadow_limits))
            origin = centre + self._slack
            x = law.command(observer, target, (low - origin) / half, (high - origin) / half)
            u = x * half + origin
        # Snapping to a bound hides the rounding of the scale, and turns a NaN into a number.
        self._last = u = high if u > high - self._snap else u if u > low + self._snap else low
        observer.advance((u - self._slack - centre) / half)
        return u

    def observe(self, y: float, u: float) -> None:
        """Take in a sample in which `u` was in force, without computing a command."""
        y, u = float(y - self._y_centre) / self._y_half, float(u)
        if not -ABSURD < self._scaled(u) < ABSURD:
            raise ConfigError(f"the command in force must be a plausible number, not {u}.")
        if self._observer.ys:
            self._observer.measure(y)
        elif -ABSURD < y < ABSURD:
            self._start(y, u)
        else:
            return
        if u != self._last:
            self._take_over(u)
        self._observer.advance((u - self._slack - self._u_centre) / self._u_half)

    def reset(self) -> None:
        """Forget the history and the offset."""
        self._observer.reset()
        self._last = math.nan

    def configure(
        self,
        *,
        mu: float | None = None,
        mu_rate: float | None = None,
        u_min: float | None = None,
        u_max: float | None = None,
        max_step: float | None = None,
    ) -> None:
        """Change the given settings: all of them, or none if one is refused."""
        mu, mu_rate = _number("mu", mu, self._mu), _number("mu_rate", mu_rate, self._mu_rate)
        u_min, u_max = _number("u_min", u_min, self._u_min), _number("u_max", u_max, self._u_max)
        max_step = _number("max_step", max_step, self._max_step)
        for name, value in (("mu", mu), ("mu_rate", mu_rate)):
            if not 0 <= value < math.inf:
                raise ConfigError(f"{name} must be a finite number of at least 0, not {value}.")
        if not -math.inf < u_min < u_max < math.inf:
            raise ConfigError(f"u_min ({u_min:g}) must be below u_max ({u_max:g}), both finite.")
        if not max_step > 0:
            raise ConfigError(f"max_step must be above 0, not {max_step}.")
        self._mu, self._mu_rate, self._max_step = mu, mu_rate, max_step
        self._u_min, self._u_max = u_min, u_max
        self._shadow_limits = self._scaled(u_min), self._scaled(u_max), max_step / self._u_half
        self._snap = SNAP * self._u_half
        scale = self._model.penalty_scale
        size, rate = min(mu * scale, MAX_PENALTY), min(mu_rate * scale, MAX_PENALTY)
        self._set_point_law.penalise(size, rate)
        self._preview_law.penalise(size, rate * self._model.preview_rate_share)

    def resting_command(self, y: float) -> float:
        """Return the command within the bounds that comes nearest to holding y steady."""
        scaled = map(self._scaled, (self._u_min, self._u_max, 0.0))
        y = self._observer.unwound((y - self._y_centre) / self._y_half)
        x = rest.resting_command(self._model.one_step, y, *scaled)[0]
        return self._bounded(x * self._u_half + self._u_centre + self._slack_for(x))

    @property
    def model(self) -> Model:
        return self._model

    @property
    def mu(self) -> float:
        return self._mu

    @property
    def mu_rate(self) -> float:
        return self._mu_rate

    @property
    def u_min(self) -> float:
        return self._u_min

    @property
    def u_max(self) -> float:
        return self._u_max

    @property
    def max_step(self) -> float:
        return self._max_step

    @property
    def history_length(self) -> int:
        """How many samples `observe` needs to fill the history."""
        return self._observer.past

    @property
    def prediction(self) -> float:
        """The next output, as predicted. NaN before the first sample."""
        value = self._observer.expected * self._y_half + self._y_centre
        wrap = self._model.output.wrap
        return math.remainder(value, wrap) if wrap and math.isfinite(value) else value

    @property
    def prediction_error(self) -> float:
        """The last output, less what was predicted for it."""
        return self._observer.error * self._y_half

    @property
    def outside(self) -> bool:
        """Whether the last output is outside the recorded range."""
        return bool(self._observer.ys) and abs(self._observer.ys[0]) > 1.0

    @property
    def saturated(self) -> bool:
        """Whether the last command is on a bound."""
        return self._last <= self._u_min or self._last >= self._u_max

    def _aim(self, r: Any) -> tuple[Law, float]:
        """Return the law and the weighted reference. A short preview's last value is held."""
        if not getattr(r, "ndim", hasattr(r, "__len__")):
            return self._set_point_law, float(r)
        count = len(r)
        if count == 1:
            return self._set_point_law, float(r[0])
        if not count:
            raise ConfigError("the reference is empty. Give r[t+1], or r[t+1], r[t+2], ...")
        values = r[: len(self._weights)].tolist() if hasattr(r, "tolist") else r
        if wrap := self._model.output.wrap:
            values = [*accumulate(values, lambda a, b: a + (b - a + wrap / 2) % wrap - wrap / 2)]
        total = sum(map(mul, self._weights, values))
        if count < len(self._weights):
            total += self._tails[count] * values[-1]
        return self._preview_law, float(total)

    def _start(self, y: float, u: float) -> None:
        self._take_over(u)
        self._observer.start(y, self._scaled(u))

    def _take_over(self, u: float) -> None:
        """Go on from a command that was not ours."""
        self._last, self._slack = u, self._model.dead_zone.slack(u)
        if self._shadow is not None:
            self._shadow.reset()

    def _cross(self, wanted: float) -> None:
        """Move the slack to the side of a scaled effective command, as fast as is allowed."""
        slack, step = self._slack, self._max_step
        self._slack = min(max(self._slack_for(wanted), slack - step), slack + step)

    def _slack_for(self, x: float) -> float:
        zone = self._model.dead_zone
        slack = RAMP * (x * self._u_half + self._u_centre - zone.centre)
        return zone.half if slack > zone.half else slack if slack > -zone.half else -zone.half

    def _scaled(self, u: float) -> float:
        return (u - self._model.dead_zone.slack(u) - self._u_centre) / self._u_half

    def _bounded(self, u: float) -> float:
        return self._u_max if u > self._u_max else u if u > self._u_min else self._u_min


def _number(name: str, given: Any, current: float) -> float:
    try:
        return current if given is None else float(given)
    except (TypeError, ValueError) as error:
        raise ConfigError(f"{name} must be a number, not {given!r}.") from error
