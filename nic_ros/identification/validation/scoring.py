"""Scoring a model on a recording."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nic_ros.data.dataset import Dataset
from nic_ros.errors import DataError
from nic_ros.identification.fit.regression import Regression
from nic_ros.identification.preprocess.scaling import rail_bounds, without_glitches
from nic_ros.identification.validation.forecast import forecast, rms
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, Polynomial, design_matrix, usable_rows

HELD_OUT = 0.25  # the share of a recording, at its end, on which `model.rmse` is measured
_MOST_ROWS = 20_000  # of the refit for that


class Validation(NamedTuple):
    """Predictions beside measurements, in the output's units. NaN marks gaps and glitches."""

    time: Array  # seconds; every array here has this length
    u: Array
    y: Array
    predicted: Array  # one sample ahead
    horizon_run: Array  # from 1 to `horizon` samples ahead
    free_run: Array  # fed its own outputs from each gap on; NaN once it diverges
    rmse: float
    horizon_rmse: float
    free_run_rmse: float | None  # None if the free run diverged


def validate(model: Model, data: Dataset) -> Validation:
    """Score the model on a data set whose sample time is the model's, or a whole part of it."""
    time, u, y, _ = without_glitches(_at_sample_time(model, data))
    return _score(model, time, u, y)


def held_out(model: Model, data: Dataset) -> Validation:
    """Refit the model's terms without the end of its own data set, and score them on that end."""
    time, u, y, _ = without_glitches(_at_sample_time(model, data))
    y[np.isin(y, model.rails)] = np.nan
    one_step, end = refit_early(model.one_step, model.scaled_commands(u), model.y_range.scaled(y))
    return _score(replace(model, one_step=one_step), time[end], u[end], y[end])


def refit_early(one_step: Polynomial, u: Array, y: Array) -> tuple[Polynomial, slice]:
    """Return the polynomial as if the held-out rows were unseen, and the samples that score it.

    Its coefficients move as those of least squares do when these rows are taken away. A plain
    refit would flatter a model that is far from least squares.
    """
    rows = usable_rows(u, y, one_step.past, 1)
    if len(rows) < 2 / HELD_OUT:
        raise DataError("the recording is too short to hold any of it out. Record for longer.")
    first = len(rows) - int(HELD_OUT * len(rows))
    stride = 1 + len(rows) // _MOST_ROWS
    fitted, early = one_step, rows[:first:stride]
    if one_step.terms:
        without, whole = (
            Regression(design_matrix(one_step.terms, u, y, part), y[part + 1]).best
            for part in (early, rows[::stride])
        )
        moved = np.array(one_step.coefficients) + without - whole
        fitted = Polynomial(one_step.terms, tuple(moved.tolist()))
    tamed = fitted.tamed(u, y, early) if one_step.slopes else fitted
    return tamed, slice(rows[first] + 1 - one_step.past, None)


def _at_sample_time(model: Model, data: Dataset) -> Dataset:
    factor = max(round(model.sample_time / data.sample_time), 1)
    if not math.isclose(factor * data.sample_time, model.sample_time, rel_tol=0.03):
        raise DataError(
            f"the recording has a sample every {data.sample_time:g} s, and the model every "
            f"{model.sample_time:g} s. Record at the model's rate, or at a whole multiple of it."
        )
    return data.decimated(factor)


def _score(model: Model, time: Array, u: Array, y: Array) -> Validation:
    if not len(usable_rows(u, y, model.one_step.past, 1)):
        raise DataError(
            f"the recording has no {model.one_step.past + 1} samples in a row, which this model "
            "needs for one prediction. Record for longer."
        )
    scaled = model.scaled_commands(u), model.y_range.scaled(y)
    bounds = rail_bounds(model.y_range, model.rails)
    runs = [
        model.y_range.unscaled(forecast(model.one_step, *scaled, window, bounds))
        for window in (1, model.horizon, None)
    ]
    rmse, horizon_rmse, free_rmse = (rms(run - y) for run in runs)
    predicted, horizon_run, free_run = (np.where(np.isinf(run), np.nan, run) for run in runs)
    free = free_rmse if math.isfinite(free_rmse) else None
    return Validation(time, u, y, predicted, horizon_run, free_run, rmse, horizon_rmse, free)
