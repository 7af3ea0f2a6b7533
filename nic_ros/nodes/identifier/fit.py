"""Fitting a bag by `nic identify` in a child process, so that no executor waits for it."""

from __future__ import annotations

import contextlib
import json
import math
import os
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nic_ros.nodes.common.parameters import as_list
from nic_ros.nodes.identifier.parameters import excited_role

FIT, NOT_FIT, NO_MODEL = 0, 1, 2  # the exit codes of `nic identify`

# These describe the machine, not the experiment, and no bag holds them.
_OF_THE_COMMANDS = ("command_template", "safe_template", "safe_command", "rate_limit")
_OF_THE_OUTPUTS = ("y_min", "y_max")


def fit_arguments(
    bags: Sequence[Path], signals: Mapping[str, Sequence[str]], values: Mapping[str, Any]
) -> list[str]:
    """Return the arguments of `nic` that fit the bags as the node's parameters ask."""
    arguments = ["identify", *map(_safe, bags)]
    for role, flag in (("command", "-u"), ("output", "-y"), ("measured", "--measured")):
        arguments += [word for signal in signals[role] for word in (flag, signal)]
    arguments += ["-m", _safe(Path(values["model_file"]).expanduser())]
    unset: dict[str, Any] = {"sample_time": 0, "wrap": 0, "method": "auto"}
    if excited_role(values) == "command":
        unset = {"u_min": -math.inf, "u_max": math.inf} | unset
    for name, nothing in unset.items():
        if any(value != nothing for value in as_list(values[name])):
            words = ["none" if value == nothing else value for value in as_list(values[name])]
            arguments += [f"--{name.replace('_', '-')}={word}" for word in words]
    return arguments


def machine_settings(given: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return what the user gave that holds for the controller too."""
    names = _OF_THE_COMMANDS * (excited_role(values) == "command") + _OF_THE_OUTPUTS
    return {n: given[n] for n in names if n in given and given[n] not in (-math.inf, math.inf)}


def _safe(path: Path) -> str:
    """Keep a name that starts with a dash from being read as a flag."""
    return os.path.join(".", path) if str(path).startswith("-") else str(path)


class Fit:
    """One run of `nic identify`. Once it is `done`, `summary` and `error` hold what it said."""

    def __init__(self, arguments: list[str]) -> None:
        self.summary = self.error = ""
        self.model_file = Path()  # a refused fit goes beside a good model, not in its place
        self._process = subprocess.Popen(
            [sys.executable, "-m", "nic_ros", *arguments, "--json"],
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
        result, error = self._process.communicate()
        with contextlib.suppress(ValueError):  # there is none after an error
            fields = json.loads(result)
            self.summary, self.model_file = fields["summary"].strip(), Path(fields["model_file"])
        self.error = error.strip().removeprefix("nic: error: ")
        self.error = self.error or f"it ended with the code {self._process.returncode}."
