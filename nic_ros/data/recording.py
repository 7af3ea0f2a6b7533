"""Signals as a file holds them, each at its own times, and the role that each one plays."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from nic_ros.errors import ConfigError, DataError, NicError
from nic_ros.model.channel import Channel
from nic_ros.model.polynomial import Array

T = TypeVar("T")
Other = TypeVar("Other")


@dataclass(frozen=True)
class Roles(Generic[T]):
    """One thing for each signal, such as its name or its values. It iterates in this order."""

    commands: tuple[T, ...]
    outputs: tuple[T, ...]
    measured: tuple[T, ...] = ()

    def __iter__(self) -> Iterator[T]:
        return iter(self.commands + self.outputs + self.measured)

    def given(self, things: Iterable[Other]) -> Roles[Other]:
        """Return other things, one for each signal, in the same roles."""
        listed, m, p = tuple(things), len(self.commands), len(self.outputs)
        return Roles(listed[:m], listed[m : m + p], listed[m + p :])


class Series(NamedTuple):
    """A signal's values at rising times, in seconds."""

    times: Array
    values: Array


class Recording(NamedTuple):
    """The signals that were asked for, not yet sampled."""

    channels: Roles[Channel]
    runs: list[Roles[Series]]  # a table's time may start again
    notes: list[str]

    def between(self, start: float, end: float) -> Recording:
        """Keep the first output from `start` to `end` seconds, with the runs put end to end.

        The other signals stay whole, since a command that was sent earlier is still in force.
        """
        if (start, end) == (0, math.inf):
            return self
        runs, length = [], 0.0
        for run in self.runs:
            times, values = run.outputs[0]
            elapsed = (length + times - times[:1]).round(9)
            kept = (start <= elapsed) & (elapsed <= end)
            if kept.sum() > 1:
                first = Series(times[kept], values[kept])
                runs.append(replace(run, outputs=(first, *run.outputs[1:])))
            length = float(elapsed.max(initial=length))
        if not runs:
            raise DataError(
                f"it lasts {length:.6g} s, and has no samples from {start:g} to {end:g} s. "
                "--start and --end count from its first output."
            )
        note = f"Used the part from {start:g} to {min(end, length):.6g} s, of {length:.6g} s."
        return Recording(self.channels, runs, [*self.notes, note])


@contextlib.contextmanager
def reading(source: Path | str) -> Iterator[None]:
    """Put a recording's name before whatever goes wrong with it. A path must exist."""
    try:
        if isinstance(source, Path):
            source.stat()
        yield
    except OSError as error:
        raise DataError(f"cannot read {source}: {error.strerror or error}.") from error
    except NicError as error:
        raise DataError(f"{source}: {error}") from error


def check_distinct(names: Roles[str], found: Iterable[Hashable]) -> None:
    """Refuse two names for which the same signal was `found`."""
    roles = ["a command"] * len(names.commands) + ["an output"] * len(names.outputs)
    roles += ["a measured signal"] * len(names.measured)
    seen: dict[Hashable, tuple[str, str]] = {}
    for name, role, signal in zip(names, roles, found, strict=True):
        if signal in seen:
            earlier, earlier_role = seen[signal]
            alias = "" if name == earlier else f", which is also {earlier!r},"
            how = f"twice as {role}" if role == earlier_role else f"as {earlier_role} and as {role}"
            raise ConfigError(f"{name!r}{alias} is given {how}. Name each signal once.")
        seen[signal] = name, role
