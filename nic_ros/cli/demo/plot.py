"""The demo's result: the tracking error, and the picture of recording and closed loop."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nic_ros.data.dataset import Dataset
from nic_ros.model.polynomial import Array
from nic_ros.report.style import ALERT, COMMAND, MUTED, OUTPUT, PREDICTION, REFERENCE, figure, save


class Tracking(NamedTuple):
    """The closed loop, as its topics carried it. Each signal is a column."""

    time: Array
    reference: Array
    output: Array
    command: Array

    @classmethod
    def read(cls, table: Path, outputs: int) -> Tracking:
        rows = np.loadtxt(table, delimiter=",", skiprows=1)
        return cls(rows[:, 0], *np.hsplit(rows[:, 1:], [outputs, 2 * outputs]))

    @property
    def errors(self) -> Array:
        """The RMS of each measured output less its reference, noise included."""
        return np.asarray(np.sqrt(np.mean((self.output - self.reference) ** 2, axis=0)))

    @property
    def share(self) -> float:
        """The worst error over its reference's standard deviation."""
        return float(np.max(self.errors / self.reference.std(axis=0)))


def draw(plant: str, recording: Dataset, tracking: Tracking, path: Path) -> None:
    """Save the recording on the left and the closed loop on the right: a row for each output,
    and under them the commands."""
    time, (commands, outputs, _) = recording.times(), recording.joined()
    count = outputs.shape[1]
    names = ["output"] if count == 1 else [f"output {number + 1}" for number in range(count)]
    with figure(rows=count + 1, columns=2) as (fig, axes):
        lefts, rights = axes[::2], axes[1::2]
        grid = axes[0].get_gridspec()
        assert grid
        grid.set_width_ratios([2, 3])
        grid.set_height_ratios([2] * count + [1])
        fig.subplots_adjust(left=0.075, wspace=0.05, hspace=0.1, top=0.9)
        for column in range(count):
            lefts[column].plot(time, outputs[:, column], color=OUTPUT, linewidth=0.9)
            _draw_tracking(rights[column], tracking, column)
        _draw_commands(lefts[-1], time, commands, 0.6)
        _draw_commands(rights[-1], tracking.time, tracking.command, 0.9)
        rights[0].legend(loc="upper right", ncol=2)
        _heading(lefts[0], f"Record the {plant} plant once")
        _heading(rights[0], f"Then track with {tracking.share:.2%} error, and nothing to tune")
        for left, right, name in zip(lefts, rights, [*names, "command"], strict=True):
            right.sharey(left)
            right.autoscale(axis="y")
            right.tick_params(labelleft=False)
            left.set_ylabel(name)
        fig.align_ylabels()
        save(fig, path)


def draw_arm(
    joints: Sequence[str], ours: Tracking, servos: Tracking, halfway: str, path: Path
) -> None:
    """Save a row for each joint: its trajectory, both errors, and ours alone, magnified."""
    titles = ("Trajectory (rad)", "Error (mrad)", "Magnified (mrad)")
    with figure(rows=len(joints), columns=3) as (fig, axes):
        for column, joint in enumerate(joints):
            plan, both, alone = axes[3 * column : 3 * column + 3]
            plan.plot(ours.time, ours.reference[:, column], color=REFERENCE, linewidth=1)
            plan.set_ylabel(joint)
            for place, run, color, label in (
                (both, servos, ALERT, "the arm's own servos"),
                (both, ours, OUTPUT, "nic_controller"),
                (alone, ours, OUTPUT, None),
            ):
                error = 1e3 * (run.output - run.reference)[:, column]
                place.plot(run.time, error, color=color, linewidth=0.9, label=label)
        for place in axes:
            place.axvline(ours.time[-1] / 2, color=MUTED, linestyle=":", label=halfway)
        for top, bottom, title in zip(axes, axes[-3:], titles, strict=False):
            top.set_title(title, fontweight="bold")
            bottom.set_xlabel("time (s)")
        fig.legend(*axes[1].get_legend_handles_labels(), loc="upper center", ncol=3)
        fig.subplots_adjust(left=0.075, top=0.92, hspace=0.15)
        fig.align_ylabels()
        save(fig, path)


def _heading(axes: Axes, text: str) -> None:
    axes.set_title(text, fontsize=12, fontweight="bold", pad=10)


def _draw_tracking(axes: Axes, tracking: Tracking, column: int) -> None:
    y, r = tracking.output[:, column], tracking.reference[:, column]
    axes.plot(tracking.time, y, color=OUTPUT, linewidth=3, alpha=0.55, label="output")
    axes.plot(tracking.time, r, "--", color=REFERENCE, linewidth=1, label="reference")


def _draw_commands(axes: Axes, time: Array, commands: Array, width: float) -> None:
    for values, color in zip(commands.T, itertools.cycle((COMMAND, PREDICTION, MUTED, ALERT))):
        axes.step(time, values, where="post", color=color, linewidth=width)
    axes.set_xlabel("time (s)")
