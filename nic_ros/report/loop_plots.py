"""The plots of the closed loop. Each returns a file of the given kind: png, svg or pdf."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from nic_ros.identification.validation.robustness import LoopShape
from nic_ros.model.model import Model
from nic_ros.model.settings import Block
from nic_ros.report.drawing import heading, keep_in_view, legend_above, shortened
from nic_ros.report.studies import MuCost
from nic_ros.report.style import ALERT, COMMAND, MUTED, OUTPUT, PALETTE, REFERENCE, figure, rendered
from nic_ros.simulation.closed_loop import Run


def closed_loop(model: Model, loops: Mapping[str, Run], sample_time: float, kind: str) -> bytes:
    """Draw a column for each scenario: the outputs over the commands."""
    count = len(model.outputs)
    with figure(rows=count + len(model.commands), columns=len(loops), headed=True) as (fig, grid):
        for column, (scenario, loop) in enumerate(loops.items()):
            rows, time = grid[column :: len(loops)], sample_time * np.arange(len(loop.r))
            heading(rows[0], scenario if math.isfinite(loop.error) else f"{scenario}, diverges")
            for axes, output, y, r in zip(rows, model.outputs, loop.y.T, loop.r.T, strict=False):
                axes.plot(time, y, color=OUTPUT, linewidth=1.8)
                axes.plot(time, r, color=REFERENCE, linewidth=0.9, ls="--")
                if not math.isfinite(loop.error):
                    keep_in_view(axes, output.recorded)
            for axes, command, u in zip(rows[count:], model.commands, loop.u.T, strict=True):
                axes.plot(time, u, color=COMMAND, linewidth=0.9, drawstyle="steps-post")
                for limit in (command.limits.low, command.limits.high):
                    axes.axhline(limit, color=MUTED, linewidth=0.9, linestyle="--")
            rows[-1].set_xlabel("time (s)")
        for row, signal in enumerate(model.outputs + model.commands):
            role = "output" if row < count else "command"
            grid[row * len(loops)].set_title(f"{role}: {shortened(signal.channel)}")
        return rendered(fig, kind)


def changed_machines(model: Model, loops: Mapping[str, Run], kind: str) -> bytes:
    """Draw each output on the same steps, with a line for each machine."""
    longest = max(loops.values(), key=lambda loop: len(loop.r))
    with figure(rows=len(model.outputs), headed=True) as (fig, rows):
        for i, (axes, output) in enumerate(zip(rows, model.outputs, strict=True)):
            time = model.sample_time * np.arange(len(longest.r))
            axes.plot(time, longest.r[:, i], color=REFERENCE, linewidth=0.9, ls="--")
            for (name, loop), colour in zip(loops.items(), PALETTE, strict=False):
                axes.plot(time[: len(loop.y)], loop.y[:, i], color=colour, label=name)
            keep_in_view(axes, output.recorded)
            axes.set_title(shortened(output.channel))
        legend_above(fig, rows[0])
        rows[-1].set_xlabel("time (s)")
        return rendered(fig, kind)


def frequency_response(model: Model, shapes: Sequence[tuple[Block, LoopShape]], kind: str) -> bytes:
    """Draw the loop's gain and phase, and the sensitivity: a line for each operating point."""
    colours, lowest = cycle(PALETTE), math.inf
    named = 1 < len(model.commands) <= len(PALETTE)
    with figure(columns=3, headed=named) as (fig, (gain, phase, sensitivity)):
        for block, shape in shapes:
            hertz = shape.frequencies / (2 * math.pi * model.sample_time)
            for (n, j), colour in zip(enumerate(block.commands), colours, strict=False):
                loop, style = shape.loop[..., n].T, {"color": colour, "lw": 0.9, "alpha": 0.7}
                size = np.abs(loop) + 1e-12  # a law may have no feedback at all
                crossover = int(np.argmin(np.abs(np.log(size[:, 0]))))
                degrees = np.degrees(np.unwrap(np.angle(loop), axis=0))
                degrees -= 360 * np.round((degrees[crossover] + 180) / 360)
                line, *_ = gain.loglog(hertz, size, **style)
                line.set_label(shortened(model.commands[j].channel, 100 // len(model.commands) - 4))
                phase.semilogx(hertz, degrees, **style)
                sensitivity.semilogx(hertz, np.abs(shape.sensitivity[..., n].T), **style)
                lowest = min(lowest, max(hertz[crossover] / 30, hertz[0]))
        _frame(gain, "loop gain", 1.0, (0.01, 100), lowest)
        _frame(phase, "loop phase (degrees)", -180.0, (-360, 0), lowest)
        phase.set_yticks(range(-360, 1, 90))
        if named:
            legend_above(fig, gain)
        _frame(
            sensitivity, "sensitivity", 1.0, (0, min(1.05 * sensitivity.get_ylim()[1], 10)), lowest
        )
        return rendered(fig, kind)


def _frame(
    axes: Axes, title: str, mark: float, heights: tuple[float, float], lowest: float
) -> None:
    axes.axhline(mark, color=REFERENCE, linewidth=0.9, ls="--")
    axes.set(title=title, xlabel="frequency (Hz)", ylim=heights)
    axes.set_xlim(left=lowest)
    axes.minorticks_off()
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}")


def mu_cost(model: Model, costs: Sequence[MuCost], kind: str) -> bytes:
    """Draw error and effort against mu. The first of `costs` is at mu = 0."""
    values = np.array(costs)
    values[~np.isfinite(values)] = np.nan
    mus = values[1:, 0]
    marked = [model.mu_max] if 0 < model.mu_max < math.inf else []
    left, right = min([mus[0], *marked]) / 2, max([mus[-1], *marked]) * 2
    with figure(columns=2, headed=True) as (fig, (error, effort)):
        for axes, column, colour in ((error, 1, OUTPUT), (effort, 2, COMMAND)):
            axes.set(xlim=(left, right), xscale="log", xlabel="mu")
            axes.minorticks_off()
            axes.xaxis.set_major_formatter("{x:g}")  # as it is typed
            axes.plot(mus, values[1:, column], "o-", color=colour, markersize=4)
            axes.plot([left, right], [values[0, column]] * 2, ":", color="grey", label="mu = 0")
            for mu in marked:
                axes.axvline(mu, color=ALERT, label=f"largest safe mu: {mu:.3g}")
                axes.axvspan(mu, right, color=ALERT, alpha=0.08, lw=0)
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])  # a flat curve would lie on the frame
        legend_above(fig, error)
        error.set_title("tracking error, RMS")
        effort.set_title("effort: the command, RMS")
        return rendered(fig, kind)
