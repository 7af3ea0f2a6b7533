"""How far the verdict can be trusted: each model's loop is closed on the true random plant."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from random_plants import controllable_plant, hopeless_plant

import nic_ros
from nic_ros.simulation.closed_loop import SCENARIOS, record, run

LEAST_ACCEPTED = 0.85
MOST_SWING = 0.1  # of the settled output, over the reference's spread, or of the command's range
MOST_ACTIVITY = 0.15


def there_and_back(values):
    """Return how far the values go both up and down. A slow approach is not ringing."""
    fall = np.max(np.maximum.accumulate(values) - values)
    return min(fall, np.max(values - np.minimum.accumulate(values)))


def true_fault(plant, model):
    """Return what is wrong with the loop on the true plant, or None."""
    for scenario in SCENARIOS:
        loop = run(plant, nic_ros.Controller(model).step, scenario)
        if not loop.error < 1:
            return f"diverges on {scenario}"
        if loop.activity > MOST_ACTIVITY:
            return f"chatters on {scenario}"
        # Without noise, whatever still swings long after a change is the loop's own doing.
        quiet = replace(plant, noise=0.0, quantum=0.0, hold=2 * plant.hold)
        loop = run(quiet, nic_ros.Controller(model).step, scenario)
        settled = slice(quiet.hold * 5 // 8, quiet.hold - model.horizon // 4 - quiet.hold // 8)
        for name, values in (("output", (loop.y - loop.r) / loop.r.std()), ("command", loop.u / 2)):
            swing = max(map(there_and_back, values.reshape(-1, quiet.hold)[:, settled]))
            if swing > MOST_SWING:
                return f"rings on {scenario}: the {name} swings by {swing:.2f}"
    return None


def trial(case):
    """Return the plant's name, the verdict, and the true fault of an accepted model."""
    make, seed, pins = case
    plant = make(seed)
    data = nic_ros.Dataset.from_arrays(*record(plant, seed=seed), plant.sample_time)
    model = nic_ros.identify(data, u_min=-1, u_max=1, **pins)
    fault = true_fault(plant, model) if model.verdict.ok else None
    return plant.name, model.verdict, fault


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=140)
    parser.add_argument("--first-seed", type=int, default=3000)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.plants)
    few = seeds[: len(seeds) // 4]
    groups = {
        "controllable": [(controllable_plant, seed, {}) for seed in seeds],
        "controllable, horizon 1": [(controllable_plant, seed, {"horizon": 1}) for seed in few],
        "hopeless": [(hopeless_plant, seed, {}) for seed in few],
    }
    accepted, faults = {}, 0
    with ProcessPoolExecutor() as pool:
        for group, cases in groups.items():
            good = bad = 0
            for name, verdict, fault in pool.map(trial, cases):
                good, bad = good + verdict.ok, bad + bool(fault)
                if fault or (group == "controllable" and not verdict.ok):
                    warned = " (warned)" * any("may hunt" in text for text in verdict.warnings)
                    print(f"  {name}: {fault or 'refused: ' + verdict.reasons[0]}{warned}")
            print(f"{group}: {good} of {len(cases)} accepted, {bad} of those fail", flush=True)
            accepted[group], faults = good / len(cases), faults + bad
    return faults == 0 and accepted["controllable"] >= LEAST_ACCEPTED and not accepted["hopeless"]


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
