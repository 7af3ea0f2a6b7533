"""Tracking from one recording on defaults, as a ratio to a PID that was tuned on the true plant."""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from statistics import geometric_mean

from pid import GAINS, MAX_ACTIVITY, pid

import nic_ros
from nic_ros.simulation.closed_loop import SCENARIOS, record, run
from nic_ros.simulation.plants import PLANTS, find_plant

# The most for the geometric mean of the ratios, and for any one plant.
TARGETS = {"trajectory": (0.55, 1.0), "steps": (0.92, 1.1)}


def baseline(plant, scenario):
    gains = json.loads(GAINS.read_text())[f"{plant.name}/{scenario}"]
    return run(plant, pid(plant, gains), scenario)


def chatters(ours, theirs):
    return ours.activity > 1.25 * max(MAX_ACTIVITY, theirs.activity)


def measure(case):
    """Return the verdict, and for each scenario the ratio and whether the command chatters."""
    name, method, seed = case
    plant = find_plant(name)
    data = nic_ros.Dataset.from_arrays(*record(plant, seed=seed), plant.sample_time)
    model = nic_ros.identify(data, method=method, u_min=plant.limits[0], u_max=plant.limits[1])
    scores = {}
    for scenario in SCENARIOS:
        ours = run(plant, nic_ros.Controller(model).step, scenario)
        theirs = baseline(plant, scenario)
        scores[scenario] = ours.error / theirs.error, chatters(ours, theirs)
    return model.verdict.ok, scores


def cell(ok, ratio, chatter):
    return f"{ratio:.2f}" + (", chatters" if chatter else "") + ("" if ok else ", refused")


def table(seed, pool):
    """Print one recording's table, and return whether auto meets every target."""
    results = {
        method: list(pool.map(measure, [(plant.name, method, seed) for plant in PLANTS]))
        for method in ("auto", "paper")
    }
    columns = [(method, scenario) for method in results for scenario in SCENARIOS]
    print(f"\n| Seed {seed} | " + " | ".join(f"{m}, {s}" for m, s in columns) + " |")
    print("|---" * (len(columns) + 1) + "|")
    for i, plant in enumerate(PLANTS):
        cells = [cell(results[m][i][0], *results[m][i][1][s]) for m, s in columns]
        print(f"| {plant.name} | " + " | ".join(cells) + " |")
    ratios = {(m, s): [scores[s][0] for _, scores in results[m]] for m, s in columns}
    means = [f"{geometric_mean(found):.2f}" for found in ratios.values()]
    print("| Geometric mean | " + " | ".join(means) + " |", flush=True)
    sound = all(ok and not any(c for _, c in scores.values()) for ok, scores in results["auto"])
    return sound and all(
        geometric_mean(ratios["auto", s]) <= mean and max(ratios["auto", s]) <= worst
        for s, (mean, worst) in TARGETS.items()
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=[0], help="of the recordings")
    with ProcessPoolExecutor() as pool:
        met = [table(seed, pool) for seed in parser.parse_args().seeds]
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
