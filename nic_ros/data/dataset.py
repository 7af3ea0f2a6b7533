"""Evenly sampled commands and outputs, ready to be fitted."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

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
    command: Channel = field(default_factory=lambda: Channel("u"))
    output: Channel = field(default_factory=lambda: Channel("y"))
    notes: tuple[str, ...] = ()  # what was left out or assumed, in plain words

    @classmethod
    def from_arrays(
        cls, u: ArrayLike, y: ArrayLike, sample_time: float, *, wrap: float | None = None
    ) -> Dataset:
        """Make a data set from two equally long sequences. A NaN in either is a gap.

        `wrap` is the period of an output that is an angle which wraps, such as 2 pi or 360.
        """
        commands, outputs = _vector("u", u), _vector("y", y)
        if len(commands) != len(outputs):
            raise DataError(f"u has {len(commands)} samples and y {len(outputs)}: they must match.")
        sample_time = positive("sample_time", sample_time)
        wrap = None if wrap is None else positive("wrap", wrap)
        finite = np.isfinite(commands) & np.isfinite(outputs)
        outputs[finite], notes = unwrapped(outputs[finite], wrap)
        if not finite.all():
            notes.append(f"Left out {np.sum(~finite)} samples that are not finite numbers.")
        edges = true_runs(finite)
        segments = (Segment(commands[a:b], outputs[a:b], float(a * sample_time)) for a, b in edges)
        return cls(tuple(segments), sample_time, output=Channel("y", wrap=wrap), notes=tuple(notes))

    def __len__(self) -> int:
        return sum(len(segment.y) for segment in self.segments)

    def joined(self) -> tuple[Array, Array]:
        """Return (u, y) end to end, with one NaN between segments so that no row spans a gap."""
        u = [part for segment in self.segments for part in (segment.u, [np.nan])]
        y = [part for segment in self.segments for part in (segment.y, [np.nan])]
        return np.concatenate([[], *u])[:-1], np.concatenate([[], *y])[:-1]

    def times(self) -> Array:
        """Return the time of each entry of `joined`, in seconds."""
        parts = (s.start + self.sample_time * np.arange(len(s.y) + 1) for s in self.segments)
        return np.concatenate([[], *parts])[:-1]

    def decimated(self, factor: int) -> Dataset:
        """Keep every `factor`-th output, with the mean of the commands until the next one."""
        if factor < 1:
            raise DataError(f"factor must be 1 or more, not {factor}.")
        segments = []
        for u, y, start in self.segments:
            kept = len(y) // factor * factor
            if kept:
                held = u[:kept].reshape(-1, factor).mean(axis=1)
                segments.append(Segment(held, y[:kept:factor], start))
        return replace(self, segments=tuple(segments), sample_time=self.sample_time * factor)


def true_runs(mask: ArrayLike) -> list[list[int]]:
    """Return each run of true values as its first index and the one after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def positive(name: str, value: Any) -> float:
    """Return an argument as a float, or raise if it is not finite and above 0."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 < number < math.inf:
        raise DataError(f"{name} must be a number above 0, not {value!r}.")
    return number


def unwrapped(y: Array, wrap: float | None) -> tuple[Array, list[str]]:
    """Return finite outputs unwrapped; or without `wrap`, a note if they look as if they wrap."""
    if wrap is not None:
        return np.unwrap(y, period=wrap), []
    for turn in (2 * math.pi, 360.0):
        if len(y) and y.min() >= -0.51 * turn and y.max() <= min(y.min(), 0) + 1.02 * turn:
            steps = np.abs(np.diff(y))
            jumps = np.sum(steps > 0.85 * turn)
            if jumps > np.sum(steps > 0.25 * turn) / 2:
                return y, [
                    f"The output jumps by a whole turn {jumps} times. If it is an angle that "
                    f"wraps, pass --wrap {turn:.10g}."
                ]
    return y, []


def _vector(name: str, values: ArrayLike) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        vector: Any = np.ma.array(values, dtype=float, copy=True)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{name} must be a sequence of real numbers: {error}.") from error
    if vector.ndim == 0 or max(vector.shape) != vector.size > 0:
        raise DataError(f"{name} must be one signal, not an array of shape {vector.shape}.")
    return np.asarray(vector.filled(np.nan)).ravel()
