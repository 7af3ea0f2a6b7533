"""The step's time and its error, beside those of a linear MPC and of an NMPC.

Each peer was tuned for each scenario on the runs that it is scored on, under the four fixed
conditions at once. Needs the `bench` extra.
"""

import argparse
import sys
from functools import partial
from statistics import geometric_mean

import numpy as np
from peers import linear_mpc, nmpc, stored
from scenarios import tables, timing, trials
from scenarios.controllers import law_of
from scenarios.timed_models import fitted

import nic_ros
from nic_ros.simulation.plants import find_plant

MACHINES = "arm", "base", "rov"
LINEAR_TARGET, NMPC_TARGET = 10, 30  # times faster. Against the linear MPC, also with less error.


def errors(new_law, days, scenario):
    """Return the error as recorded, and its geometric mean on the other days."""
    first, *others = (trials.run(day, new_law(), scenario).error for day in days)
    return np.array([first, geometric_mean(others)])


def compare(peer, plant, model, scenario):
    """Print a row. Return how many times faster we are, and whether with less error."""
    days = [day(plant) for day in trials.CONDITIONS["fixed"].values()]
    their_days = list(map(nmpc.all_seen, days)) if peer is nmpc else days
    new_peer = partial(peer.law_of, plant, stored.settings(peer, plant, scenario))
    ours = errors(lambda: law_of(nic_ros.Controller(model), plant), days, scenario)
    theirs = errors(new_peer, their_days, scenario)
    our_calls = timing.our_calls(plant, model, scenario)
    their_calls = timing.recorded(their_days[0], new_peer(), scenario)[1]
    step, solve = np.median(
        timing.in_turns(
            partial(timing.each_call, lambda: nic_ros.Controller(model).step, [our_calls]),
            partial(timing.each_call, new_peer, [their_calls]),
        ),
        axis=1,
    )
    cells = (f"{a:.4f}, {b:.4f}" for a, b in zip(ours, theirs, strict=True))
    tables.row(plant.name, scenario, f"{step:.1f}", f"{solve:.0f}", f"{solve / step:.1f}", *cells)
    return solve / step, all(ours < theirs)


def header(peer):
    times = "Step, µs", f"{peer}, µs", "Times faster"
    tables.header("Machine", "Reference", *times, "Errors as recorded", "Errors when changed")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machines", nargs="+", choices=MACHINES, default=MACHINES)
    plants = list(map(find_plant, parser.parse_args().machines))
    models = {plant.name: fitted(plant)[1] for plant in plants}
    missed = [f"{name} is refused" for name, model in models.items() if not model.verdict.ok]
    print("Of two errors, the first is ours.")
    header("Linear MPC")
    for plant in plants:
        for scenario in trials.SCENARIOS:
            faster, better = compare(linear_mpc, plant, models[plant.name], scenario)
            faults = ["too slow"] * int(faster < LINEAR_TARGET) + ["more error"] * (not better)
            missed += [f"{plant.name}, {scenario}, linear MPC: {fault}" for fault in faults]
    if "arm" in models:
        header("NMPC")
        for scenario in trials.SCENARIOS:
            if compare(nmpc, find_plant("arm"), models["arm"], scenario)[0] < NMPC_TARGET:
                missed.append(f"arm, {scenario}, NMPC: too slow")
    return tables.verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
