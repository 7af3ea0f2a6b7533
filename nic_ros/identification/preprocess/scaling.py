"""A data set as the fits want it: joined, without glitches, and scaled to [-1, 1]."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nic_ros.data.dataset import Dataset, true_runs
from nic_ros.errors import FitError
from nic_ros.identification.preprocess.glitches import find_glitches
from nic_ros.model.channel import Range
from nic_ros.model.dead_zone import DeadZone
from nic_ros.model.polynomial import Array, usable_rows

FEWEST_SAMPLES = 40
_RAIL_SAMPLES = 10
_LARGEST, _SMALLEST = 1e100, 1e-100  # so that squares stay finite and above 0


class Scaled(NamedTuple):
    """NaN in `u` or `y` marks a gap, a glitch, or an output on a rail."""

    u: Array
    y: Array
    u_range: Range
    y_range: Range
    glitches: tuple[float, ...]  # their times
    rails: tuple[float, ...]  # the values at which the output saturates
    railed_y: Array  # y, with the samples on a rail
    dead_zone: DeadZone = DeadZone()  # in the command's units; `u` is the effective command

    def through(self, zone: DeadZone) -> Scaled:
        """Return the data with the commands that are left by this scaled dead zone."""
        own = DeadZone(*self.u_range.unscaled(np.array([zone.low, zone.high])).tolist())
        u = zone.effective(self.u) / (1 - zone.half)
        return self._replace(u=u, u_range=self.u_range.widened(-own.half), dead_zone=own)


def without_glitches(data: Dataset) -> tuple[Array, Array, Array, tuple[float, ...]]:
    """Return the joined times, u and y, with NaN for each glitch in y, and the glitches' times."""
    u, y = (signals[:, 0] for signals in data.joined()[:2])
    time = data.times()
    glitches = find_glitches(u, y)
    y[glitches] = np.nan
    return time, u, y, tuple(round(t, 9) for t in time[glitches].tolist())


def scale(data: Dataset) -> Scaled:
    """Prepare a data set, or refuse one that cannot be fitted."""
    _check_length(*(signals[:, 0] for signals in data.joined()[:2]))
    _, u, y, glitches = without_glitches(data)
    _check_length(u, y)
    u_range = _range(u, f"command ({data.commands[0].name})", "Record while the command varies")
    y_range = _range(
        y, f"output ({data.outputs[0].name})", "Check the sensor and the signal's name"
    )
    if np.array_equal(u, y, equal_nan=True):
        raise FitError("the command and the output are the same signal. Check their names.")
    rails = tuple(end for end in (y_range.low, y_range.high) if _is_rail(u, y, end))
    off_rails = np.where(np.isin(y, rails), np.nan, y)
    if len(usable_rows(u, off_rails, 1, 1)) < FEWEST_SAMPLES or len(np.unique(off_rails)) < 4:
        off_rails, rails = y, ()  # a sensor of two or three values is all rails
    scaled = u_range.scaled(u), y_range.scaled(off_rails)
    return Scaled(*scaled, u_range, y_range, glitches, rails, y_range.scaled(y))


def rail_bounds(y_range: Range, rails: tuple[float, ...]) -> tuple[float, float]:
    """Return the least and the greatest that the scaled output can be."""
    return -1.0 if y_range.low in rails else -np.inf, 1.0 if y_range.high in rails else np.inf


def _is_rail(u: Array, y: Array, end: float) -> bool:
    """Tell whether the output sticks at this end of its range, whatever the command does."""
    stuck = y == end
    others = np.abs(y[~stuck] - end)
    beside = int(np.sum(others == np.nanmin(others)))  # a coarse encoder lingers everywhere
    if int(stuck.sum()) < max(_RAIL_SAMPLES, 4 * beside):
        return False
    runs = true_runs(stuck)
    # Both ends of a run are cut off: there the command is just bringing the output in or out.
    middles = (u[a + (b - a) // 4 : b - (b - a) // 4] for a, b in runs if b - a >= _RAIL_SAMPLES)
    return any(np.ptp(middle) > 0.05 * (np.nanmax(u) - np.nanmin(u)) for middle in middles)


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
