"""Scoring a model on a recording."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nic_ros.data.dataset import Dataset
from nic_ros.errors import DataError
from nic_ros.identification.fit.regression import Regression
from nic_ros.identification.preprocess.idling import without_idling
from nic_ros.identification.preprocess.scaling import rail_bounds, scaled_columns, without_glitches
from nic_ros.identification.structure.forecast import Equation, forecast, rms, whitened
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, design_matrix, usable_rows

HELD_OUT = 0.25  # the share of a recording, at its end, on which `model.rmse` is measured
_MOST_ROWS = 20_000  # of the refit for that


class Validation(NamedTuple):
    """Predictions beside measurements, in the outputs' units, with a column for each output.

    NaN marks gaps and glitches.
    """

    time: Array  # seconds; every array here has this many rows
    y: Array
    predicted: Array  # one sample ahead
    horizon_run: Array  # from 1 to `horizon` samples ahead
    free_run: Array  # fed its own outputs from each gap on; NaN once it diverges
    rmse: list[float]
    horizon_rmse: list[float]
    free_run_rmse: list[float | None]  # None if the free run diverged


def equations_of(model: Model) -> dict[int, Equation]:
    return {
        i: Equation(s.equation, s.noise_filter, rail_bounds(s.recorded, s.rails))
        for i, s in enumerate(model.sensors)
        if s.equation is not None
    }


def scaled_signals(model: Model, data: Dataset) -> tuple[Array, Array, Array]:
    """Return the times, the commands and the sensors, as the model's equations take them."""
    counts = [(len(a.commands), len(a.outputs), len(a.measured)) for a in (model, data)]
    if counts[0] != counts[1]:
        raise DataError(
            "the model has {} commands, {} outputs and {} measured signals, ".format(*counts[0])
            + "and {}, {} and {} are named. Name as many, in the model's order.".format(*counts[1])
        )
    time, u, y, _ = without_glitches(_at_sample_time(model, data))
    commands = np.column_stack(
        [c.scaled(values) for c, values in zip(model.commands, u.T, strict=True)]
    )
    return time, commands, scaled_columns(y, [sensor.recorded for sensor in model.sensors])


def validate(model: Model, data: Dataset) -> Validation:
    """Score the model on a data set whose sample time is the model's, or a whole part of it."""
    return score(model, equations_of(model), *scaled_signals(model, data))


def held_out(model: Model, time: Array, u: Array, y: Array) -> Validation:
    """Refit the model's terms without the end of its own signals, and score them on that end."""
    y = y.copy()
    for values, sensor in zip(y.T, model.sensors, strict=True):
        values[np.isin(values, sensor.recorded.scaled(np.array(sensor.rails)))] = np.nan
    y = without_idling(u, y)
    early, end = refit_early(equations_of(model), u, y)
    return score(model, early, time[end], u[end], y[end])


def refit_early(
    equations: Mapping[int, Equation], u: Array, y: Array
) -> tuple[dict[int, Equation], slice]:
    """Return the equations as if the held-out rows were unseen, and the samples that score them.

    The coefficients move as those of least squares do when these rows are taken away. A plain
    refit would flatter a model that is far from least squares.
    """
    past = max(equation.polynomial.past for equation in equations.values())
    rows = usable_rows(u, y, past, 1)
    if len(rows) < 2 / HELD_OUT:
        raise DataError("the recording is too short to hold any of it out. Record for longer.")
    first, stride = len(rows) - int(HELD_OUT * len(rows)), 1 + len(rows) // _MOST_ROWS
    early = dict(equations)
    for i, (polynomial, noise_filter, _) in equations.items():
        if polynomial.terms:
            phi = whitened(design_matrix(polynomial.terms, u, y, rows), noise_filter)
            target = whitened(y[rows + 1, i], noise_filter)
            without, whole = (
                Regression(phi[:n:stride], target[:n:stride]).best for n in (first, None)
            )
            moved = np.array(polynomial.coefficients) + without - whole
            early[i] = early[i]._replace(
                polynomial=replace(polynomial, coefficients=tuple(moved.tolist()))
            )
    return early, slice(rows[first] + 1 - past, None)


def score(
    model: Model, equations: Mapping[int, Equation], time: Array, u: Array, y: Array
) -> Validation:
    if not len(usable_rows(u, y, model.past, 1)):
        raise DataError(
            f"the recording has no {model.past + 1} samples in a row, which this model "
            "needs for one prediction. Record for longer."
        )

    def unscaled(values: Array) -> Array:
        return np.column_stack(
            [o.recorded.unscaled(values[:, i]) for i, o in enumerate(model.outputs)]
        )

    runs = [unscaled(forecast(equations, u, y, window)) for window in (1, model.horizon, None)]
    rmse, horizon_rmse, free = ([rms(column) for column in (run - unscaled(y)).T] for run in runs)
    predicted, horizon_run, free_run = (np.where(np.isinf(run), np.nan, run) for run in runs)
    finite = [error if math.isfinite(error) else None for error in free]
    return Validation(
        time, unscaled(y), predicted, horizon_run, free_run, rmse, horizon_rmse, finite
    )


def _at_sample_time(model: Model, data: Dataset) -> Dataset:
    factor = max(round(model.sample_time / data.sample_time), 1)
    if not math.isclose(factor * data.sample_time, model.sample_time, rel_tol=0.03):
        raise DataError(
            f"the recording has a sample every {data.sample_time:g} s, and the model every "
            f"{model.sample_time:g} s. Record at the model's rate, or at a whole multiple of it."
        )
    return data.decimated(factor)
