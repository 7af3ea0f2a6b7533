"""What the plots share: titles, legends, and lines that stay light."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nic_ros.model.channel import Channel, Range
from nic_ros.model.polynomial import Array
from nic_ros.report.style import plain
from nic_ros.report.wording import title_of

_POINTS = 4000  # in one line: several for each pixel


def thinned(time: Array, values: Array) -> tuple[Array, Array]:
    """Return few enough points to draw, which keep the peaks: each block's least and greatest."""
    if len(values) <= _POINTS:
        return time, values
    starts = np.arange(0, len(values), math.ceil(2 * len(values) / _POINTS))
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    extremes[np.isnan(np.add.reduceat(values, starts)), 1] = np.nan  # a gap stays one
    return np.repeat(time[starts], 2), extremes.ravel()


def keep_in_view(axes: Axes, recorded: Range) -> None:
    """Stop a glitch or a divergence from flattening the rest of the plot."""
    low, high = axes.get_ylim()
    if recorded.half > 0:
        reach = 1.4 * recorded.half
        axes.set_ylim(max(low, recorded.centre - reach), min(high, recorded.centre + reach))


def shortened(channel: Channel, longest: int = 50) -> str:
    name = title_of(channel)
    return plain(name if len(name) <= longest else "..." + name[-longest:])


def heading(axes: Axes, text: str) -> None:
    """Write a column's heading, in a figure that is `headed`."""
    axes.annotate(
        text, (0.5, 1), (0, 24), "axes fraction", "offset points", ha="center", weight="bold"
    )


def legend_above(fig: Figure, axes: Axes) -> None:
    """Give a figure that is `headed` the legend of one of its axes."""
    fig.legend(*axes.get_legend_handles_labels(), loc="upper center", ncol=6, borderaxespad=0.2)


def legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=5, borderaxespad=0)
