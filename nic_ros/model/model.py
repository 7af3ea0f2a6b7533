"""An identified model: all that a controller needs, and what is known of its quality."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass

from nic_ros.model.channel import Channel, Range
from nic_ros.model.polynomial import Polynomial


@dataclass(frozen=True)
class Verdict:
    """Whether a model is fit to run."""

    ok: bool
    reasons: tuple[str, ...] = ()  # why not, and what to change; empty if ok
    warnings: tuple[str, ...] = ()  # what a user should know, though it refuses nothing


@dataclass(frozen=True, kw_only=True)
class Model:
    """Polynomials that predict the scaled output, with the controller's defaults.

    `one_step` predicts y[t+1]. `predictor`, which the controller inverts, predicts
    weights[0] y[t+1] + ... + weights[H-1] y[t+H] from the past and from u[t] .. u[t+H-1].
    At horizon 1 they are the same polynomial.
    """

    method: str  # "auto" or "paper"
    sample_time: float
    command: Channel = Channel("u")
    output: Channel = Channel("y")
    u_range: Range
    y_range: Range
    one_step: Polynomial
    predictor: Polynomial
    weights: tuple[float, ...] = (1.0,)  # they add up to 1

    u_min: float
    u_max: float
    rho_u: float  # the squared norms of the recorded signals, in the user's units
    rho_y: float
    mu_rate: float = 0.0
    offset_gain: float = 0.0

    eta: float = 0.0  # the least worst-case error of `predictor`'s basis, in the output's units
    rho: float = 1.0
    epsilon: float = 0.0  # the noise bound of constraint (a), in the output's units
    gamma_y: float = 0.0
    loop_gain: float = 0.0  # the paper's Gamma_y, at mu = 0
    mu_max: float = math.inf  # the largest mu that keeps Gamma_y < 1 - gamma_y; 0 if none does
    rmse: float = 0.0  # of `predictor` on held-out data, in the output's units
    one_step_rmse: float = 0.0
    samples: int = 0
    glitches: tuple[float, ...] = ()  # the times of the samples left out, in seconds
    verdict: Verdict = Verdict(ok=False, reasons=("The model has not been checked.",))

    @property
    def horizon(self) -> int:
        return len(self.weights)

    @property
    def degree(self) -> int:
        return max(self.one_step.degree, self.predictor.degree)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as YAML, atomically."""
        from nic_ros.model.file import save  # the file's layout depends on this class

        save(self, path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Model:
        """Read and validate a model file."""
        from nic_ros.model.file import load

        return load(path)
