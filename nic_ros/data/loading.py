"""From bags and tables to one data set."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from nic_ros.data.bag.reader import is_bag
from nic_ros.data.bag.signals import read_bag
from nic_ros.data.dataset import Dataset, Segment, Wrap, positive, with_found_wraps, with_wraps
from nic_ros.data.recording import Recording, Roles, reading
from nic_ros.data.sampling.alignment import SAME_SAMPLE_TIME, Sampling, sample
from nic_ros.data.signals import expanded
from nic_ros.data.table.formats.opening import open_tables
from nic_ros.data.table.lookup import TableFile, find_recordings
from nic_ros.data.table.signals import read_tables
from nic_ros.errors import ConfigError, DataError
from nic_ros.model.channel import MAX_SIGNALS, Channel

PathLike = str | os.PathLike[str]
Names = str | Sequence[str]


def load_dataset(
    paths: PathLike | Sequence[PathLike],
    commands: Names,
    outputs: Names,
    *,
    measured: Names = (),
    sample_time: float | None = None,
    time: str | None = None,
    wrap: Wrap = None,
    shift: int = 0,
    command_timeout: float | None = None,
    msg_dirs: Sequence[PathLike] = (),
    start: float = 0.0,
    end: float = math.inf,
) -> Dataset:
    """Read and sample one or more recordings of the same plant.

    A signal is a table's column, by name or by number from 1, or a bag's TOPIC[:FIELD]; `time` is
    a column. `wrap` is as for `Dataset.from_arrays`, and `Sampling` describes `sample_time`,
    `shift` and `command_timeout`. `msg_dirs` hold .msg files for types that a bag does not define.
    Of each recording, the part from `start` to `end` seconds after its first output is used.
    """
    files = _as_paths(paths)
    if not files:
        raise ConfigError("name at least one recording.")
    settings = _settings(sample_time, shift, command_timeout)
    if not 0 <= start < end:
        raise ConfigError(
            f"the start ({start:g} s) must be 0 or more, and before the end ({end:g} s)."
        )
    tables = [_open(path) for path in files if not is_bag(path)]
    columns = {name for file in tables for table in file.tables for name in table.names}
    names = Roles(
        _names("command", commands, columns, least=1),
        _names("output", outputs, columns, least=1),
        _names("measured signal", measured, columns, least=0),
    )
    with_wraps([Channel(name) for name in names.outputs], wrap)  # fails before a long read
    recordings = [
        (found.paths, read_tables(found, time, settings.sample_time))
        for found in find_recordings(tables, names)
    ]
    for path in filter(is_bag, files):
        with reading(path):
            recording = read_bag(path, names, message_folders(msg_dirs))
        if time is not None:
            recording.notes.append("--time is for tables: a bag has its receive times.")
        recordings.append(([path], recording))
    recordings.sort(key=lambda pair: files.index(pair[0][0]))
    parts = []
    for sources, recording in recordings:
        with reading(source := " and ".join(map(str, sources))):
            parts.append((source, recording.between(start, end)))
    return _combined(parts, settings, wrap)


def message_folders(msg_dirs: PathLike | Sequence[PathLike]) -> list[Path]:
    """Return the folders of .msg files, or raise if one is not a folder."""
    folders = _as_paths(msg_dirs)
    for folder in folders:
        if not folder.is_dir():
            raise ConfigError(f"--msg-dir {folder} is not a folder.")
    return [folder.resolve() for folder in folders]


def _as_paths(paths: PathLike | Sequence[PathLike]) -> list[Path]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [Path(os.path.expanduser(path)) for path in listed]


def _settings(sample_time: float | None, shift: int, timeout: float | None) -> Sampling:
    if sample_time is not None and not 1e-9 <= positive("the sample time", sample_time) <= 1e9:
        raise ConfigError(f"a sample time of {sample_time} is out of range. Give it in seconds.")
    if operator.index(shift) < 0:
        raise ConfigError(f"the shift must be 0 or more rows, not {shift}.")
    timeout = None if timeout is None else positive("the command's timeout", timeout)
    return Sampling(sample_time, shift, timeout)


def _open(path: Path) -> TableFile:
    with reading(path):
        return TableFile(path, open_tables(path))


def _names(role: str, given: Names, columns: Collection[str], least: int) -> tuple[str, ...]:
    """Return one name for each signal. A column may itself be named like a list."""
    texts = map(str, [given] if isinstance(given, str | int) else given)
    names = tuple(
        name for text in texts for name in ([text] if text in columns else expanded(text))
    )
    if not least <= len(names) <= MAX_SIGNALS:
        raise ConfigError(f"{len(names)} {role}s are named. Name from {least} to {MAX_SIGNALS}.")
    return names


def _combined(recordings: list[tuple[str, Recording]], settings: Sampling, wrap: Wrap) -> Dataset:
    """Sample each recording on its own, at one sample time, and put them end to end."""
    channels = recordings[0][1].channels
    outputs, found = with_wraps(channels.outputs, wrap), list[str]()
    if wrap is None:
        runs = [[y.values for y in run.outputs] for _, each in recordings for run in each.runs]
        outputs = with_found_wraps(outputs, list(zip(*runs, strict=True)), found)
    channels = replace(channels, outputs=outputs)

    def sampled(settings: Sampling) -> list[tuple[str, Dataset]]:
        parts = []
        for source, recording in recordings:
            with reading(source):
                parts += [(source, sample(run, channels, settings)) for run in recording.runs]
        return parts

    parts = sampled(settings)
    if settings.sample_time is None and _disagree(parts):
        parts = sampled(settings._replace(sample_time=max(part.sample_time for _, part in parts)))
    if _disagree(parts):
        rates = ", ".join(f"{source} has {part.sample_time:.4g} s" for source, part in parts)
        raise DataError(f"the sample times differ: {rates}. Use recordings made at one rate.")
    notes = [(source, note) for source, recording in recordings for note in recording.notes]
    notes += [(source, note) for source, part in parts for note in part.notes]
    several = len(recordings) > 1
    return replace(
        max((part for _, part in parts), key=len),
        segments=_end_to_end([part for _, part in parts]),
        notes=(*dict.fromkeys(f"{source}: {n}" if several else n for source, n in notes), *found),
    )


def _disagree(parts: Sequence[tuple[str, Dataset]]) -> bool:
    sample_times = [part.sample_time for _, part in parts]
    return max(sample_times) / min(sample_times) > 1 + 3 * SAME_SAMPLE_TIME


def _end_to_end(parts: Sequence[Dataset]) -> tuple[Segment, ...]:
    segments: list[Segment] = []
    offset = 0.0
    for part in parts:
        segments += [segment._replace(start=offset + segment.start) for segment in part.segments]
        offset = segments[-1].start + (len(segments[-1].y) + 1) * part.sample_time
    return tuple(segments)
