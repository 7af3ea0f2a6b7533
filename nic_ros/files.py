"""Writing files so that nothing is lost: a crash leaves either the old one or the new one."""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
import uuid
from pathlib import Path

from nic_ros.errors import ConfigError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path` with `content` (text as UTF-8), making its folder if needed."""
    target = Path(os.path.realpath(path))  # through a link, so that the link survives
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    if target.exists() and not target.is_file():
        raise ConfigError(f"cannot write {path}: it is not a regular file. Choose another name.")
    if is_read_only(target):
        raise ConfigError(f"cannot write {path}: it is read-only. Choose another name.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        with contextlib.suppress(OSError):  # there is no old file, or its disk has no modes
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise ConfigError(
            f"cannot write {path}: {error.strerror}. Choose a writable place with free space."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def is_read_only(path: Path) -> bool:
    """Say whether a file is protected. A rename would replace it all the same, as would root."""
    return path.is_file() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK))


def keep_copy(path: Path) -> Path:
    """Copy a file to the first NAME.N.bak that is free or already holds the same."""
    content = path.read_bytes()
    names = (path.with_name(f"{path.name}.{n}.bak") for n in itertools.count(1))
    copy = next(n for n in names if not n.exists() or (n.is_file() and n.read_bytes() == content))
    if not copy.exists():
        write_atomically(copy, content)
    return copy
