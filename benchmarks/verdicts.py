"""How far the verdict can be trusted: each accepted model's loop is closed on the true plant.

The plant is a random one, changed within the margins, and the loop runs with and without
adaptation. Groups: `open` is recorded under random levels, `pid` under a PID, `steps` under one to
three steps, and `driven` with a joystick. `coupled` has several commands, `turning` are joints that
turn far, and `hopeless` cannot be controlled.
"""

import argparse
import itertools
import math
import sys
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scenarios.controllers import law_of
from scenarios.recordings import GROUPS
from scenarios.running import add_jobs, each
from scipy.signal import lfilter

import nic_ros
from nic_ros.simulation.closed_loop import LOAD, follow
from nic_ros.simulation.rig import Change

# For each group: how many plants, and the least and the most share of them to accept
TARGETS = {
    "open": (140, 0.85, 1.0),
    "pid": (105, 0.7, 1.0),
    "steps": (42, 0.0, 1.0),
    "driven": (56, 0.75, 1.0),
    "coupled": (30, 0.85, 1.0),
    "turning": (200, 0.85, 1.0),
    "hopeless": (30, 0.0, 0.0),
}
GAIN_MARGIN, DELAY_MARGIN = 1.5, 1.0  # the defaults of identify
INSIDE = 0.9  # of a margin that falls short of those. At the margin itself any loop rings.
MOST_SWING = 0.1  # of the settled output, over the reference's spread, or of the command's range
MOST_ACTIVITY = 0.15
LEVELS = (0.15, 1.0, 0.6, 0.0, 0.8, 0.4)  # of the range of the references


class Day(NamedTuple):
    """How the plant differs from its recording."""

    gain: float = 1.0
    delay: float = 0.0
    command: int | None = None  # the one that differs; or all

    def __str__(self):
        where = "" if self.command is None else f" in command {self.command}"
        return f"gain {self.gain:.2f}, delay {self.delay:.2f}{where}"


def days(model, seed):
    """Return the plant as recorded, at each margin, and at a random place between those."""
    rng = np.random.default_rng(seed)
    gain = min(GAIN_MARGIN, model.margins.gain**INSIDE)
    delay = min(DELAY_MARGIN, model.margins.delay * INSIDE)
    share, side = rng.random(), rng.choice([-1, 1])
    edges = [Day(gain), Day(1 / gain), Day(1.0, delay)]
    found = [Day(), *edges, Day(gain ** (side * share), delay * (1 - share))]
    if (commands := len(model.commands)) > 1:
        found += [day._replace(command=int(rng.integers(commands))) for day in edges]
    return found


def references(plant, scenario):
    """Return levels that span each output's range. But for steps, two lags smooth them."""
    low, high = np.array(plant.references, float).T
    shares = np.array([np.roll(LEVELS, i) for i in range(len(low))]).T
    r, keep = (low + (high - low) * shares).repeat(plant.hold, 0), math.exp(-24 / plant.hold)
    return r if scenario == "steps" else lfilter([(1 - keep) ** 2], np.poly([keep] * 2), r, axis=0)


def closed_loop(plant, model, scenario, day, adapt):
    law, change = law_of(nic_ros.Controller(model, adapt=adapt), plant), Change(*day[:2])
    if day.command is not None:
        (plant, law), change = in_one_command(plant, law, day), None
    return follow(plant, law, references(plant, scenario), scenario, change, load=LOAD)


def in_one_command(plant, law, day):
    """Return the plant with one command's gain changed, and the law with that command late."""
    sent = deque([0.0, 0.0], 2)

    def dynamics(x, u):
        return plant.dynamics(x, [v * day.gain ** (j == day.command) for j, v in enumerate(u)])

    def late(sensed, rows):
        u = list(law(sensed, rows))
        sent.appendleft(u[day.command])
        u[day.command] += day.delay * (sent[1] - sent[0])
        return u

    return replace(plant, dynamics=dynamics), late


def there_and_back(values):
    """Return how far each column goes both up and down. A slow approach is not ringing."""
    fall = np.max(np.maximum.accumulate(values) - values, axis=0)
    return np.minimum(fall, np.max(values - np.minimum.accumulate(values), axis=0))


def noisy_fault(plant, model, scenario, day, adapt):
    loop = closed_loop(plant, model, scenario, day, adapt)
    if not loop.error < 1:
        return f"diverges (error {loop.error:.2f})"
    return f"chatters (activity {loop.activity:.2f})" if loop.activity > MOST_ACTIVITY else None


def quiet_fault(plant, model, scenario, day, adapt):
    """Without noise, whatever still swings long after a change is the loop's own doing."""
    quiet = replace(plant, noise=(), quantum=(), hold=2 * plant.hold)
    loop = closed_loop(quiet, model, scenario, day, adapt)
    if not loop.error < 1:
        return f"diverges without noise (error {loop.error:.2f})"
    # A preview moves the loop before the reference changes.
    early = min(model.horizon * model.decimation, quiet.hold // 4)
    settled = slice(quiet.hold * 5 // 8 - early, quiet.hold - early)
    errors = (loop.y - loop.r) / loop.r.std(axis=0)
    for name, values in (("output", errors), ("command", loop.u / np.diff(plant.limits)[:, 0])):
        swings = [there_and_back(part[settled]).max() for part in np.split(values, len(LEVELS))]
        if max(swings) > MOST_SWING:
            return f"rings ({name} swings by {max(swings):.2f} at level {np.argmax(swings)})"
    return None


def true_fault(plant, model, seed=0):
    """Return the first thing that is wrong on the true plant, and whether adaptation was on."""
    scenarios = itertools.cycle(("stream", "steps", "trajectory"))
    for adapt, day in itertools.product((True, False), days(model, seed)):
        checks = (quiet_fault, "steps"), (quiet_fault, "trajectory"), (noisy_fault, next(scenarios))
        for check, scenario in checks:
            if fault := check(plant, model, scenario, day, adapt):
                return f"{fault} on {scenario}, {day}, adapt={adapt}", adapt
    return None, False


def trial(group, seed):
    """Return the plant's name, whether its model is accepted, and what `true_fault` does."""
    recording = GROUPS[group](seed)
    try:
        model = recording.identify()
    except nic_ros.NicError as error:
        return recording.plant.name, False, str(error), False
    if not model.verdict.ok:
        return recording.plant.name, False, model.verdict.reasons[0], False
    fault, adapt = true_fault(recording.plant, model, seed)
    if fault:
        fault += f"; margins {model.margins.gain:.2f} and {model.margins.delay:.2f}"
    return recording.plant.name, True, fault, adapt


def score(group, seeds, jobs):
    """Print a line for each failure and each refusal, and return whether the targets are met."""
    (_, least, most), accepted, failed, adapting = TARGETS[group], 0, 0, 0
    results = each(trial, [(group, seed) for seed in seeds], jobs)
    for seed, (name, ok, fault, adapt) in zip(seeds, results, strict=True):
        accepted, failed = accepted + ok, failed + bool(ok and fault)
        adapting += adapt
        if ok and (fault or not most):
            print(f"  FAILS {group} {seed} {name}: {fault or 'accepted'}", flush=True)
        elif not ok and most:
            print(f"  refused {group} {seed} {name}: {fault}", flush=True)
    counts = f"{accepted} of {len(seeds)} accepted, {failed} of those fail"
    print(f"{group}: {counts}, {adapting} with adaptation on", flush=True)
    return not failed and least <= accepted / len(seeds) <= most


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help="all by default")
    parser.add_argument("--plants", type=int, help="in each group")
    parser.add_argument("--first-seed", type=int, default=3000)
    parser.add_argument("--seeds", type=int, nargs="+", help="only these")
    add_jobs(parser)
    args = parser.parse_args()
    if unknown := set(args.groups) - set(GROUPS):
        parser.error(f"no group {unknown.pop()!r}. Choose from {', '.join(GROUPS)}.")
    met = []
    for group in args.groups or GROUPS:
        count = args.plants or TARGETS[group][0]
        seeds = args.seeds or range(args.first_seed, args.first_seed + count)
        met.append(score(group, seeds, args.jobs))
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
