"""The demo's result: the tracking error, and the picture of recording and closed loop."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nic_ros.data.dataset import Dataset
from nic_ros.identification.validation.forecast import rms
from nic_ros.model.polynomial import Array
from nic_ros.report.style import COMMAND, OUTPUT, REFERENCE, figure, save


class Tracking(NamedTuple):
    """The closed loop, as its topics carried it."""

    time: Array
    reference: Array
    output: Array
    command: Array

    @classmethod
    def read(cls, table: Path) -> Tracking:
        return cls(*np.loadtxt(table, delimiter=",", skiprows=1, unpack=True))

    @property
    def error(self) -> float:
        """The RMS of the measured output less the reference, noise included."""
        return rms(self.output - self.reference)

    @property
    def share(self) -> float:
        """The error over the reference's standard deviation."""
        return self.error / float(np.std(self.reference))


def draw(plant: str, recording: Dataset, tracking: Tracking, path: Path) -> None:
    """Save the recording on the left and the closed loop on the right, each over its command."""
    with figure(rows=2, columns=2) as (fig, (recorded_y, y, recorded_u, u)):
        grid = y.get_gridspec()
        assert grid
        grid.set_width_ratios([2, 3])
        grid.set_height_ratios([2, 1])
        fig.subplots_adjust(left=0.075, wspace=0.05, hspace=0.1, top=0.9)
        _draw_recording(recording, recorded_y, recorded_u)
        _draw_tracking(tracking, y, u)
        _heading(recorded_y, f"Record the {plant} plant once")
        _heading(y, f"Then track with {tracking.share:.2%} error, and nothing to tune")
        for left, right, name in ((recorded_y, y, "output"), (recorded_u, u, "command")):
            right.sharey(left)
            right.autoscale(axis="y")
            right.tick_params(labelleft=False)
            left.set_ylabel(name)
        fig.align_ylabels()
        save(fig, path)


def _heading(axes: Axes, text: str) -> None:
    axes.set_title(text, fontsize=12, fontweight="bold", pad=10)


def _draw_recording(recording: Dataset, y: Axes, u: Axes) -> None:
    time, (commands, outputs, _) = recording.times(), recording.joined()
    y.plot(time, outputs, color=OUTPUT, linewidth=0.9)
    u.step(time, commands, where="post", color=COMMAND, linewidth=0.6)
    u.set_xlabel("time (s)")


def _draw_tracking(tracking: Tracking, y: Axes, u: Axes) -> None:
    y.plot(tracking.time, tracking.output, color=OUTPUT, linewidth=3, alpha=0.55, label="output")
    y.plot(tracking.time, tracking.reference, "--", color=REFERENCE, linewidth=1, label="reference")
    y.legend(loc="upper right", ncol=2)
    u.step(tracking.time, tracking.command, where="post", color=COMMAND, linewidth=0.9)
    u.set_xlabel("time (s)")
