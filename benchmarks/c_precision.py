"""How near the exported C comes to Python, in double and in float, each closing the loop itself."""

import argparse
import sys

import numpy as np
from scenarios import tables, trials
from scenarios.c_controller import CController
from scenarios.controllers import law_of
from scenarios.running import add_jobs, each
from scenarios.timed_models import fitted

from nic_ros import Controller
from nic_ros.simulation.plants import PLANTS, find_plant

ROUNDING = 1e-9


def closed(plant, controller, scenario):
    """Return a run's error, and its commands over their ranges."""
    law, commands = law_of(controller, plant), []

    def noting(sensed, rows):
        commands.append(list(law(sensed, rows)))
        return commands[-1]

    return trials.run(trials.Day(plant), noting, scenario).error, commands / np.diff(plant.limits).T


def measure(name):
    """Return for each type the median and the worst distance, and the change in the error."""
    plant, found = find_plant(name), []
    model = fitted(plant)[1]
    python = {s: closed(plant, Controller(model), s) for s in trials.SCENARIOS}
    for real in ("double", "float"):
        compiled, distances, changes = CController(model, real), [], []
        for scenario, (error, commands) in python.items():
            compiled.start(Controller(model))
            own_error, own = closed(plant, compiled, scenario)
            distances += np.abs(own - commands).max(axis=1).tolist()
            changes.append(own_error / error - 1)
        found.append((np.median(distances), max(distances), max(changes, key=abs)))
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    known = [plant.name for plant in PLANTS]
    parser.add_argument("--machines", nargs="+", choices=known, default=known)
    add_jobs(parser)
    args, missed = parser.parse_args(), []
    distances = "double, median", "double, worst", "float, median", "float, worst"
    tables.header("Machine", *distances, "Change in the error, float")
    results = each(measure, [(name,) for name in args.machines], args.jobs)
    for name, (double, single) in zip(args.machines, results, strict=True):
        tables.row(name, *(f"{d:.0e}" for d in (*double[:2], *single[:2])), f"{single[2]:+.1%}")
        missed += [f"{name}: double differs by more than rounding"] * int(double[0] > ROUNDING)
    return tables.verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
