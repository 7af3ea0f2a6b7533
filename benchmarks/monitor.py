"""How soon the law finds a machine that no longer answers, and whether it ever stops a sound one.

Each fault comes at the quickest point of a trajectory. A cell has the samples until the law says
so, and the furthest that the first output strayed from its path, as a share of the references'
range. A false stop is counted in every condition of the tracking benchmark, and in an hour.
"""

import argparse
import sys
from contextlib import suppress

import numpy as np
from scenarios import tables, trials
from scenarios.controllers import law_of
from scenarios.running import add_jobs, each
from scenarios.timed_models import fitted

from nic_ros import Controller
from nic_ros.simulation.closed_loop import LOAD, PREVIEW, carry_on
from nic_ros.simulation.plants import PLANTS, find_plant
from nic_ros.simulation.rig import Change

# Each fault's factor on the commands, and whether the sensors freeze.
FAULTS = {"Frozen sensor": (1.0, True), "No power": (0.0, False), "Swapped leads": (-1.0, False)}
HOUR = 3600.0


class StopError(Exception):
    pass


def watched(plant, model):
    """Return a new law, which raises where the node would stop."""
    controller = Controller(model)
    law = law_of(controller, plant)

    def step(sensed, rows):
        commands = law(sensed, rows)
        if controller.unresponsive or controller.oscillating:
            raise StopError
        return commands

    return step


def after_a_fault(plant, model, gain, frozen):
    r = trials.reference(plant, "trajectory")
    start = plant.hold + int(np.abs(np.diff(r[plant.hold : 5 * plant.hold, 0])).argmax())
    rig = plant.open(1, Change(gain=lambda t: 1.0 if t < start else gain))
    rig.disturbances = [sum(ends) / 2 for ends in plant.disturbances]
    law, span, strayed = watched(plant, model), np.ptp(plant.references[0]), 0.0
    for t in range(len(r) - PREVIEW):
        if t <= start or not frozen:
            sensed = rig.measure()
        if t >= start:
            rig.load = [-rest for rest in rig.rest] if gain == 0 else rig.load  # down to 0
            strayed = max(strayed, abs(rig.truth()[0] - r[t, 0]) / span)
        try:
            rig.apply(law(sensed, r[t + 1 : t + 1 + PREVIEW]))
        except StopError:
            return f"{t - start}, {strayed:.2f}"
    return None


def stops(plant, model, day, scenario):
    with suppress(StopError):
        trials.run(day(plant), watched(plant, model), scenario)
        return False
    return True


def stops_in_an_hour(plant, model):
    """One controller on one machine: each scenario in turn, to and fro, under changing loads."""
    rig, law, rng = plant.open(1), watched(plant, model), np.random.default_rng(0)
    spans, left, turn = np.ptp(plant.limits, axis=1), HOUR / plant.sample_time, 0
    with suppress(StopError):
        while left > 0:
            scenario = list(trials.SCENARIOS)[(turn := turn + 1) % len(trials.SCENARIOS)]
            r = trials.reference(plant, scenario, turn)
            r = np.vstack([r, r[::-1]])
            loads = rng.uniform(-LOAD, LOAD, len(spans)) * np.ones((len(r), 1))
            carry_on(rig, law, r, scenario, loads, turn)
            left -= len(r)
        return False
    return True


def measure(name, hour):
    plant, model = fitted(find_plant(name))
    found = [after_a_fault(plant, model, *fault) for fault in FAULTS.values()]
    runs = {
        f"{condition}, {scenario}": stops(plant, model, day, scenario)
        for group, conditions in trials.CONDITIONS.items()
        for condition, day in conditions.items()
        for scenario in (["stream"] if group == "rough" else trials.SCENARIOS)
    }
    if hour:
        runs["an hour"] = stops_in_an_hour(plant, model)
    return found, runs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    names = [plant.name for plant in PLANTS]
    parser.add_argument("--machines", nargs="+", choices=names, default=names)
    parser.add_argument("--hour", action=argparse.BooleanOptionalAction, default=True)
    add_jobs(parser)
    args = parser.parse_args()
    tables.header("Machine", *FAULTS, "False stops")
    results, missed = each(measure, [(name, args.hour) for name in args.machines], args.jobs), []
    for name, (found, runs) in zip(args.machines, results, strict=True):
        cells = (cell or "not found" for cell in found)
        tables.row(name, *cells, f"{sum(runs.values())} of {len(runs)}")
        missed += [f"{name}: a false stop ({run})" for run, stopped in runs.items() if stopped]
        missed += [f"{name}: a fault is not found"] * (None in found)
    return tables.verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
