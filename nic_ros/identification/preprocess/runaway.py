"""A machine that tipped over or ran into a stop while it was recorded, and stayed there.

No polynomial describes both the machine and its wreck, and the wreck would set the scale.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nic_ros.data.dataset import Dataset, Segment
from nic_ros.identification.structure.excitation import is_brief
from nic_ros.model.polynomial import Array

# In widths of the band that held the middle half of a sensor's samples before:
FAR = 3.0  # how far from it the sensor ends up,
STILL = 0.3  # and how little it moves there
FEWEST_BEFORE, FEWEST_AFTER = 200, 30  # samples


class Runaway(NamedTuple):
    after: float  # seconds from the start
    sensor: str


def before_runaway(data: Dataset) -> tuple[Dataset, Runaway | None]:
    """Return the part of the data to learn from, and what ended it early, if anything."""
    (u, *sensed), times = data.joined(), data.times()
    whole = ~np.isnan(u).any(axis=1)
    found = [
        (times[whole][last], channel.name)
        for channel, y in zip((*data.outputs, *data.measured), np.hstack(sensed).T, strict=True)
        if (last := _departure(y[whole])) and _is_rich(u[whole][:last])
    ]
    if not found:
        return data, None
    time, name = min(found)
    return _until(data, time), Runaway(time - times[0], name)


def _departure(y: Array) -> int | None:
    """Return the last sample in the usual band, if the sensor then comes to rest far from it."""
    if len(y) < FEWEST_BEFORE + FEWEST_AFTER:
        return None
    end = np.median(y[-FEWEST_AFTER:])
    arrival = int(np.argmax((y - end) * (y[0] - end) <= 0))
    if arrival < FEWEST_BEFORE:
        return None
    low, middle, high = np.quantile(y[:arrival], [0.25, 0.5, 0.75])
    last = int(np.flatnonzero((low <= y) & (y <= high))[-1])
    far = abs(end - middle) > FAR * (high - low)
    still = np.ptp(np.quantile(y[arrival:], [0.25, 0.75])) < STILL * (high - low)
    return last if far and still and FEWEST_BEFORE <= last < arrival else None


def _is_rich(u: Array) -> bool:
    """Tell whether these commands are an experiment by themselves."""
    halves = np.ptp(u, axis=0) / 2
    return bool(halves.all()) and not is_brief(u / halves)


def _until(data: Dataset, time: float) -> Dataset:
    counts = ((s, round((time - s.start) / data.sample_time)) for s in data.segments)
    kept = (Segment(s.u[:n], s.y[:n], s.measured[:n], s.start) for s, n in counts if n > 0)
    return replace(data, segments=tuple(kept))
