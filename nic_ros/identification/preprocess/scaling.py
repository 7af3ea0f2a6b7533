"""A data set as the fits want it: joined, without glitches, and scaled to [-1, 1]."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from nic_ros.data.dataset import Dataset, true_runs
from nic_ros.errors import FitError
from nic_ros.identification.preprocess.glitches import find_glitches
from nic_ros.identification.preprocess.idling import without_idling
from nic_ros.model.channel import Range
from nic_ros.model.polynomial import Array, usable_rows
from nic_ros.model.signals import DeadZone

FEWEST_SAMPLES = 40
_RAIL_SAMPLES = 10
_LARGEST, _SMALLEST = 1e100, 1e-100  # so that squares stay finite and above 0


class Scaled(NamedTuple):
    """`u` is (N, m), and `y` is (N, p + q). NaN marks a gap, a glitch, a rail or a long idle."""

    u: Array  # the effective commands
    y: Array
    u_ranges: tuple[Range, ...]
    y_ranges: tuple[Range, ...]
    glitches: tuple[float, ...]  # their times
    rails: tuple[tuple[float, ...], ...]  # for each sensor, the values at which it saturates
    railed_y: Array  # y, with the samples on a rail
    dead_zones: tuple[DeadZone, ...]  # in the commands' units
    wraps: tuple[float | None, ...]  # each sensor's period, where the user gave one

    @property
    def zeros(self) -> Array:
        """Each sensor's 0, scaled."""
        return np.array([-span.centre / span.half for span in self.y_ranges])

    def rail_bounds(self, i: int) -> tuple[float, float]:
        return rail_bounds(self.y_ranges[i], self.rails[i])

    def through(self, j: int, zone: DeadZone) -> Scaled:
        """Return the data with what this scaled dead zone leaves of one command."""
        u, ranges, zones = self.u.copy(), list(self.u_ranges), list(self.dead_zones)
        zones[j] = DeadZone(*ranges[j].unscaled(np.array([zone.low, zone.high])).tolist())
        u[:, j], ranges[j] = (
            zone.effective(u[:, j]) / (1 - zone.half),
            ranges[j].widened(-zones[j].half),
        )
        return self._replace(u=u, u_ranges=tuple(ranges), dead_zones=tuple(zones))


def without_glitches(data: Dataset) -> tuple[Array, Array, Array, tuple[float, ...]]:
    """Return the joined times, commands and sensors, with NaN for each glitch, and their times."""
    u, *sensed = data.joined()
    time, y = data.times(), np.hstack(sensed)
    glitches = find_glitches(u, y)
    y[glitches] = np.nan
    return time, u, y, tuple(round(t, 9) for t in time[glitches.any(axis=1)].tolist())


def scale(data: Dataset) -> Scaled:
    """Prepare a data set, or refuse one that cannot be fitted."""
    _check_length(*data.joined()[:2])
    _, u, y, glitches = without_glitches(data)
    _check_length(u, y)
    names = [f"command ({channel.name})" for channel in data.commands]
    names += [f"output ({channel.name})" for channel in data.outputs]
    names += [f"measured signal ({channel.name})" for channel in data.measured]
    signals = dict(enumerate(np.hstack([u, y]).T))
    ranges = [_range(values, names[n]) for n, values in signals.items()]
    for a, b in combinations(signals, 2):
        if b >= u.shape[1] and np.array_equal(signals[a], signals[b], equal_nan=True):
            raise FitError(
                f"the {names[a]} and the {names[b]} are the same signal. Check their names."
            )
    u_ranges, y_ranges = tuple(ranges[: u.shape[1]]), tuple(ranges[u.shape[1] :])
    rails = [_rails(u, values, span) for values, span in zip(y.T, y_ranges, strict=True)]
    # A measured signal may well sit on a level while the commands move: it could be a disturbance.
    rails[len(data.outputs) :] = [()] * len(data.measured)
    off_rails = np.where(np.column_stack(list(map(np.isin, y.T, rails))), np.nan, y)
    if len(usable_rows(u, off_rails, 1, 1)) < FEWEST_SAMPLES:
        off_rails, rails = y, [()] * len(rails)
    us = scaled_columns(u, u_ranges)
    scaled = us, without_idling(us, scaled_columns(off_rails, y_ranges))
    whole, zones = scaled_columns(y, y_ranges), (DeadZone(),) * len(u_ranges)
    wraps = tuple(channel.wrap for channel in (*data.outputs, *data.measured))
    return Scaled(*scaled, u_ranges, y_ranges, glitches, tuple(rails), whole, zones, wraps)


def scaled_columns(values: Array, ranges: Sequence[Range]) -> Array:
    return np.column_stack(list(map(Range.scaled, ranges, values.T)))


def rail_bounds(y_range: Range, rails: tuple[float, ...]) -> tuple[float, float]:
    """Return the least and the greatest that the scaled output can be."""
    return -1.0 if y_range.low in rails else -np.inf, 1.0 if y_range.high in rails else np.inf


def _rails(u: Array, y: Array, span: Range) -> tuple[float, ...]:
    rails = tuple(end for end in (span.low, span.high) if _is_rail(u, y, end))
    others = np.unique(y[~np.isin(y, rails) & ~np.isnan(y)])
    return rails if len(others) > 2 else ()  # a sensor of two or three values is all rails


def _is_rail(u: Array, y: Array, end: float) -> bool:
    """Tell whether the output sticks at this end of its range, whatever the command does."""
    stuck = y == end
    others = np.abs(y[~stuck] - end)
    beside = int(np.sum(others == np.nanmin(others)))  # a coarse encoder lingers everywhere
    if int(stuck.sum()) < max(_RAIL_SAMPLES, 4 * beside):
        return False
    runs = [(a, b) for a, b in true_runs(stuck) if a > 0]  # at the start it may only be at rest
    # Both ends of a run are cut off: there the command is just bringing the output in or out.
    middles = (u[a + (b - a) // 4 : b - (b - a) // 4] for a, b in runs if b - a >= _RAIL_SAMPLES)
    moved = 0.05 * (np.nanmax(u, axis=0) - np.nanmin(u, axis=0))
    return any(np.all(np.ptp(middle, axis=0) > moved) for middle in middles)


def _check_length(u: Array, y: Array) -> None:
    if len(usable_rows(u, y, 1, 1)) + 1 < FEWEST_SAMPLES:
        raise FitError(
            f"the recording is too short: it has {np.isfinite(y).all(axis=1).sum()} usable "
            f"samples, and a fit needs at least {FEWEST_SAMPLES} that follow one another. Record "
            "for longer."
        )


def _range(values: Array, what: str) -> Range:
    moved = what.startswith("command")
    remedy = (
        "Record while the command varies" if moved else "Check the sensor and the signal's name"
    )
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if max(-low, high) > _LARGEST:
        raise FitError(f"the {what} reaches {max(low, high, key=abs):g}. Remove such samples.")
    if high - low <= max(_SMALLEST, 1e-13 * abs(low)):
        raise FitError(
            f"the {what} never changes: it is constant at {low:g}, so there is nothing to learn "
            f"from. {remedy}."
        )
    return Range(low, high)
