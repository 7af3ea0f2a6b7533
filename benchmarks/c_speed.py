"""The exported C step against the Python step and against TinyMPC, and its size on a Cortex-M4.

Needs the `bench` extra, cc, and Debian's gcc-arm-none-eabi and libnewlib-arm-none-eabi.
"""

import argparse
import shutil
import sys
from functools import partial

import numpy as np
from peers import tiny_mpc
from scenarios import cortex_m4, tables, timing
from scenarios.c_controller import CController
from scenarios.timed_models import MODELS

from nic_ros import Controller

TIMES_PYTHON = 20
REFERENCES = {"preview": "trajectory", "stream": "stream"}


def c_step(compiled, model, calls):
    """Return the mean microseconds, since one step is too short to time."""
    compiled.start(Controller(model))
    return 1e6 * compiled.steps(calls)[1]


def speed(name, plant, model):
    """Print a row for each kind of reference, and return the targets that are missed."""
    compiled, missed = CController(model), []
    for reference, scenario in REFERENCES.items():
        calls = timing.our_calls(plant, model, scenario)
        c, python, solves = timing.in_turns(
            partial(c_step, compiled, model, calls),
            partial(timing.each_call, lambda: Controller(model).step, [calls]),
            partial(tiny_mpc.solves, plant, model.horizon),
        )
        python, (tiny, iterations) = np.mean(python), np.mean(solves, axis=0)
        peer = f"{tiny:.0f}", f"{iterations:.0f}", f"{tiny / c:.0f}"
        cells = f"{python:.1f}", f"{python / c:.0f}"
        cells += ("does not steer", "", "") if np.isnan(tiny) else peer
        tables.row(name, reference, f"{c:.2f}", *cells)
        missed += [f"{name}, {reference}: against Python"] * int(python < TIMES_PYTHON * c)
        missed += [f"{name}, {reference}: against TinyMPC"] * int(tiny < c)
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    default = ["duffing", "thruster", "arm", "six joints"]
    parser.add_argument("--models", nargs="+", choices=MODELS, default=default)
    names = parser.parse_args().models
    if not shutil.which(cortex_m4.COMPILER[0]):
        parser.error("install gcc-arm-none-eabi and libnewlib-arm-none-eabi")
    cases = {name: MODELS[name]() for name in names}
    peers = "Python, µs", "Times faster", "TinyMPC, µs", "Its iterations", "Times faster"
    tables.header("Model", "Reference", "C, µs", *peers)
    missed = [miss for name, case in cases.items() for miss in speed(name, *case)]
    tables.header("Model", "Type", "Flash, bytes", "RAM", "Stack")
    for name, (_, model) in cases.items():
        for real in ("float", "double"):
            tables.row(name, real, *(f"{size:,}" for size in cortex_m4.sizes(model, real)))
    return tables.verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
