"""A step under limits, against a constrained MPC on OSQP with the same model and the same limits.

Each runs on the machine as recorded, stronger, weaker and later. The MPC is tuned for each case on
those very runs: of the settings that are within 15% of the limits, or else the nearest, it takes
the one that arrives first. We run on defaults.
"""

import argparse
import math
import sys
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from peers import constrained_mpc
from scenarios import tables, timing, trials
from scenarios.arm import servo_arm
from scenarios.controllers import law_of
from scenarios.timed_models import fitted

from nic_ros import Controller
from nic_ros.simulation.closed_loop import follow
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.rig import Plant

ARRIVED = 0.05  # of the longest move, from the goal or from the limit that is before it
TOLERATED = 0.15  # of a limit
LATER, FASTER = 1.2, 3  # the targets, beside a violation that is no larger


class Case(NamedTuple):
    plant: Plant
    goal: list
    limits: dict
    samples: int


class Result(NamedTuple):
    violation: float  # the worst, as a share of the limit
    arrival: float  # seconds, in the mean over the days


_MOTOR = replace(
    find_plant("motor"), name="motor with current", sense=lambda x: x, noise=[0.2, 0.02]
)
CASES = {
    "joint, position": Case(find_plant("joint"), [1.3], {"y_max": 0.8}, 150),
    "joint, speed": Case(find_plant("joint"), [1.0], {"max_speed": 1.0}, 150),
    "arm, speed": Case(find_plant("arm"), [0.7, -0.4], {"max_speed": 0.7}, 150),
    "six joints, both": Case(
        servo_arm(6), [0.3, -0.2, 0.1] * 2, {"y_max": 0.2, "max_speed": 0.3}, 120
    ),
    "motor, current": Case(_MOTOR, [120.0], {"measured_min": -1.5, "measured_max": 1.5}, 150),
    "balancer, tilt": Case(
        find_plant("balancer"), [0.3], {"measured_min": -0.03, "measured_max": 0.03}, 400
    ),
}


def run(case, day, law):
    """Return the run's result, from the true signals, and what the law was given."""
    plant, limits, truths, calls = day.plant, case.limits, [], []

    def sense(x):
        truths.append(list(plant.sense(x)))
        return truths[-1]

    def noting(*call):
        calls.append(call)
        return law(*call)

    goal = np.array(case.goal)
    r = np.vstack([0 * goal, [goal] * case.samples])
    follow(replace(plant, sense=sense), noting, r, change=day.change)
    if len(calls) < len(r):
        return Result(math.inf, math.inf), calls
    y, measured = np.hsplit(np.array(truths), [len(goal)])
    speeds = np.abs(np.diff(y, axis=0)) / plant.sample_time
    watched = {"y_max": y, "max_speed": speeds, "measured_min": measured, "measured_max": measured}
    violation = max(np.max(watched[name] / limit) - 1 for name, limit in limits.items())
    end = np.minimum(goal, limits.get("y_max", math.inf))
    away = np.flatnonzero(np.abs(y - end).max(axis=1) > ARRIVED * np.abs(end).max())[-1]
    arrival = (away + 1) * plant.sample_time if away < 0.9 * len(y) else math.inf
    return Result(max(violation, 0.0), arrival), calls


def on_all_days(case, new_law):
    days = (day(case.plant) for day in trials.CONDITIONS["fixed"].values())
    results, calls = zip(*(run(case, day, new_law()) for day in days), strict=True)
    violations, arrivals = np.transpose(results)
    return results[0], Result(violations.max(), arrivals.mean()), calls[0]


def tuned(case, model):
    def rank(settings):
        new_law = partial(constrained_mpc.law_of, model, case.limits, settings)
        violation, arrival = on_all_days(case, new_law)[1]
        return math.isinf(arrival), max(violation, TOLERATED), arrival

    return min(constrained_mpc.SETTINGS, key=rank)


def compare(name, case):
    """Print a row, and return the targets that are missed."""
    plant, model = fitted(case.plant)
    new = partial(Controller, model, **case.limits)
    new_peer = partial(constrained_mpc.law_of, model, case.limits, tuned(case, model))
    our_first, ours, our_calls = on_all_days(case, lambda: law_of(new(), plant))
    their_first, theirs, their_calls = on_all_days(case, new_peer)
    our_calls = [timing.arguments(model, *call) for call in our_calls]
    step, solve = map(
        np.mean,
        timing.in_turns(
            partial(timing.each_call, lambda: new().step, [our_calls]),
            partial(timing.each_call, new_peer, [their_calls]),
        ),
    )
    pairs = (our_first, their_first), (ours, theirs)
    violations = (f"{a.violation:.1%}, {b.violation:.1%}" for a, b in pairs)
    arrivals = (f"{a.arrival:.2f}, {b.arrival:.2f}" for a, b in pairs)
    tables.row(name, *violations, *arrivals, f"{step:.1f}, {solve:.0f}", f"{solve / step:.0f}")
    faults = {
        "a larger violation": ours.violation > theirs.violation,
        "arrives late": not ours.arrival <= LATER * theirs.arrival or math.isinf(ours.arrival),
        "a slow step": solve < FASTER * step,
    }
    return [f"{name}: {fault}" for fault, found in faults.items() if found]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    names = parser.parse_args().cases
    print("Of two figures, the first is ours.")
    violations = "Violation as recorded", "Worst of four days"
    arrivals = "Arrival as recorded, s", "Mean of four days"
    tables.header("Case", *violations, *arrivals, "Mean step, µs", "Times faster")
    return tables.verdict([miss for name in names for miss in compare(name, CASES[name])])


if __name__ == "__main__":
    sys.exit(main())
