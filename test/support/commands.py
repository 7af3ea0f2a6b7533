"""Running `nic`, and small recordings to run it on."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import numpy as np

from nic_ros.cli.main import main

NIC = (sys.executable, "-m", "nic_ros")
LINEAR = ("--method", "paper", "--order", "1", "--degree", "1")  # no search, so it is quick


class Result(NamedTuple):
    code: int
    out: str
    err: str

    def json(self):
        """Parse standard output as strict JSON, which has no NaN or Infinity."""

        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)

    def refusal(self):
        """Return the one line of a run that ended on bad input."""
        assert (self.code, self.out) == (2, "")
        (line,) = self.err.splitlines()
        return line


def nic(*args):
    """Run `nic` in this process."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        code = main([str(arg) for arg in args])
    return Result(code, out.getvalue(), err.getvalue())


def lag(samples=400, seed=0, noise=0.001):
    """Return (u, y) of y[t+1] = 0.5 y[t] + 0.5 u[t], which `linear_model()` describes."""
    rng = np.random.default_rng(seed)
    u, y = rng.uniform(-1, 1, samples), np.zeros(samples)
    for t in range(samples - 1):
        y[t + 1] = 0.5 * y[t] + 0.5 * u[t]
    return u, y + rng.uniform(-noise, noise, samples)


def write_recording(path, u, y, header="t,u,y", sample_time=0.01):
    rows = np.column_stack([sample_time * np.arange(len(u)), u, y])
    np.savetxt(path, rows, fmt="%.9g", delimiter=",", header=header, comments="")
    return path
