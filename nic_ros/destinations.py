"""Checks, before any work is done, that results can be written and will destroy nothing."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from nic_ros.errors import ConfigError
from nic_ros.files import is_read_only
from nic_ros.yaml_files import YamlError, read_yaml

_LARGEST_MODEL = 8_000_000  # bytes


def check_destinations(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse an output that is an input, lies in a bag, or cannot be written."""
    for output in outputs:
        if problem := _problem(Path(os.path.realpath(output)), inputs):
            raise ConfigError(f"cannot write {output}: {problem}. Choose another name or folder.")


def check_is_model(path: Path) -> None:
    """Refuse to put a model in the place of anything else."""
    if not (path.is_file() and path.stat().st_size):
        return
    with contextlib.suppress(YamlError):
        document = read_yaml(path, max_bytes=_LARGEST_MODEL)
        if isinstance(document, dict) and "format_version" in document:
            return
    raise ConfigError(f"{path} exists and is not a model file. Choose another name.")


def _problem(output: Path, inputs: Sequence[Path]) -> str | None:
    existing = [path for path in (output, *output.parents) if path.exists()]
    for source in filter(Path.exists, inputs):
        if any(source.samefile(path) for path in existing):
            return f"that is in the bag {source}" if source.is_dir() else "that is an input"
    if output.name == "metadata.yaml":
        return "that name belongs to a bag"
    if output.exists() and not output.is_file():
        return "it is not a regular file"
    if is_read_only(output):
        return "it is read-only"
    folder = existing[1] if output.exists() else existing[0]
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        return f"{folder} is not a writable folder"
    return None
