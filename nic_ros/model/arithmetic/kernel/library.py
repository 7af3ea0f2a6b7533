"""Building the kernel with the system's C compiler, once for each user, and loading it."""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
import threading
from concurrent.futures import Future
from pathlib import Path

from nic_ros.errors import NicError
from nic_ros.files import write_atomically
from nic_ros.model.arithmetic.kernel.instructions import MOST_COEFFICIENTS

SOURCES = Path(__file__).parent
# Without fused multiply-adds, every processor rounds alike.
_FLAGS = ("-std=gnu99", "-O2", "-ffp-contract=off", "-fno-math-errno", "-shared", "-fPIC")
_PATIENCE = 120.0  # seconds

_builds: list[Future[ctypes.CDLL | str]] = []  # one at most


def library() -> Future[ctypes.CDLL | str]:
    """Return the kernel, or the reason why there is none. A build goes on in a thread."""
    if not _builds:
        _builds.append(Future())
        threading.Thread(target=_provide, args=_builds[:1], name="kernel", daemon=True).start()
    return _builds[0]


def _after_fork() -> None:
    if _builds and not _builds[0].done():  # the thread stayed behind
        _builds.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _provide(future: Future[ctypes.CDLL | str]) -> None:
    try:
        future.set_result(_cached_or_built())
    except Exception as error:  # whatever went wrong, Python can still run the law
        future.set_result(f"the kernel could not be built: {error}")


def _cached_or_built() -> ctypes.CDLL | str:
    compiler = shlex.split(os.environ.get("CC") or "cc")
    command = [*compiler, *_FLAGS, f"-DNIC_SIZE={MOST_COEFFICIENTS}"]
    texts = [path.read_bytes() for path in sorted(SOURCES.glob("*.c"))]
    key = hashlib.sha256(repr((command, platform.machine(), texts)).encode()).hexdigest()[:16]
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    cached = Path(cache, "nic_ros", f"kernel-{key}.so")
    with contextlib.suppress(OSError):
        if _is_private(cached.parent):
            return ctypes.PyDLL(str(cached))  # which keeps the interpreter's lock: a step is short
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, cached.name)
        try:
            run = subprocess.run(
                [*command, str(SOURCES / "kernel.c"), "-o", str(built), "-lm"],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_PATIENCE,
            )
        except FileNotFoundError:
            return f"there is no C compiler named {compiler[0]}"
        if run.returncode:
            said = run.stderr.decode(errors="replace").strip().partition("\n")[0]
            return f"{compiler[0]} could not build the kernel: {said or 'it gave no reason'}"
        with contextlib.suppress(OSError, NicError):
            cached.parent.mkdir(0o700, parents=True, exist_ok=True)
            if _is_private(cached.parent):
                write_atomically(cached, built.read_bytes())
        return ctypes.PyDLL(str(built))


def _is_private(folder: Path) -> bool:
    """Tell whether nobody else can have put code there."""
    status = folder.stat()
    return status.st_uid == os.getuid() and not status.st_mode & 0o077
