"""Loading a model while the loop goes on.

A child process reads the file: in a thread, parsing would compete with the steps for the
interpreter, and a read that hangs could not be ended.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading

from nic_ros.control.loop import Loop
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
            self._result = Loop(self._read())
        except Exception as error:
            self._result = error

    def _read(self) -> Model:
        command = [sys.executable, "-m", __name__, self.path]
        self._process = child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        try:
            answer, _ = child.communicate(timeout=_PATIENCE)
        except subprocess.TimeoutExpired as error:
            child.kill()
            raise ConfigError(
                f"reading {self.path} took over {_PATIENCE:g} s. Copy it to a local disk."
            ) from error
        if child.returncode:
            raise ConfigError(f"reading {self.path} ended with the code {child.returncode}.")
        model: Model | NicError = pickle.loads(answer)
        if isinstance(model, NicError):
            raise model
        return model


if __name__ == "__main__":
    os.nice(5)
    try:
        sys.stdout.buffer.write(pickle.dumps(load_model(sys.argv[1])))
    except NicError as refusal:
        sys.stdout.buffer.write(pickle.dumps(refusal))
