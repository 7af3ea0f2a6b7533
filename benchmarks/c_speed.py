"""The exported C step against the Python step and against TinyMPC, and on a Cortex-M4F in QEMU.

Needs the `bench` extra, cc, and Debian's qemu-system-arm, gcc-arm-none-eabi and
libnewlib-arm-none-eabi.
"""

import argparse
import sys
from functools import partial

import numpy as np
from peers import tiny_mpc
from scenarios import cortex_m4, tables, timing, trials
from scenarios.c_controller import CController
from scenarios.controllers import law_of
from scenarios.timed_models import MODELS

from nic_ros import Controller

FLASH = 48_000  # bytes, for six joints in float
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
        missed += [f"{name}, {reference}: against TinyMPC"] * int(tiny < c)
    return missed


def on_the_board(name, plant, model, real):
    """Close the loop on each kind of reference. Print a row, and return the missed target."""
    day, ratios = trials.Day(plant), []
    with cortex_m4.running(model, real) as board:
        for scenario in trials.SCENARIOS:
            board.start()
            ours, pythons = (
                trials.run(day, law_of(c, plant), scenario) for c in (board, Controller(model))
            )
            ratios.append(ours.error / pythons.error)
    counts = board.flash, board.ram, board.stack, *np.percentile(board.instructions, [50, 100])
    furthest = max(ratios, key=lambda ratio: abs(ratio - 1))
    tables.row(name, real, *(f"{count:,.0f}" for count in counts), f"{furthest:.3f}")
    return [f"{name}: flash"] * ((name, real) == ("six joints", "float") and board.flash > FLASH)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    default = ["duffing", "thruster", "arm", "six joints"]
    parser.add_argument("--models", nargs="+", choices=MODELS, default=default)
    names = parser.parse_args().models
    if not cortex_m4.is_installed():
        parser.error(f"install {cortex_m4.PACKAGES}")
    cases = {name: MODELS[name]() for name in names}
    peers = "Python, µs", "Times faster", "TinyMPC, µs", "Its iterations", "Times faster"
    tables.header("Model", "Reference", "C, µs", *peers)
    missed = [miss for name, case in cases.items() for miss in speed(name, *case)]
    counts = "Instructions, median", "Worst", "Error over Python's"
    tables.header("Model", "Type", "Flash, bytes", "RAM", "Stack", *counts)
    for name, case in cases.items():
        missed += [miss for real in ("float", "double") for miss in on_the_board(name, *case, real)]
    return tables.verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
