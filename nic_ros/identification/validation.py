"""Scoring a model on a recording."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nic_ros.data.dataset import Dataset
from nic_ros.errors import DataError
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, reach, usable_rows

HELD_OUT = 0.25  # the share of a recording, at its end, on which `model.rmse` is measured


class Validation(NamedTuple):
    """Predictions beside measurements, in the output's units. NaN marks gaps and glitches."""

    time: Array  # seconds; every array here has this length
    u: Array
    y: Array
    measured: Array  # the weighted mean of the outputs over the horizon
    predicted: Array  # the predictor's value for `measured`
    free_run: Array  # the one-step polynomial fed its own outputs; NaN once it diverges
    rmse: float
    free_run_rmse: float | None  # None if the free run diverged


def validate(model: Model, data: Dataset) -> Validation:
    """Score the model on a data set of the model's sample time."""
    if not math.isclose(data.sample_time, model.sample_time, rel_tol=0.02):
        data = data.decimated(round(model.sample_time / data.sample_time))
    u, y = data.joined()
    stamps = [s.start + data.sample_time * np.arange(len(s.y) + 1) for s in data.segments]
    us, ys = model.u_range.scaled(u), model.y_range.scaled(y)
    terms = model.predictor.terms + model.one_step.terms
    rows = usable_rows(u, y, max(reach(terms, "y"), reach(terms, "u")), model.horizon)
    if not len(rows):
        raise DataError("the recording is too short for this model. Record more.")
    measured, predicted = np.full((2, len(y)), np.nan)
    measured[rows + 1] = sum(w * y[rows + 1 + h] for h, w in enumerate(model.weights))
    predicted[rows + 1] = model.y_range.unscaled(model.predictor.evaluate(us, ys, rows))
    for t in rows:
        ys[t + 1] = np.clip(model.one_step.evaluate(us, ys, np.array([t]))[0], -1e3, 1e3)
    free_run = model.y_range.unscaled(ys)
    rmse, free = (math.sqrt(np.nanmean(e**2)) for e in (measured - predicted, free_run - y))
    time = np.concatenate(stamps)[:-1]
    return Validation(time, u, y, measured, predicted, free_run, rmse, free)
