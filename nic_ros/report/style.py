"""The one look of every plot."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nic_ros.files import write_atomically

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
OUTPUT = "#0072b2"
COMMAND = "#009e73"
PREDICTION = "#e69f00"
ALERT = "#d55e00"
REFERENCE = "#222222"
MUTED = "#8a8f98"
PALETTE = (OUTPUT, ALERT, COMMAND, PREDICTION, "#cc79a7", "#56b4e9")

_STYLE: dict[str, Any] = {
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "axes.titley": 1.0,  # placing a title automatically is slow
    "axes.xmargin": 0.0,
    "font.size": 9.5,
    "grid.color": "#e8eaed",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "savefig.dpi": 130,
    "svg.fonttype": "none",  # the browser draws the text, so names in any script show
    "svg.hashsalt": "nic",
}


@contextmanager
def figure(
    rows: int = 1, columns: int = 1, shared: bool = True, headed: bool = False
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a figure and its axes, row by row. Draw and save inside the block.

    If `shared`, a column has one x axis. If `headed`, there is a line above the titles, for a
    legend or for headings. No window opens, and no matplotlibrc applies.
    """
    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Glyph|Matplotlib currently does not support)")
        row = 1.8 if rows < 4 else 1.25
        height = 0.8 + 0.25 * headed + row * rows
        fig = Figure(figsize=(9.5, height))
        grid = fig.subplots(rows, columns, sharex="col" if shared else False, squeeze=False)
        # Fixed margins, with room for a title and axis labels: fitting them would double the time.
        fig.subplots_adjust(
            left=0.09,
            right=0.98,
            wspace=0.105 * columns,
            hspace=(0.45 if shared else 0.75) / row * (1 + (rows > 3) / 4),
        )
        fig.subplots_adjust(bottom=0.55 / height, top=1 - (0.35 + 0.25 * headed) / height)
        yield fig, list(grid.flat)


def plain(text: str) -> str:
    """Return `text` in a form that matplotlib draws as it is, and never as mathematics."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def rendered(fig: Figure, kind: str) -> bytes:
    """Return the figure as a file of this kind: png, svg or pdf."""
    stream = io.BytesIO()
    fig.savefig(stream, format=kind)
    return stream.getvalue()


def save(fig: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure atomically, as the kind of file that the name's suffix gives."""
    write_atomically(path, rendered(fig, Path(path).suffix[1:].lower()))
