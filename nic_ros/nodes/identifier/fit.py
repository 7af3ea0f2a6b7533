"""Fitting a bag by `nic identify` in a child process, so that no executor waits for it."""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from nic_ros.export.parameters import GUESSED_HOLD
from nic_ros.files import write_atomically

FIT, NOT_FIT, NO_MODEL = 0, 1, 2  # the exit codes of `nic identify`

# These describe the machine, not the experiment, and no bag holds them.
_MACHINE = ("command_template", "safe_command", "rate_limit", "y_min", "y_max")


def fit_arguments(bag: Path, command: str, output: str, values: Mapping[str, Any]) -> list[str]:
    """Return the arguments of `nic` that fit `bag` as the node's parameters ask."""
    arguments = ["identify", _safe(bag), "-u", command, "-y", output]
    arguments += ["-m", _safe(Path(values["model_file"]).expanduser())]
    unset = {"u_min": -math.inf, "u_max": math.inf, "sample_time": 0, "wrap": 0, "method": "auto"}
    for name, nothing in unset.items():
        if values[name] != nothing:
            arguments.append(f"--{name.replace('_', '-')}={values[name]}")
    return arguments


def _safe(path: Path) -> str:
    """Keep a name that starts with a dash from being read as a flag."""
    return os.path.join(".", path) if str(path).startswith("-") else str(path)


def hand_over(path: Path, given: Mapping[str, Any]) -> list[str]:
    """Add the machine's settings to the controller's parameter file, changing none of the user's.

    Return the names of those that it still does not have as given.
    """
    wanted = {name: given[name] for name in _MACHINE if name in given}
    wanted = {name: value for name, value in wanted.items() if value not in (-math.inf, math.inf)}
    text = path.read_text(encoding="utf-8", errors="surrogateescape")
    if "safe_command" in wanted:
        text = text.replace(f"    {GUESSED_HOLD}\n", "")
    before = _settings_in(text)
    missing = {name: value for name, value in wanted.items() if name not in before}
    lines = "".join(f"    {name}: {_as_yaml(value)}\n" for name, value in missing.items())
    text += f"\n    # As given to nic_identifier.\n{lines}"
    if missing and _settings_in(text) == before | missing:  # an edited file may end elsewhere
        write_atomically(path, text)
        before |= missing
    return [name for name, value in wanted.items() if before.get(name) != value]


def _settings_in(text: str) -> dict[str, Any]:
    try:
        return dict(yaml.safe_load(text)["/**"]["ros__parameters"])
    except (yaml.YAMLError, KeyError, TypeError, ValueError):
        return {}


def _as_yaml(value: float | str) -> str:
    return json.dumps(value) if isinstance(value, str) else yaml.safe_dump(value).split()[0]


class Fit:
    """One run of `nic identify`. Once it is `done`, `summary` and `error` hold what it said."""

    def __init__(self, arguments: list[str]) -> None:
        self.summary = self.error = ""
        self._process = subprocess.Popen(
            [sys.executable, "-m", "nic_ros", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            errors="replace",
        )
        self._reader = threading.Thread(target=self._read, name="fit", daemon=True)
        self._reader.start()

    @property
    def done(self) -> bool:
        return not self._reader.is_alive()

    @property
    def exit_code(self) -> int:
        code = self._process.returncode
        return code if code in (FIT, NOT_FIT) and self.summary else NO_MODEL

    def cancel(self) -> None:
        self._process.kill()  # its files are written atomically
        self._reader.join()

    def _read(self) -> None:
        summary, error = self._process.communicate()
        self.summary = summary.strip()
        self.error = error.strip().removeprefix("nic: error: ")
        self.error = self.error or f"it ended with the code {self._process.returncode}."
