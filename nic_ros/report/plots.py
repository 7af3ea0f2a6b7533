"""The plots. Each function returns the bytes of a file of the given kind: png, svg or pdf."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from nic_ros.data.dataset import Dataset
from nic_ros.identification.validation.scoring import Validation
from nic_ros.model.channel import Channel, Range
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array
from nic_ros.report.studies import Coverage, MuCost
from nic_ros.report.style import (
    ALERT,
    COMMAND,
    MUTED,
    OUTPUT,
    PREDICTION,
    REFERENCE,
    figure,
    plain,
    rendered,
)
from nic_ros.report.wording import title_of
from nic_ros.simulation.closed_loop import Run

Mark = TypeVar("Mark")

_POINTS = 4000  # in one line: several for each pixel
_MARKS = 300
_TITLE = 50  # characters


def recording(model: Model, data: Dataset, held_from: float, kind: str) -> bytes:
    """Draw the output and the command, with what was left out or held out marked."""
    u, y = (signals[:, 0] for signals in data.joined()[:2])
    time, step = data.times(), data.sample_time
    ends = [s.start + step * len(s.y) for s in data.segments]
    gaps = [(end, s.start - end) for end, s in zip(ends, data.segments[1:], strict=False)]
    with figure(rows=2) as (fig, (top, bottom)):
        top.plot(*thinned(time, y), color=OUTPUT, linewidth=0.9)
        bottom.plot(*thinned(time, u), color=COMMAND, linewidth=0.9, drawstyle="steps-post")
        _keep_in_view(top, model.y_range)
        for axes in (top, bottom):
            axes.axvspan(held_from, ends[-1], color=PREDICTION, alpha=0.12, lw=0, label="held out")
            if gaps:
                across = axes.get_xaxis_transform()
                axes.broken_barh(
                    _some(gaps), (0, 1), transform=across, color=MUTED, alpha=0.3, label="gap"
                )
        if model.rails:
            railed = np.isin(y, model.rails)
            top.plot(
                _some(time[railed].tolist()), _some(y[railed].tolist()), ".", color=ALERT,
                markersize=4, label="saturated, left out",
            )  # fmt: skip
        if model.glitches:
            times = _some(model.glitches)
            top.plot(
                times, [0.97] * len(times), "v", color=ALERT, label="glitch, left out",
                transform=top.get_xaxis_transform(),
            )  # fmt: skip
        _title(top, "output", model.output, legend=True)
        _title(bottom, "command", model.command)
        bottom.set_xlabel("time (s)")
        return rendered(fig, kind)


def coverage(model: Model, covered: Coverage, kind: str) -> bytes:
    """Draw how often each command, each output and each pair of them was recorded."""
    with figure(columns=3) as (fig, (commands, outputs, pairs)):
        commands.stairs(covered.counts.sum(axis=1), covered.u_edges, fill=True, color=COMMAND)
        outputs.stairs(covered.counts.sum(axis=0), covered.y_edges, fill=True, color=OUTPUT)
        for limit in (model.u_min, model.u_max):
            commands.axvline(limit, color=REFERENCE, linestyle="--")
        commands.margins(x=0.04)
        commands.set(xlabel="command (dashed: its limits)", ylabel="samples")
        outputs.set(xlabel="output")
        pairs.grid(False)
        shades = LogNorm(0.1, max(covered.counts.max(), 1))
        pairs.pcolormesh(
            covered.u_edges, covered.y_edges, covered.counts.T, norm=shades, cmap="Blues",
            rasterized=True,
        )  # fmt: skip
        pairs.set(xlabel="command (white: never recorded)", ylabel="output")
        return rendered(fig, kind)


def prediction(model: Model, scored: Validation, kind: str, shown: slice = slice(None)) -> bytes:
    """Draw the prediction against the measurement, the residuals, and the free run."""
    time, y, free_run = scored.time[shown], scored.y[shown], scored.free_run[shown]
    predicted, horizon_run = scored.predicted[shown], scored.horizon_run[shown]
    ahead = f"up to {model.horizon} ahead" if model.horizon > 1 else "1 ahead"
    with figure(rows=3) as (fig, (top, middle, bottom)):
        top.plot(*thinned(time, y), color=OUTPUT, linewidth=1.8, label="measured")
        top.plot(*thinned(time, horizon_run), color=PREDICTION, label=f"predicted, {ahead}")
        _title(top, "output", model.output, legend=True)
        if model.horizon > 1:
            middle.plot(*thinned(time, y - horizon_run), color=PREDICTION, lw=0.9, label=ahead)
        middle.plot(*thinned(time, y - predicted), color=REFERENCE, lw=0.7, label="1 ahead")
        middle.set_title("residual: measured less predicted")
        _legend(middle)
        bottom.plot(*thinned(time, y), color=OUTPUT, linewidth=1.8, label="measured")
        bottom.plot(*thinned(time, free_run), color=PREDICTION, label="free run")
        outcome = "diverges" if scored.free_run_rmse is None else "from the commands alone"
        bottom.set(title=f"free run: {outcome}", xlabel="time (s)")
        _legend(bottom)
        for axes in (top, bottom):
            _keep_in_view(axes, Range(np.nanmin(scored.y), np.nanmax(scored.y)))
        return rendered(fig, kind)


def closed_loop(model: Model, loops: dict[str, Run], sample_time: float, kind: str) -> bytes:
    """Draw each scenario's output over its command."""
    with figure(rows=2, columns=len(loops)) as (fig, axes):
        for column, (scenario, loop) in enumerate(loops.items()):
            top, bottom = axes[column :: len(loops)]
            time = sample_time * np.arange(len(loop.r))
            top.plot(time, loop.y, color=OUTPUT, linewidth=1.8, label="output")
            top.plot(time, loop.r, color=REFERENCE, linewidth=0.9, ls="--", label="reference")
            diverged = not math.isfinite(loop.error)
            top.set_title(f"{scenario}: diverges" if diverged else scenario)
            if diverged:
                _keep_in_view(top, model.y_range)
            _legend(top)
            bottom.plot(time, loop.u, color=COMMAND, linewidth=0.9, drawstyle="steps-post")
            for limit in (model.u_min, model.u_max):
                bottom.axhline(limit, color=MUTED, linewidth=0.9, linestyle="--")
            bottom.set(title="command (dashed: its limits)", xlabel="time (s)")
        return rendered(fig, kind)


def mu_cost(model: Model, costs: Sequence[MuCost], kind: str) -> bytes:
    """Draw error and effort against mu. The first of `costs` is at mu = 0."""
    values = np.array(costs)
    values[~np.isfinite(values)] = np.nan
    mus = values[1:, 0]
    marked = [model.mu_max] if 0 < model.mu_max < math.inf else []
    left, right = min([mus[0], *marked]) / 2, max([mus[-1], *marked]) * 2
    with figure(columns=2) as (fig, (error, effort)):
        for axes, column, colour in ((error, 1, OUTPUT), (effort, 2, COMMAND)):
            axes.set(xlim=(left, right), xscale="log", xlabel="mu")
            axes.minorticks_off()
            axes.xaxis.set_major_formatter("{x:g}")  # as it is typed
            axes.plot(mus, values[1:, column], "o-", color=colour, markersize=4)
            axes.plot([left, right], [values[0, column]] * 2, ":", color=colour, label="mu = 0")
            for mu in marked:
                axes.axvline(mu, color=ALERT, label=f"largest safe mu: {mu:.3g}")
                axes.axvspan(mu, right, color=ALERT, alpha=0.08, lw=0)
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])  # a flat curve would lie on the frame
            axes.legend()
        error.set_title("tracking error, RMS")
        effort.set_title("effort: the command, RMS")
        return rendered(fig, kind)


def thinned(time: Array, values: Array) -> tuple[Array, Array]:
    """Return few enough points to draw, which keep the peaks: each block's least and greatest."""
    if len(values) <= _POINTS:
        return time, values
    starts = np.arange(0, len(values), math.ceil(2 * len(values) / _POINTS))
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    extremes[np.isnan(np.add.reduceat(values, starts)), 1] = np.nan  # a gap stays one
    return np.repeat(time[starts], 2), extremes.ravel()


def _some(marks: Sequence[Mark]) -> Sequence[Mark]:
    return marks[:: math.ceil(len(marks) / _MARKS) or 1]


def _keep_in_view(axes: Axes, recorded: Range) -> None:
    """Stop a glitch or a divergence from flattening the rest of the plot."""
    low, high = axes.get_ylim()
    if recorded.half > 0:
        reach = 1.4 * recorded.half
        axes.set_ylim(max(low, recorded.centre - reach), min(high, recorded.centre + reach))


def _title(axes: Axes, role: str, channel: Channel, legend: bool = False) -> None:
    name = title_of(channel)
    axes.set_title(plain(f"{role}: {name if len(name) <= _TITLE else '...' + name[-_TITLE:]}"))
    if legend:
        _legend(axes)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=4, borderaxespad=0)
