"""From bags and tables to one data set."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from nic_ros.data.bag.reader import is_bag
from nic_ros.data.bag.signals import read_bag
from nic_ros.data.dataset import Dataset, Segment, positive
from nic_ros.data.sampling.alignment import SAME_SAMPLE_TIME, Recording, sample
from nic_ros.data.table.signals import read_table
from nic_ros.errors import ConfigError, DataError, NicError

PathLike = str | os.PathLike[str]


def load_dataset(
    paths: PathLike | Sequence[PathLike],
    command: str,
    output: str,
    *,
    sample_time: float | None = None,
    time: str | None = None,
    wrap: float | None = None,
    msg_dirs: Sequence[PathLike] = (),
) -> Dataset:
    """Read and sample one or more recordings of the same plant.

    `command`, `output` and `time` are a table's columns, by name or by number from 1; in a bag the
    first two are TOPIC[:FIELD]. `sample_time` is a whole multiple of the output's period, or the
    step of a table without time. `wrap` is the period of an output that is an angle. `msg_dirs`
    hold .msg files for types that a bag does not define.
    """
    files = _as_paths(paths)
    if not files:
        raise ConfigError("name at least one recording.")
    if sample_time is not None and not 1e-9 <= positive("the sample time", sample_time) <= 1e9:
        raise ConfigError(f"a sample time of {sample_time} is out of range. Give it in seconds.")
    wrap = None if wrap is None else positive("wrap", wrap)
    recordings = []
    for path in files:
        with reading(path):
            if not is_bag(path):
                recording = read_table(path, str(command), str(output), time, sample_time)
            else:
                recording = read_bag(path, command, output, message_folders(msg_dirs))
                if time is not None:
                    recording.notes.append("--time is for tables: a bag has its receive times.")
        recordings.append((path, recording))
    parts = _sampled(recordings, sample_time, wrap)
    if sample_time is None and _disagree(parts):
        parts = _sampled(recordings, max(part.sample_time for _, part in parts), wrap)
    if _disagree(parts):
        rates = ", ".join(f"{path} has {part.sample_time:.4g} s" for path, part in parts)
        raise DataError(f"the sample times differ: {rates}. Use recordings made at one rate.")
    first = recordings[0][1]
    notes = [(path, note) for path, recording in recordings for note in recording.notes]
    notes += [(path, note) for path, part in parts for note in part.notes]
    return Dataset(
        _end_to_end([part for _, part in parts]),
        max((part for _, part in parts), key=len).sample_time,
        (first.command,),
        (replace(first.output, wrap=wrap),),
        (),
        tuple(dict.fromkeys(f"{path}: {note}" if files[1:] else note for path, note in notes)),
    )


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put a recording's name before whatever goes wrong with it."""
    try:
        path.stat()
        yield
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror or error}.") from error
    except NicError as error:
        raise DataError(f"{path}: {error}") from error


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


def _sampled(
    recordings: Sequence[tuple[Path, Recording]], sample_time: float | None, wrap: float | None
) -> list[tuple[Path, Dataset]]:
    parts = []
    for path, recording in recordings:
        with reading(path):
            parts += [(path, sample(u, y, sample_time, wrap)) for u, y in recording.runs]
    return parts


def _disagree(parts: Sequence[tuple[Path, Dataset]]) -> bool:
    sample_times = [part.sample_time for _, part in parts]
    return max(sample_times) / min(sample_times) > 1 + 3 * SAME_SAMPLE_TIME


def _end_to_end(parts: Sequence[Dataset]) -> tuple[Segment, ...]:
    segments: list[Segment] = []
    offset = 0.0
    for part in parts:
        segments += [segment._replace(start=offset + segment.start) for segment in part.segments]
        offset = segments[-1].start + (len(segments[-1].y) + 1) * part.sample_time
    return tuple(segments)
