"""Tracking at thin margins, against a PID that has none, on plants that are just as recorded."""

import argparse
import sys
from statistics import geometric_mean

from peers import sharp_pid, stored
from scenarios import tables, trials
from scenarios.controllers import law_of
from scenarios.running import add_jobs, each

import nic_ros
from nic_ros.simulation.closed_loop import record, run
from nic_ros.simulation.plants import find_plant

METHODS = {"auto": {"gain_margin": 1.1, "delay_margin": 0.2}, "paper": {"method": "paper"}}
# Our error over the PID's: the most for the geometric mean, and for any one plant.
TARGETS = {"trajectory": (0.35, 0.8), "steps": (0.85, 1.1)}


def baseline(plant, scenario):
    gains = stored.settings(sharp_pid, plant, scenario)
    return run(plant, sharp_pid.law_of(plant, gains), scenario)


def measure(name, method, seed):
    """Return for each scenario the ratio, and a list of what is wrong."""
    plant, found = find_plant(name), {}
    model = trials.identify(plant, record(plant, seed=seed), **METHODS[method])
    for scenario in TARGETS:
        ours = run(plant, law_of(nic_ros.Controller(model), plant), scenario)
        theirs = baseline(plant, scenario)
        chatters = ours.activity > 1.25 * max(sharp_pid.MOST_ACTIVITY, theirs.activity)
        faults = ["chatters"] * chatters + ["refused"] * (not model.verdict.ok)
        found[scenario] = ours.error / theirs.error, faults
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    known = list(dict.fromkeys(key.partition("/")[0] for key in stored.load(sharp_pid)))
    parser.add_argument("--plants", nargs="+", choices=known, default=known)
    parser.add_argument("--seed", type=int, default=0, help="of the recording")
    add_jobs(parser)
    args = parser.parse_args()
    cases = [(name, method, args.seed) for name in args.plants for method in METHODS]
    results = each(measure, cases, args.jobs)
    columns = {(method, scenario): [] for method in METHODS for scenario in TARGETS}
    tables.header("Plant", *map(", ".join, columns))
    missed = []
    for name in args.plants:
        found, cells = {method: next(results) for method in METHODS}, []
        for (method, scenario), ratios in columns.items():
            ratio, faults = found[method][scenario]
            ratios.append(ratio)
            cells.append(", ".join([f"{ratio:.2f}", *faults]))
            missed += [f"{name}, {scenario}: {fault}" for fault in faults if method == "auto"]
        tables.row(name, *cells)
    tables.row("Geometric mean", *(f"{geometric_mean(ratios):.2f}" for ratios in columns.values()))
    for scenario, (mean, worst) in TARGETS.items():
        if geometric_mean(ratios := columns["auto", scenario]) > mean or max(ratios) > worst:
            missed.append(f"{scenario}: a mean of {mean} and a worst of {worst}")
    return tables.verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
