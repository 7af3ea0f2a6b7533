"""Improve a peer's stored settings by CMA-ES, on the true machine. Needs the `bench` extra."""

import argparse
from functools import partial
from statistics import geometric_mean

import cma
import numpy as np
from peers import linear_mpc, nmpc, pid, sharp_pid, stored
from scenarios import trials

from nic_ros.simulation.closed_loop import run
from nic_ros.simulation.plants import find_plant

PEERS = {"pid": pid, "sharp_pid": sharp_pid, "linear_mpc": linear_mpc, "nmpc": nmpc}


def cost_of(peer, plant, scenario, settings):
    if peer is sharp_pid:  # on the plant as recorded, and a reference that is not scored
        loop = run(plant, peer.law_of(plant, settings), scenario, seed=7)
        return min(loop.error * (1 + 20 * max(0.0, loop.activity - peer.MOST_ACTIVITY)), 2e4)
    days = [day(plant) for day in trials.CONDITIONS["fixed"].values()]
    days = map(nmpc.all_seen, days) if peer is nmpc else days
    scores = [trials.run(day, peer.law_of(plant, settings), scenario) for day in days]
    return geometric_mean(trials.cost(score, scenario) for score in scores)


def search(cost, start, bounds, evaluations, reach):
    low, high = np.array(bounds, float).T
    options = {"bounds": [0, 1], "maxfevals": evaluations, "verbose": -9, "seed": 1}
    scaled = np.clip((start - low) / (high - low), 1e-6, 1 - 1e-6)
    best, _ = cma.fmin2(lambda z: cost((low + z * (high - low)).tolist()), scaled, reach, options)
    return np.round(low + best * (high - low), 5).tolist()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("keys", nargs="*", metavar="MACHINE/SCENARIO", help="all by default")
    parser.add_argument("--evaluations", type=int, default=600)
    parser.add_argument("--reach", type=float, default=0.04, help="at first, of each range")
    parser.add_argument("--save", action="store_true", help="keep what is better")
    args = parser.parse_args()
    known = stored.load(peer := PEERS[args.peer])
    if unknown := set(args.keys) - set(known):
        parser.error(f"no {unknown.pop()!r}. Choose from {', '.join(known)}.")
    for key in args.keys or known:
        name, scenario = key.split("/")
        cost = partial(cost_of, peer, plant := find_plant(name), scenario)
        found = search(cost, known[key], peer.bounds(plant), args.evaluations, args.reach)
        before, after = cost(known[key]), cost(found)
        print(f"{key}: from {before:.5f} to {after:.5f}, with {found}", flush=True)
        if args.save and after < before:
            stored.save(peer, key, found)


if __name__ == "__main__":
    main()
