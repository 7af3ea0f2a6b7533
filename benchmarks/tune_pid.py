"""Search on from a PID's stored gains by CMA-ES, on the true machine. Needs the `bench` extra."""

import argparse
import json
import math
from statistics import fmean

import cma
import numpy as np
from peers import pid, sharp_pid
from scenarios import trials

from nic_ros.simulation.closed_loop import run
from nic_ros.simulation.plants import find_plant


def with_margins(plant, scenario, gains):
    days = trials.CONDITIONS["fixed"].values()
    scores = [trials.run(day(plant), pid.pid(plant, gains), scenario) for day in days]
    return math.exp(fmean(math.log(trials.cost(score, scenario)) for score in scores))


def sharp(plant, scenario, gains):
    """This one is tuned on a reference that is not scored."""
    loop = run(plant, sharp_pid.pid(plant, gains), scenario, seed=7)
    return min(loop.error * (1 + 20 * max(0.0, loop.activity - sharp_pid.MOST_ACTIVITY)), 2e4)


def search(cost, start, bounds, evaluations):
    low, high = np.array(bounds, float).T
    options = {"bounds": [0, 1], "maxfevals": evaluations, "verbose": -9, "seed": 1}
    scaled = np.clip((start - low) / (high - low), 1e-6, 1 - 1e-6)
    best, _ = cma.fmin2(lambda z: cost((low + z * (high - low)).tolist()), scaled, 0.02, options)
    return min(start, np.round(low + best * (high - low), 5).tolist(), key=cost)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("key", metavar="MACHINE/SCENARIO")
    parser.add_argument("--sharp", action="store_true", help="the PID with no margins")
    parser.add_argument("--evaluations", type=int, default=2000)
    parser.add_argument("--save", action="store_true")
    args = parser.parse_args()
    peer, judge = (sharp_pid, sharp) if args.sharp else (pid, with_margins)
    if args.key not in (stored := peer.stored_gains()):
        parser.error(f"choose from {', '.join(stored)}")
    name, scenario = args.key.split("/")
    plant, start = find_plant(name), stored[args.key]
    bounds = sharp_pid.BOUNDS if args.sharp else pid.OWN * len(plant.references)
    bounds = bounds + pid.OTHER * ((len(start) - len(bounds)) // 2)

    def cost(gains):
        return judge(plant, scenario, gains)

    stored[args.key] = best = search(cost, start, bounds, args.evaluations)
    print(f"{args.key}: from {cost(start):.5f} to {cost(best):.5f}, with {best}")
    if args.save:
        rows = ",\n".join(f"  {json.dumps(key)}: {json.dumps(row)}" for key, row in stored.items())
        peer.GAINS.write_text("{\n" + rows + "\n}\n")


if __name__ == "__main__":
    main()
