"""An identified model: all that a controller needs, and what is known of its quality."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass

from nic_ros.model import file
from nic_ros.model.channel import Channel, Range
from nic_ros.model.dead_zone import DeadZone
from nic_ros.model.horizon import held_predictor
from nic_ros.model.polynomial import Array, Polynomial
from nic_ros.model.verdict import Verdict


@dataclass(frozen=True, kw_only=True)
class Model:
    """A polynomial that predicts the next output, with the controller's settings.

    The defaults of the settings give the paper's law.
    """

    method: str  # "auto" or "paper"
    sample_time: float
    decimation: int = 1  # samples of the data set in one of the model
    command: Channel = Channel("u")
    output: Channel = Channel("y")
    dead_zone: DeadZone = DeadZone()
    u_range: Range  # of the effective command
    y_range: Range
    rails: tuple[float, ...] = ()  # the ends of `y_range` at which the output saturates
    u_min: float
    u_max: float
    rho_u: float  # the squared norms of the recorded signals, in the user's units
    rho_y: float
    one_step: Polynomial  # the scaled y[t+1]

    weights: tuple[float, ...] = (1.0,)  # of y[t+1], y[t+2], ... for a set-point; their sum is 1
    preview_weights: tuple[float, ...] = (1.0,)  # the same, where the reference is a preview
    foresight: int = 0  # how many outputs are run ahead, for the nonlinear terms of the horizon
    mu_rate: float = 0.0
    preview_rate_share: float = 1.0  # the share of mu_rate that applies under a preview
    damping: float = 0.0  # the penalty on the change that a command makes to the prediction
    preview_damping: float = 0.0
    offset_gain: float = 0.0  # while the prediction errors look like noise
    offset_gain_max: float = 0.0  # just after they stop doing so
    smoothing: float = 0.0  # the share of a noise-like error that is kept out of the history
    noise: float = 0.0  # the usual size of a prediction error, in the output's units

    eta: float = 0.0  # the least worst-case error that the basis allows, in the output's units
    rho: float = 1.0
    epsilon: float = 0.0  # the noise bound of constraint (a), in the output's units
    gamma_y: float = 0.0
    loop_gain: float = 0.0  # the paper's Gamma_y, at mu = 0
    mu_max: float = math.inf  # the largest mu that keeps Gamma_y < 1 - gamma_y; 0 if none does
    rmse: float = 0.0  # on held-out data, one sample ahead, in the output's units
    horizon_rmse: float = 0.0  # the same, `horizon` samples ahead
    samples: int = 0
    glitches: tuple[float, ...] = ()  # the times of the samples left out, in seconds
    verdict: Verdict = Verdict(ok=False, reasons=("The model has not been checked.",))

    @property
    def horizon(self) -> int:
        """How many samples the controller looks ahead."""
        return max(len(self.weights), len(self.preview_weights))

    @property
    def degree(self) -> int:
        return self.one_step.degree

    @property
    def recorded_commands(self) -> Range:
        return self.u_range.widened(self.dead_zone.half)

    @property
    def predictor(self) -> Polynomial:
        """What is inverted for a set-point, without foresight. At horizon 1 it is `one_step`."""
        return held_predictor(self.one_step, self.weights).polynomial

    @property
    def penalty_scale(self) -> float:
        """What turns mu or mu_rate into a weight between the scaled command and error."""
        return float(self.rho_y / self.y_range.half**2 / (self.rho_u / self.u_range.half**2))

    def scaled_commands(self, u: Array) -> Array:
        """Return commands as the polynomial takes them."""
        return self.u_range.scaled(self.dead_zone.effective(u))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as YAML, atomically."""
        file.save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        """Read and validate a model file."""
        return cls(**file.load(path))
