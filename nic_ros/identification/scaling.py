"""A data set as the fits want it: joined, without glitches, and scaled to [-1, 1]."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nic_ros.data.dataset import Dataset
from nic_ros.errors import FitError
from nic_ros.identification.glitches import find_glitches
from nic_ros.model.channel import Range
from nic_ros.model.polynomial import Array, usable_rows

FEWEST_SAMPLES = 40
_LARGEST, _SMALLEST = 1e100, 1e-100  # so that squares stay finite and above 0


class Scaled(NamedTuple):
    """NaN in `u` or `y` marks a gap or a glitch."""

    u: Array
    y: Array
    u_range: Range
    y_range: Range
    glitches: tuple[float, ...]  # their times


def without_glitches(data: Dataset) -> tuple[Array, Array, Array, tuple[float, ...]]:
    """Return the joined times, u and y, with NaN for each glitch in y, and the glitches' times."""
    u, y = data.joined()
    stamps = [s.start + data.sample_time * np.arange(len(s.y) + 1) for s in data.segments]
    time = np.concatenate([[], *stamps])[:-1]
    glitches = find_glitches(u, y)
    y[glitches] = np.nan
    return time, u, y, tuple(round(t, 9) for t in time[glitches].tolist())


def scale(data: Dataset) -> Scaled:
    """Prepare a data set, or refuse one that cannot be fitted."""
    _check_length(*data.joined())
    _, u, y, glitches = without_glitches(data)
    _check_length(u, y)
    u_range = _range(u, f"command ({data.command.name})", "Record while the command varies")
    y_range = _range(y, f"output ({data.output.name})", "Check the sensor and the signal's name")
    return Scaled(u_range.scaled(u), y_range.scaled(y), u_range, y_range, glitches)


def _check_length(u: Array, y: Array) -> None:
    if len(usable_rows(u, y, 1, 1)) + 1 < FEWEST_SAMPLES:
        raise FitError(
            f"the recording is too short: it has {np.isfinite(y).sum()} usable samples, and a fit "
            f"needs at least {FEWEST_SAMPLES} that follow one another. Record for longer."
        )


def _range(values: Array, what: str, remedy: str) -> Range:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if max(-low, high) > _LARGEST:
        raise FitError(f"the {what} reaches {max(low, high, key=abs):g}. Remove such samples.")
    if high - low <= max(_SMALLEST, 1e-13 * abs(low)):
        raise FitError(
            f"the {what} never changes: it is constant at {low:g}, so there is nothing to learn "
            f"from. {remedy}."
        )
    return Range(low, high)
