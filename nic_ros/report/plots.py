"""The plots of a recording and its fit. Each returns a file of the given kind: png, svg or pdf."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from nic_ros.data.dataset import Dataset
from nic_ros.identification.validation.scoring import Validation
from nic_ros.model.channel import Range
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array
from nic_ros.model.signals import Sensor
from nic_ros.report.drawing import heading, keep_in_view, legend, shortened, thinned
from nic_ros.report.studies import Coverage
from nic_ros.report.style import (
    ALERT,
    COMMAND,
    MUTED,
    OUTPUT,
    PREDICTION,
    REFERENCE,
    figure,
    rendered,
)

Mark = TypeVar("Mark")

_MARKS = 300


def recording(model: Model, data: Dataset, held_from: float, kind: str) -> bytes:
    """Draw each sensor and each command, with what was left out or held out marked."""
    u, *sensed = data.joined()
    time, step = data.times(), data.sample_time
    ends = [s.start + step * len(s.y) for s in data.segments]
    gaps = [(end, s.start - end) for end, s in zip(ends, data.segments[1:], strict=False)]
    with figure(rows=len(model.sensors) + len(model.commands)) as (fig, rows):
        for i, (axes, sensor, y) in enumerate(
            zip(rows, model.sensors, np.hstack(sensed).T, strict=False)
        ):
            _draw_sensor(axes, sensor, time, y)
            axes.set_title(
                f"{'output' if i < len(model.outputs) else 'measured'}: {shortened(sensor.channel)}"
            )
        for axes, command, values in zip(
            rows[len(model.sensors) :], model.commands, u.T, strict=True
        ):
            axes.plot(*thinned(time, values), color=COMMAND, linewidth=0.9, drawstyle="steps-post")
            axes.set_title(f"command: {shortened(command.channel)}")
        for axes in rows:
            axes.axvspan(held_from, ends[-1], color=PREDICTION, alpha=0.12, lw=0, label="held out")
            if gaps:
                across = axes.get_xaxis_transform()
                axes.broken_barh(
                    _some(gaps), (0, 1), transform=across, color=MUTED, alpha=0.3, label="gap"
                )
        if times := _some(model.glitches):
            across = rows[0].get_xaxis_transform()
            rows[0].plot(
                times,
                [0.97] * len(times),
                "v",
                color=ALERT,
                label="glitch, left out",
                transform=across,
            )
        legend(rows[0])
        rows[-1].set_xlabel("time (s)")
        return rendered(fig, kind)


def _draw_sensor(axes: Axes, sensor: Sensor, time: Array, y: Array) -> None:
    axes.plot(*thinned(time, y), color=OUTPUT, linewidth=0.9)
    keep_in_view(axes, sensor.recorded)
    if sensor.rails:
        railed = np.isin(y, sensor.rails)
        marks = _some(time[railed].tolist()), _some(y[railed].tolist())
        axes.plot(*marks, ".", color=ALERT, markersize=4, label="saturated, left out")


def coverage(model: Model, covered: Sequence[Coverage], signals: Array, kind: str) -> bytes:
    """Draw how often each signal's levels were recorded, and for one loop each pair of them."""
    named = [(c.channel, COMMAND) for c in model.commands] + [
        (s.channel, OUTPUT) for s in model.sensors
    ]
    with figure(rows=math.ceil(len(named) / 3), columns=3, shared=False) as (fig, grid):
        for axes, own, (channel, colour) in zip(grid, covered, named, strict=False):
            axes.stairs(own.counts, own.edges, fill=True, color=colour)
            axes.set_title(shortened(channel, 30))
        grid[0].set_ylabel("samples")
        if len(named) == 2:
            known, pairs = signals[np.isfinite(signals).all(axis=1)], grid.pop()
            counts, edges = np.histogramdd(known, [own.edges for own in covered])
            shades = LogNorm(0.1, max(counts.max(), 1))
            pairs.grid(False)
            pairs.pcolormesh(*edges, counts.T, norm=shades, cmap="Blues", rasterized=True)
            pairs.set(title="white: never recorded", xlabel="command", ylabel="output")
        for axes in grid[len(named) :]:
            axes.set_visible(False)
        return rendered(fig, kind)


def prediction(model: Model, scored: Validation, kind: str, shown: slice = slice(None)) -> bytes:
    """Draw the prediction, the residuals and the free run: down the page, or a row an output."""
    count = len(model.outputs)
    with figure(*((3, 1) if count == 1 else (count, 3)), headed=count > 1) as (fig, grid):
        for i in range(count):
            _draw_prediction(grid[3 * i : 3 * i + 3], model, scored, i, shown)
        for axes, text in zip(grid, ("predicted", "residual", "free run"), strict=False):
            legend(axes) if count == 1 else heading(axes, text)
        for axes in grid[-1 if count == 1 else -3 :]:
            axes.set_xlabel("time (s)")
        return rendered(fig, kind)


def _draw_prediction(
    grid: Sequence[Axes], model: Model, scored: Validation, i: int, shown: slice
) -> None:
    (ahead, residuals, free), time, alone = grid, scored.time[shown], len(model.outputs) == 1
    y, predicted, horizon_run, free_run = (
        values[shown, i]
        for values in (scored.y, scored.predicted, scored.horizon_run, scored.free_run)
    )
    reach = f"up to {model.horizon} ahead" if model.horizon > 1 else "1 ahead"
    for axes, line, label in (
        (ahead, horizon_run, f"predicted, {reach}"),
        (free, free_run, "free run"),
    ):
        axes.plot(*thinned(time, y), color=OUTPUT, linewidth=1.8, label="measured")
        axes.plot(*thinned(time, line), color=PREDICTION, label=label)
        keep_in_view(axes, Range(np.nanmin(scored.y[:, i]), np.nanmax(scored.y[:, i])))
    if model.horizon > 1:
        residuals.plot(*thinned(time, y - horizon_run), color=PREDICTION, lw=0.9, label=reach)
    residuals.plot(*thinned(time, y - predicted), color=REFERENCE, lw=0.7, label="1 ahead")
    ahead.set_title(f"output: {shortened(model.outputs[i].channel)}")
    if alone:
        residuals.set_title("residual: measured less predicted")
    if scored.free_run_rmse[i] is None:
        free.set_title("free run: diverges")
    elif alone:
        free.set_title("free run: from the commands alone")


def _some(marks: Sequence[Mark]) -> Sequence[Mark]:
    return marks[:: math.ceil(len(marks) / _MARKS) or 1]
