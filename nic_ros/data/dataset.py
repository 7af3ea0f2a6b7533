"""Evenly sampled commands, outputs and measured signals, ready to be fitted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nic_ros.errors import DataError
from nic_ros.model.channel import MAX_SIGNALS, Channel
from nic_ros.model.polynomial import Array

Wrap = float | Sequence[float | None] | None  # one period for all outputs, or one for each


class Segment(NamedTuple):
    """A stretch with no gap. `u[t]` is the command sent just after `y[t]` was measured."""

    u: Array  # (N, m)
    y: Array  # (N, p)
    measured: Array  # (N, q), known when `y[t]` is; q may be 0
    start: float = 0.0  # seconds from the start of the data set


@dataclass(frozen=True, eq=False)
class Dataset:
    """Finite samples in segments. An output that wraps is held unwrapped."""

    segments: tuple[Segment, ...]
    sample_time: float
    commands: tuple[Channel, ...]
    outputs: tuple[Channel, ...]
    measured: tuple[Channel, ...] = ()
    notes: tuple[str, ...] = ()  # what was left out or assumed, in plain words

    @classmethod
    def from_arrays(
        cls,
        u: ArrayLike,
        y: ArrayLike,
        sample_time: float,
        *,
        measured: ArrayLike | None = None,
        wrap: Wrap = None,
    ) -> Dataset:
        """Make a data set from `u` (N, m), `y` (N, p) and `measured` (N, q). A NaN is a gap.

        One signal may be a plain sequence. `wrap` is the period of outputs that are angles which
        wrap, such as 2 pi or 360: one for all, or one or None for each. By default the outputs
        themselves may show one.
        """
        us, ys = _signals("u", u, least=1), _signals("y", y, least=1)
        ds = np.empty((len(ys), 0)) if measured is None else _signals("measured", measured, least=0)
        for name, values in (("u", us), ("measured", ds)):
            if len(values) != len(ys):
                raise DataError(
                    f"{name} has {len(values)} samples and y {len(ys)}: they must match, with one "
                    "row for each sample."
                )
        sample_time = positive("sample_time", sample_time)
        outputs = with_wraps(_numbered("y", ys), wrap)
        finite = np.isfinite(np.hstack([us, ys, ds])).all(axis=1)
        notes: list[str] = []
        if wrap is None:
            outputs = with_found_wraps(outputs, [[y] for y in ys.T], notes)
        ys[finite], hints = unwrapped(ys[finite], outputs)
        notes += hints
        if not finite.all():
            notes.append(f"Left out {np.sum(~finite)} samples that are not finite numbers.")
        segments = tuple(
            Segment(us[a:b], ys[a:b], ds[a:b], float(a * sample_time)) for a, b in true_runs(finite)
        )
        commands, others = _numbered("u", us), _numbered("d", ds, alone="d1")
        return cls(segments, sample_time, commands, outputs, others, tuple(notes))

    def __len__(self) -> int:
        return sum(len(segment.y) for segment in self.segments)

    def joined(self) -> tuple[Array, Array, Array]:
        """Return (u, y, measured) end to end, with a row of NaN between segments."""
        return (
            _joined([segment.u for segment in self.segments], len(self.commands)),
            _joined([segment.y for segment in self.segments], len(self.outputs)),
            _joined([segment.measured for segment in self.segments], len(self.measured)),
        )

    def times(self) -> Array:
        """Return the time of each row of `joined`, in seconds."""
        parts = (s.start + self.sample_time * np.arange(len(s.y) + 1) for s in self.segments)
        return np.concatenate([[], *parts])[:-1]

    def decimated(self, factor: int) -> Dataset:
        """Keep every `factor`-th measurement, with the mean of the commands until the next one."""
        if factor < 1:
            raise DataError(f"factor must be 1 or more, not {factor}.")
        segments = []
        for u, y, measured, start in self.segments:
            kept = len(y) // factor * factor
            if kept:
                held = u[:kept].reshape(-1, factor, u.shape[1]).mean(axis=1)
                segments.append(Segment(held, y[:kept:factor], measured[:kept:factor], start))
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


def with_wraps(outputs: Sequence[Channel], wrap: Wrap) -> tuple[Channel, ...]:
    """Return the outputs, each with its period."""
    given: Any = np.array(wrap, dtype=object)
    if given.ndim and len(given) not in (1, len(outputs)):
        raise DataError(
            f"wrap has {len(given)} periods for {len(outputs)} outputs. Give one for all, or one "
            "for each."
        )
    periods = np.atleast_1d(given).tolist() * len(outputs)
    return tuple(
        replace(output, wrap=None if period is None else positive("wrap", period))
        for output, period in zip(outputs, periods, strict=False)
    )


def with_found_wraps(
    outputs: Sequence[Channel], runs: Sequence[Sequence[Array]], notes: list[str]
) -> tuple[Channel, ...]:
    """Return the outputs, with a period for each whose values plainly wrap in one of its runs."""
    periods = [next(filter(None, map(_plain_period, own)), None) for own in runs]
    notes += [
        f"Took {output.name} as an angle that wraps at {period:.6g}. If not, pass --wrap none."
        for output, period in zip(outputs, periods, strict=True)
        if period
    ]
    return with_wraps(outputs, periods)


def _plain_period(y: Array) -> float | None:
    """Return a turn if, less that, each jump is a step like the others, and one is no spike."""
    y = y[np.isfinite(y)]
    if not (found := _whole_turns(y)):
        return None
    steps, turn = np.abs(np.diff(y)), found[0]
    jumps = steps > turn / 2
    lasting = jumps & (np.convolve(jumps, np.ones(7))[3:-3] == 1)
    usual = np.percentile(steps[~jumps], 99) if not jumps.all() else 0
    return turn if lasting.any() and np.abs(turn - steps[jumps]).max() < 2 * usual else None


def unwrapped(y: Array, outputs: Sequence[Channel]) -> tuple[Array, list[str]]:
    """Return finite outputs unwrapped, and a note on each that seems to wrap but has no period."""
    columns, notes = [], []
    for values, output in zip(y.T, outputs, strict=True):
        columns.append(values if output.wrap is None else np.unwrap(values, period=output.wrap))
        if output.wrap is None and (found := _whole_turns(values)):
            name, place = (f" {output.name}", " in its place") if outputs[1:] else ("", "")
            notes.append(
                f"The output{name} jumps by a whole turn {found[1]} times. If it is an angle that "
                f"wraps, pass --wrap {found[0]:.10g}{place}."
            )
    return np.column_stack(columns), notes


def _whole_turns(y: Array) -> tuple[float, int] | None:
    """Return the period with which an output seems to wrap, and how often it does."""
    for turn in (2 * math.pi, 360.0):
        if len(y) and y.min() >= -0.51 * turn and y.max() <= min(y.min(), 0) + 1.02 * turn:
            steps = np.abs(np.diff(y))
            jumps = int(np.sum(steps > 0.85 * turn))
            if jumps > np.sum(steps > 0.25 * turn) / 2:
                return turn, jumps
    return None


def _joined(parts: Sequence[Array], width: int) -> Array:
    gap = np.full((1, width), np.nan)
    return np.vstack([gap[:0], *(rows for part in parts for rows in (part, gap))])[:-1]


def _numbered(letter: str, values: Array, alone: str = "") -> tuple[Channel, ...]:
    if values.shape[1] == 1:
        return (Channel(alone or letter),)
    return tuple(Channel(f"{letter}{i + 1}") for i in range(values.shape[1]))


def _signals(name: str, values: ArrayLike, least: int) -> Array:
    """Return a copy with one row for each sample and one column for each signal."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        masked: Any = np.ma.array(values, dtype=float, copy=True)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{name} must be a sequence of real numbers: {error}.") from error
    array = np.asarray(masked.filled(np.nan))
    if array.ndim == 1 or (array.ndim and max(array.shape) == array.size):
        return array.reshape(-1, 1)
    if array.ndim != 2 or not least <= array.shape[1] <= MAX_SIGNALS:
        raise DataError(
            f"{name} has the shape {array.shape}. It must have one row for each sample, and one "
            f"column for each of up to {MAX_SIGNALS} signals."
        )
    return array
