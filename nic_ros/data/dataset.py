"""Evenly sampled commands and outputs, ready to be fitted."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nic_ros.errors import DataError
from nic_ros.model.channel import Channel
from nic_ros.model.polynomial import Array


class Segment(NamedTuple):
    """A stretch with no gap. `u[t]` is the command sent just after `y[t]` was measured."""

    u: Array
    y: Array
    start: float = 0.0  # seconds from the start of the data set


@dataclass(frozen=True, eq=False)
class Dataset:
    """Finite samples in segments. An output that wraps is held unwrapped."""

    segments: tuple[Segment, ...]
    sample_time: float
    command: Channel = Channel("u")
    output: Channel = Channel("y")
    notes: tuple[str, ...] = ()  # what was left out or assumed, in plain words

    @classmethod
    def from_arrays(cls, u: ArrayLike, y: ArrayLike, sample_time: float) -> Dataset:
        """Make a data set from two equally long sequences. A NaN in either is a gap."""
        commands, outputs = np.array(u, dtype=float), np.array(y, dtype=float)
        if commands.ndim != 1 or commands.shape != outputs.shape:
            raise DataError("u and y must be one-dimensional and equally long.")
        if not 0 < sample_time < math.inf:
            raise DataError(f"sample_time must be above 0 seconds, not {sample_time}.")
        finite = np.isfinite(commands) & np.isfinite(outputs)
        edges = np.flatnonzero(np.diff(finite, prepend=False, append=False)).reshape(-1, 2)
        segments = (Segment(commands[a:b], outputs[a:b], a * sample_time) for a, b in edges)
        return cls(tuple(segments), float(sample_time))

    def __len__(self) -> int:
        return sum(len(segment.y) for segment in self.segments)

    def joined(self) -> tuple[Array, Array]:
        """Return (u, y) end to end, with one NaN between segments so that no row spans a gap."""
        u = [part for segment in self.segments for part in (segment.u, [np.nan])]
        y = [part for segment in self.segments for part in (segment.y, [np.nan])]
        return np.concatenate([[], *u])[:-1], np.concatenate([[], *y])[:-1]

    def decimated(self, factor: int) -> Dataset:
        """Keep every `factor`-th output, with the mean of the commands until the next one."""
        segments = []
        for u, y, start in self.segments:
            kept = len(y) // factor * factor
            if kept:
                held = u[:kept].reshape(-1, factor).mean(axis=1)
                segments.append(Segment(held, y[:kept:factor], start))
        return replace(self, segments=tuple(segments), sample_time=self.sample_time * factor)
