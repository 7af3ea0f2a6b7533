"""The controller: one inversion of the model for each measured output."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nic_ros.control.inversion import invert
from nic_ros.errors import ConfigError
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, reach


class Controller:
    """Turns each output and reference into the command that the model says is best."""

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
        self.model = model
        self.mu, self.mu_rate, self.max_step = 0.0, model.mu_rate, math.inf
        self.u_min, self.u_max = model.u_min, model.u_max
        self.configure(mu=mu, mu_rate=mu_rate, u_min=u_min, u_max=u_max, max_step=max_step)
        terms = model.predictor.terms + model.one_step.terms
        self.history_length = max(reach(terms, "y"), reach(terms, "u"), 1)
        self.reset()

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
        given = {"mu": mu, "mu_rate": mu_rate, "u_min": u_min, "u_max": u_max, "max_step": max_step}
        new = {k: getattr(self, k) if v is None else float(v) for k, v in given.items()}
        for name in ("mu", "mu_rate"):
            if not 0 <= new[name] < math.inf:
                raise ConfigError(f"{name} must be a finite number of at least 0, not {new[name]}.")
        if not -math.inf < new["u_min"] < new["u_max"] < math.inf:
            raise ConfigError(f"u_min ({new['u_min']}) must be below u_max ({new['u_max']}).")
        if not new["max_step"] > 0:
            raise ConfigError(f"max_step must be above 0, not {new['max_step']}.")
        self.__dict__.update(new)

    def reset(self) -> None:
        """Forget the history and the offset."""
        self._y: list[float] = []
        self._u: list[float] = []
        self._offset = 0.0
        self._next = math.nan
        self.prediction_error = 0.0  # the last output, less its one-step prediction
        self.prediction = math.nan  # of the next output
        self.outside = False  # the output is outside the recorded range
        self.saturated = False  # the last command is on a bound

    def observe(self, y: float, u: float) -> None:
        """Take in a sample in which `u` was in force, without computing a command."""
        self._measure(y, u)
        self._commit(u)

    def step(self, y: float, r: float | Sequence[float] | Array) -> float:
        """Return u[t] for the output y[t] and the reference r[t+1], or r[t+1], r[t+2], ..."""
        model = self.model
        centre, half = model.u_range.centre, model.u_range.half
        preview = np.atleast_1d(np.asarray(r, dtype=float))
        last = self._u[0] * half + centre if self._u else centre
        if not (abs(y) < 1e100 and np.all(np.abs(preview) < 1e100)):
            return min(max(last, self.u_min), self.u_max)
        self._measure(y, last)
        target = sum(w * preview[min(h, len(preview) - 1)] for h, w in enumerate(model.weights))
        error = [0.0] * (model.degree + 1)
        error[0] = self._offset - float(target - model.y_range.centre) / model.y_range.half
        for term, value in zip(model.predictor.terms, model.predictor.coefficients, strict=True):
            power = 0
            for signal, shift in term:
                if signal == "u" and shift >= 0:
                    power += 1
                else:
                    value *= self._y[-shift] if signal == "y" else self._u[-shift - 1]
            error[power] += value
        scale = model.rho_y / model.rho_u * (half / model.y_range.half) ** 2
        size, rate = self.mu * scale, self.mu_rate * scale
        pull = (rate * self._u[0] - size * centre / half) / (size + rate) if size + rate else 0.0
        low, high = (min(max(last + s * self.max_step, self.u_min), self.u_max) for s in (-1, 1))
        x = invert(error, (low - centre) / half, (high - centre) / half, self._u[0], size + rate, pull)
        u = min(max(x * half + centre, low), high)
        self.saturated = min(u - self.u_min, self.u_max - u) < 1e-9 * half
        self._commit(u)
        return u

    def _measure(self, y: float, u: float) -> None:
        model = self.model
        scaled = (float(y) - model.y_range.centre) / model.y_range.half
        if self._y:
            self.prediction_error = y - self.prediction
            self._offset += model.offset_gain * (scaled - self._next - self._offset)
        else:
            self._y = [scaled] * self.history_length
            self._u = [(u - model.u_range.centre) / model.u_range.half] * self.history_length
        self._y = [scaled, *self._y[:-1]]
        self.outside = abs(scaled) > 1

    def _commit(self, u: float) -> None:
        model = self.model
        self._u = [(u - model.u_range.centre) / model.u_range.half, *self._u[:-1]]
        past = {"y": self._y, "u": self._u}
        self._next = sum(
            value * math.prod(past[signal][-shift] for signal, shift in term)
            for term, value in zip(model.one_step.terms, model.one_step.coefficients, strict=True)
        )
        self.prediction = self._next * model.y_range.half + model.y_range.centre
