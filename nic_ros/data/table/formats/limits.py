"""What keeps a large or damaged file from taking all the memory, or from crashing us."""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import subprocess
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from nic_ros.errors import DataError

SIZE_LIMIT = 256 * 2**20
LINE_LIMIT = 2_000_000  # each takes some hundred bytes as text, however short it is

_MOST_MEMORY = 16 * SIZE_LIMIT

T = TypeVar("T")


def check_size(size: int) -> None:
    """Refuse a file that is, or unpacks to, too many bytes."""
    if size > SIZE_LIMIT:
        raise DataError(
            f"the table is over the limit of {SIZE_LIMIT >> 20} MiB, unpacked. Keep only the rows "
            "and columns that matter."
        )


def check_lines(count: int) -> None:
    """Refuse a text that has too many lines."""
    if count > LINE_LIMIT:
        raise DataError(
            f"the table has {count:,} lines, and the limit is {LINE_LIMIT:,}. A few thousand "
            "samples make a model: keep only the rows that matter."
        )


def read_bytes(path: Path) -> bytes:
    check_size(path.stat().st_size)
    with path.open("rb") as stream:
        content = stream.read(SIZE_LIMIT + 1)  # a pipe has no size
    check_size(len(content))
    return content


def zip_members(content: bytes) -> list[str]:
    """Return the names in a zip archive, having checked what it unpacks to."""
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except Exception as error:  # damage surfaces as an error of any kind
        raise DataError(
            "the file is a workbook or a zip archive, but is cut short or damaged. Copy it again."
        ) from error
    check_size(sum(member.file_size for member in members))
    return [member.filename for member in members]


def isolated(read: Callable[[bytes], T], content: bytes, remedy: str) -> T:
    """Return `read(content)`, from a process of its own with limited memory.

    The compiled readers abort on some damaged files, and allocate whatever size a file claims.
    """
    child = subprocess.run(
        [sys.executable, "-c", _CHILD],
        input=pickle.dumps(sys.path) + pickle.dumps((read, content)),
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves memory
        check=False,
    )
    if child.returncode:
        raise DataError(f"the file is damaged, or too large once it is unpacked. {remedy}")
    result: T | Exception = pickle.loads(child.stdout)  # our own child's, never the file's
    if isinstance(result, DataError | ModuleNotFoundError):
        raise result
    if isinstance(result, Exception):
        raise DataError(f"the file cannot be read ({result}). {remedy}")
    return result


# The child imports from where we do, and not from the folder that it happens to run in.
_CHILD = f"""import sys
sys.path[:] = [folder for folder in sys.path if folder]
import pickle
sys.path[:] = pickle.load(sys.stdin.buffer)
from {__name__} import _serve
_serve()"""


def _serve() -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has the limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    read, content = pickle.load(sys.stdin.buffer)
    try:
        result = read(content)
    except (DataError, ModuleNotFoundError) as error:
        result = error
    except Exception as error:  # as above
        result = Exception(" ".join(str(error).split())[:100].rstrip(".") or type(error).__name__)
    pickle.dump(result, sys.stdout.buffer)
