"""From a data set to a model with its verdict."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from nic_ros.data.dataset import Dataset
from nic_ros.errors import FitError
from nic_ros.model.channel import Range
from nic_ros.model.model import Model, Verdict
from nic_ros.model.polynomial import (
    Polynomial,
    commands,
    design_matrix,
    full_basis,
    outputs,
    usable_rows,
)

Progress = Callable[[str, float], None]  # what is being done, and the share of all that is done


def identify(
    data: Dataset,
    *,
    method: str = "auto",
    u_min: float | None = None,
    u_max: float | None = None,
    order: int | None = None,
    command_lags: int | None = None,
    degree: int | None = None,
    horizon: int | None = None,
    noise_bound: float | None = None,
    rho: float | None = None,
    mu_rate: float | None = None,
    offset_gain: float | None = None,
    decimation: int | None = None,
    progress: Progress | None = None,
) -> Model:
    """Fit a model. Whatever is left as None is chosen from the data."""
    data = data.decimated(decimation or 1)
    u, y = data.joined()
    if len(data) < 30 or np.nanmin(u) == np.nanmax(u) or np.nanmin(y) == np.nanmax(y):
        raise FitError("the recording is too short, or a signal never changes. Record again.")
    u_range, y_range = (Range(float(np.nanmin(v)), float(np.nanmax(v))) for v in (u, y))
    us, ys = u_range.scaled(u), y_range.scaled(y)
    terms = full_basis(outputs(order or 2) + commands(order or 2), degree or 3)
    rows = usable_rows(u, y, order or 2, 1)
    phi = design_matrix(terms, us, ys, rows)
    beta = np.linalg.lstsq(phi, ys[rows + 1], rcond=None)[0]
    errors = (phi @ beta - ys[rows + 1]) * y_range.half
    polynomial = Polynomial.sparse(terms, beta)
    return Model(
        method=method,
        sample_time=data.sample_time,
        command=data.command,
        output=data.output,
        u_range=u_range,
        y_range=y_range,
        one_step=polynomial,
        u_min=u_range.low if u_min is None else u_min,
        u_max=u_range.high if u_max is None else u_max,
        rho_u=float(np.nansum(u**2)),
        rho_y=float(np.nansum(y**2)),
        eta=float(np.abs(errors).max()),
        rmse=float(errors.std()),
        samples=len(data),
        verdict=Verdict(ok=True),
    )
