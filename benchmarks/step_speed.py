"""A whole Controller.step against numpy.roots, an NMPC and the C export.

Each closed loop is recorded, and then replayed several times, in turns with its peers. A step's
time is its least over the replays, which takes out the machine's interruptions and leaves the work.
Needs the `bench` extra and a C compiler. Exits 1 if a target is missed.
"""

import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
from compiled_controller import CompiledController
from nic_ros.model.compiled import by_power
from nmpc import Nmpc

from nic_ros import Controller, Dataset, identify
from nic_ros.model.polynomial import COMMAND, Polynomial
from nic_ros.simulation.closed_loop import record, run
from nic_ros.simulation.plants import find_plant

MU, REPLAYS, SEEDS = 1e-4, 5, range(1, 11)
SHARE_OF_ROOTS, TIMES_NMPC, TIMES_PYTHON = 0.5, 50, 20  # the targets
REFERENCES = {"steps": "set-point", "trajectory": "preview"}


def fitted(name, **pins):
    plant = find_plant(name)
    data = Dataset.from_arrays(*record(plant), plant.sample_time)
    return plant, identify(data, u_min=plant.limits[0], u_max=plant.limits[1], **pins)


def hardest(plant, model):
    """Return Chebyshev's polynomial of degree 8: its eight roots force the full search."""
    powers = np.polynomial.chebyshev.cheb2poly([0] * 8 + [1])
    one_step = Polynomial.sparse([(COMMAND,) * k for k in range(9)], powers)
    static = replace(plant, dynamics=lambda x, u: [0.0], start=(0.0,), substeps=0, hold=2)
    return static, replace(model, one_step=one_step)


def close_loop(plant, step, scenario, seed=1):
    """Return the run, and the arguments of each step as the node would give them."""
    calls = []

    def law(y, r):
        calls.append((float(y), r.tolist() if len(r) > 1 else float(r[0])))
        return step(*calls[-1])

    return run(plant, law, scenario, seed), calls


def invert_by_roots(error, weight):
    gradient = np.convolve(error, np.polyder(error))
    gradient[-2] += weight
    roots = np.roots(gradient)
    tried = np.append(roots.real[(roots.imag == 0) & (abs(roots.real) < 1)], (-1.0, 1.0))
    return tried[np.argmin(np.polyval(error, tried) ** 2 + weight * tried**2)]


def each_call(new_law, loops):
    """Return the microseconds of each call, with a new law for each loop."""
    times, clock = [], time.perf_counter_ns
    for calls in loops:
        law = new_law()
        for first, second in calls:
            start = clock()
            law(first, second)
            times.append(clock() - start)
    return np.array(times) / 1e3


def each_loop(compiled, loops):
    """Return the mean microseconds of a step in each loop: one step is too short to time."""
    times = []
    for calls in loops:
        steps = compiled.prepare(*zip(*calls, strict=True))
        compiled.start(MU)
        start = time.perf_counter_ns()
        steps()
        times.append((time.perf_counter_ns() - start) / len(calls))
    return np.array(times) / 1e3


def in_turns(*timers):
    replays = [[timer() for timer in timers] for _ in range(REPLAYS)]
    return [np.min(times, axis=0) for times in zip(*replays, strict=True)]


def python_timer(plant, model, scenario):
    def new_law():
        return Controller(model, MU).step

    loops = [close_loop(plant, new_law(), scenario, seed)[1] for seed in SEEDS]
    return partial(each_call, new_law, loops)


def c_timer(plant, compiled, scenario):
    loops = []
    for seed in SEEDS:
        compiled.start(MU)
        loops.append(close_loop(plant, compiled.step, scenario, seed)[1])
    return partial(each_loop, compiled, loops)


def against_roots_and_c(label, plant, model):
    """Print a row for each kind of reference, and return the targets that are missed."""
    cubics = np.random.default_rng(0).normal(size=(2000, 4))
    roots_timer = partial(each_call, lambda: invert_by_roots, [[(c, MU) for c in cubics]])
    compiled, missed = CompiledController(model), []
    for scenario, reference in REFERENCES.items():
        timers = python_timer(plant, model, scenario), c_timer(plant, compiled, scenario)
        python, c, roots = in_turns(*timers, roots_timer)
        median, rare, worst = np.percentile(python, [50, 99.9, 100])
        share, speed_up = median / np.median(roots), python.mean() / c.mean()
        print(
            f"| {label} | {model.degree}, {len(by_power(model.predictor)) - 1} | {reference} "
            f"| {median:.1f} | {rare:.0f} | {worst:.0f} | {np.median(roots):.0f} | {share:.2f} "
            f"| {c.mean():.2f} | {speed_up:.0f} |"
        )
        if model.degree <= 3 and share > SHARE_OF_ROOTS:
            missed.append(f"{label}, {reference}: over {SHARE_OF_ROOTS} of numpy.roots")
        if speed_up < TIMES_PYTHON:
            missed.append(f"{label}, {reference}: C is under {TIMES_PYTHON} times faster")
    return missed


def against_nmpc(plant, model):
    nmpc, missed = Nmpc(plant), []
    for scenario, reference in REFERENCES.items():
        ours = close_loop(plant, Controller(model, MU).step, scenario)[0]
        peers, calls = nmpc.close_loop(scenario)
        timers = python_timer(plant, model, scenario), partial(each_call, nmpc.restart, [calls])
        python, peer = map(np.median, in_turns(*timers))
        print(
            f"| {reference} | {python:.1f} | {peer:.0f} | {peer / python:.0f} "
            f"| {ours.error:.2g} | {peers.error:.2g} |"
        )
        if peer / python < TIMES_NMPC:
            missed.append(f"{reference}: under {TIMES_NMPC} times faster than the NMPC")
    return missed


def header(*columns):
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def main():
    cases = {
        "duffing": fitted("duffing", degree=3),
        "inverse_response": fitted("inverse_response", degree=3),
        "thruster": fitted("thruster"),
        "cubic, paper": fitted("cubic", method="paper", order=1, degree=8),
    }
    cases["eight roots"] = hardest(*cases["cubic, paper"])
    print("Times in microseconds")
    step = ("Model", "Degree, and in u", "Reference", "Median", "p99.9", "Worst")
    header(*step, "numpy.roots", "Share of it", "C, mean", "C, times faster")
    missed = [miss for name, case in cases.items() for miss in against_roots_and_c(name, *case)]
    header("Reference", "Step", "NMPC", "Times faster", "Our error", "NMPC's error")
    missed += against_nmpc(*cases["duffing"])
    print(*(f"\nMissed: {miss}" for miss in missed))
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
