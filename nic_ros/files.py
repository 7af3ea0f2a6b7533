"""Writing a file so that a crash leaves either the old one or the new one."""

from __future__ import annotations

import contextlib
import os
import uuid
from pathlib import Path

from nic_ros.errors import ConfigError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path` with `content` (text as UTF-8), making its folder if needed."""
    target = Path(os.path.realpath(path))  # through a link, so that the link survives
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    if target.exists() and not target.is_file():
        raise ConfigError(f"cannot write {path}: it is not a regular file. Choose another name.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise ConfigError(
            f"cannot write {path}: {error.strerror}. Choose a writable place with free space."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
