"""What the user pins of an identification, checked. None leaves it to the data."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

from nic_ros.errors import ConfigError
from nic_ros.model.polynomial import MAX_DEGREE, MAX_SHIFT

Progress = Callable[[str, float], None]  # what is being done, and the share of all that is done

MAX_LAGS = 50
_WHOLE = {
    "order": MAX_LAGS,
    "command_lags": MAX_LAGS,
    "degree": MAX_DEGREE,
    "horizon": MAX_SHIFT,
    "decimation": 10_000,
}
_REAL = {
    "gain_margin": (1, 10),
    "delay_margin": (0, MAX_SHIFT),
    "noise_bound": (0, math.inf),
    "rho": (1, 100),
    "mu_rate": (0, math.inf),
    "offset_gain": (0, 1),
}
_NOT_IN_THE_PAPER = {"horizon": 1, "command_lags": None, "mu_rate": 0, "offset_gain": 0}


@dataclass(frozen=True, kw_only=True)
class Options:
    method: str = "auto"
    gain_margin: float = 1.5
    delay_margin: float = 1.0
    order: int | None = None
    command_lags: int | None = None
    degree: int | None = None
    horizon: int | None = None
    noise_bound: float | None = None
    rho: float | None = None
    mu_rate: float | None = None
    offset_gain: float | None = None
    decimation: int | None = None

    def __post_init__(self) -> None:
        if self.method not in ("auto", "paper"):
            raise ConfigError(f"method must be 'auto' or 'paper', not {self.method!r}.")
        for name, most in _WHOLE.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and 1 <= int(value) <= most):
                raise ConfigError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")
        for name, (least, largest) in _REAL.items():
            value = getattr(self, name)
            if value is None:
                continue
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise ConfigError(f"{name} must be a finite number, not {value!r}.")
            if not least <= float(value) <= largest:
                raise ConfigError(f"{name} must be from {least:g} to {largest:g}, not {value}.")
        for name, own in _NOT_IN_THE_PAPER.items():
            if self.method == "paper" and getattr(self, name) not in (None, own):
                raise ConfigError(f"the paper's method has no {name}. Leave it out, or use 'auto'.")
