"""Loading a model while the loop goes on.

A child process reads the file and makes the kernel's tables: in a thread, that would compete with
the steps for the interpreter, and a read that hangs could not be ended.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading

from nic_ros.control.loop import Loop
from nic_ros.control.runner import Runner, has_kernel
from nic_ros.errors import ConfigError, NicError
from nic_ros.model.model import Model

_PATIENCE = 60.0
_SWITCH_INTERVAL = 2e-4  # seconds that a step waits for the thread that builds the loop


def load_model(path: str) -> Model:
    if not path:
        raise ConfigError("model_file is not set. Make a model with `nic identify`, and name it.")
    return Model.load(os.path.expanduser(path))


class Loading:
    """One file on its way to a `Loop`."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._result: Loop | Exception = ConfigError(f"{path} has not been read yet.")
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._run, name="loading", daemon=True)
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._thread.start()

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    def loop(self) -> Loop:
        """Return the loop, or raise what went wrong."""
        if isinstance(self._result, Exception):
            raise self._result
        return self._result

    def cancel(self) -> None:
        if self._process:
            self._process.kill()

    def _run(self) -> None:
        try:
            model, runner = self._read()
            self._result = Loop(model, runner=runner if has_kernel() else None)
        except Exception as error:
            self._result = error

    def _read(self) -> tuple[Model, Runner | None]:
        command = [sys.executable, "-m", __name__, self.path]
        self._process = child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        _put_in_the_background(child.pid)
        try:
            answer, _ = child.communicate(timeout=_PATIENCE)
        except subprocess.TimeoutExpired as error:
            child.kill()
            raise ConfigError(
                f"reading {self.path} took over {_PATIENCE:g} s. Copy it to a local disk."
            ) from error
        if child.returncode:
            raise ConfigError(f"reading {self.path} ended with the code {child.returncode}.")
        found: tuple[Model, Runner | None] | NicError = pickle.loads(answer)
        if isinstance(found, NicError):
            raise found
        return found


def _put_in_the_background(pid: int) -> None:
    """A child inherits a real-time priority, with which it would take a core from the machine."""
    with contextlib.suppress(OSError, AttributeError):  # it has ended, or this is not Linux
        os.setpriority(os.PRIO_PROCESS, pid, os.getpriority(os.PRIO_PROCESS, pid) + 5)
        os.sched_setscheduler(pid, os.SCHED_OTHER, os.sched_param(0))


if __name__ == "__main__":
    try:
        loaded = load_model(sys.argv[1])
        sys.stdout.buffer.write(pickle.dumps((loaded, Runner(loaded) if has_kernel() else None)))
    except NicError as refusal:
        sys.stdout.buffer.write(pickle.dumps(refusal))
