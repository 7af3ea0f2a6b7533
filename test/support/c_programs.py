"""Exported controllers, compiled into one program and driven like a Controller."""

import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from nic_ros.control.law.actuator import SETTINGS
from nic_ros.control.limits import LIMITS
from nic_ros.errors import ConfigError

C = ("gcc", "-std=c99")
CPP = ("g++", "-std=c++11", "-x", "c++")
STRICT = ("-Wall", "-Wextra", "-Werror", "-pedantic")
STRICTER = ("-Wconversion", "-Wdouble-promotion", "-Wshadow")
SANITIZED = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
STATUS = (
    "prediction",
    "prediction_error",
    "gain_estimate",
    "delay_estimate",
    "outside",
    "saturated",
    "unresponsive",
    "rejected",
    "backed_off",
    "oscillating",
)

needs_compilers = pytest.mark.skipif(
    not (shutil.which("gcc") and shutil.which("g++")), reason="needs gcc and g++"
)


def compile_source(folder, source, compiler, *flags):
    """Compile the source to folder/program, and return the compiler's run."""
    (folder / "main.c").write_text(source)
    command = [*compiler, *STRICT, *STRICTER, *flags, "main.c", "-o", "program", "-lm"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def build(folder, headers, compiler=C, flags=SANITIZED):
    """Return a program that serves whichever of {name: header} its argument names."""
    lines = ["#include <string.h>", '#include "c_driver.h"']
    for name, header in headers.items():
        (folder / f"{name}.h").write_text(header)
        lines += [f'#include "{name}.h"', f"SERVE({name}, {name.upper()})"]
    lines += ["int main(int argc, char **argv) {"]
    lines += [f'if (!strcmp(argv[argc - 1], "{name}")) return {name}_serve();' for name in headers]
    source = "\n".join([*lines, "return 1; }\n"])
    result = compile_source(folder, source, compiler, *flags, f"-I{Path(__file__).parent}")
    assert result.returncode == 0, result.stderr
    return folder / "program"


@contextmanager
def serving(program, name, model):
    pipe = subprocess.PIPE
    # The leak checker cannot run in some containers, and the controller has no heap.
    quiet = {"ASAN_OPTIONS": "detect_leaks=0"}
    with subprocess.Popen([program, name], stdin=pipe, stdout=pipe, text=True, env=quiet) as child:
        yield CController(child, model)
    assert child.returncode == 0


class CController:
    def __init__(self, child, model):
        self._child, self.model = child, model

    def step(self, y, r, measured=()):
        return self._ask("s", y, measured, r)

    def observe(self, y, u, measured=()):
        self._ask("o", y, measured, u)

    def configure(self, *, adapt=None, **given):
        """Take either all of the commands' settings, or all of the limits."""
        if adapt is None:
            self._ask("l", *(given[name] for name in LIMITS if name in given))
        else:
            self._ask("c", np.transpose(np.broadcast_arrays(*(given[name] for name in SETTINGS))))
            self._ask("a", adapt)

    def reset(self):
        self._ask("r", ())

    def resting_command(self, y, measured=()):
        return self._ask("h", y, measured)

    def _ask(self, operation, *parts):
        numbers = np.concatenate([np.ravel(part) for part in parts], dtype=float).tolist()
        print(operation, len(numbers), *numbers, file=self._child.stdin, flush=True)
        answer = self._child.stdout.readline().split(";")
        (taken,), commands, *status = ([float(x) for x in part.split()] for part in answer)
        *status, unresponsive, rejected, sides, speeding, backed_off, oscillating = status
        status += [any(unresponsive), any(rejected), backed_off, oscillating]
        vars(self).update(zip(STATUS, status, strict=True))
        stems = ["y"] * len(self.model.outputs) + ["measured"] * len(self.model.measured)
        self.limiting = [("max_speed", i) for i, acts in enumerate(speeding) if acts] + [
            (f"{stems[i]}_{'max' if side > 0 else 'min'}", i)
            for i, side in enumerate(sides)
            if side
        ]
        if not taken:
            raise ConfigError("refused")
        return commands
