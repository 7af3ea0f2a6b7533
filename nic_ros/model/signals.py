"""A model's commands and sensors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nic_ros.model.channel import Channel, Range
from nic_ros.model.polynomial import Array, Polynomial

FIGURES = ("eta", "rho", "epsilon", "gamma_y", "rmse", "horizon_rmse")  # of a sensor's fit


@dataclass(frozen=True)
class DeadZone(Range):
    """A band of commands that all act alike. A zone of no width leaves a command as it is."""

    low: float = 0.0
    high: float = 0.0

    def effective(self, u: Array) -> Array:
        """Return what is left of commands past the zone, which is what the equations take."""
        return np.asarray(u - (np.clip(u, self.low, self.high) - self.centre))


class NoiseFilter(NamedTuple):
    """An equation's error is drift * (its last) + e[t] + taps[0] e[t-1] + ..., for a white e."""

    taps: tuple[float, ...] = ()
    drift: float = 0.0  # near 1 under loads that were not recorded


WHITE = NoiseFilter()


@dataclass(frozen=True, kw_only=True)
class Command:
    channel: Channel = Channel("u")
    recorded: Range  # of the effective command
    limits: Range
    dead_zone: DeadZone = DeadZone()
    penalty_scale: float = 1.0  # turns mu into a weight between the scaled command and error
    mu_rate: float = 0.0

    @property
    def sent(self) -> Range:
        """The recorded range of the command itself."""
        return self.recorded.widened(self.dead_zone.half)

    @property
    def reach(self) -> float:
        """Half the range between the limits, scaled."""
        return self.limits.half / self.sent.half

    def scaled(self, u: Array) -> Array:
        """Return commands as the equations take them."""
        return self.recorded.scaled(self.dead_zone.effective(u))

    def unscaled(self, scaled: float) -> float:
        u, zone = scaled * self.recorded.half + self.recorded.centre, self.dead_zone
        return u + math.copysign(zone.half, u - zone.centre) * (u != zone.centre)


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """An output or a measured signal. Errors are in its own units."""

    channel: Channel = Channel("y")
    recorded: Range
    rails: tuple[float, ...] = ()  # the ends of `recorded` at which it saturates
    equation: Polynomial | None  # for its next scaled sample; None if nothing here moves it
    noise_filter: NoiseFilter = WHITE
    noise: float = 0.0  # the usual size of e

    eta: float = 0.0  # the least worst-case e that the basis allows
    rho: float = 1.0
    epsilon: float = 0.0  # the noise bound of constraint (a)
    gamma_y: float = 0.0
    rmse: float = 0.0  # on held-out data, one sample ahead
    horizon_rmse: float = 0.0  # the same, over the horizon
