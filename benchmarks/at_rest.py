"""Adaptation over a million samples at a constant reference, under noise and load steps.

The estimates must not drift, and a move after the long rest must go as well as after a short one.
"""

import argparse
import sys

import numpy as np
from scenarios import tables, trials
from scenarios.controllers import law_of
from scenarios.running import add_jobs, each
from scenarios.timed_models import fitted

import nic_ros
from nic_ros.simulation.closed_loop import LOAD, carry_on
from nic_ros.simulation.plants import PLANTS, find_plant

SHORT = 20  # holds of rest, before the move that the last one is compared with
MOST_GAIN, MOST_DELAY = 1.1, 0.25  # that an estimate may stray from its first value
MOST_WORSE = 1.25  # the error late over that early, at rest and on the move


class Machine:
    """A plant under a new controller."""

    def __init__(self, plant, model):
        self.plant, self.controller = plant, nic_ros.Controller(model)
        self._rig, self._law = plant.open(0), law_of(self.controller, plant)
        self._rng = np.random.default_rng(0)
        self._move = trials.reference(plant, "trajectory")

    def rest(self, samples):
        """Return the RMS error, and the estimates and the back-off just before each new load."""
        errors, seen, controller = [], [], self.controller
        while samples > 0:
            load = self._rng.uniform(-LOAD, LOAD, len(self.plant.limits))
            samples -= (length := int(self._rng.uniform(1, 9) * self.plant.hold))
            errors += [(length, self._hold(length, load))]
            seen += [(controller.gain_estimate, controller.delay_estimate, controller.backed_off)]
        lengths, squares = np.transpose(errors)
        return np.sqrt(np.average(squares, weights=lengths)), *zip(*seen, strict=True)

    def move(self):
        """Return the RMS error along a trajectory, once the last load has gone."""
        self._hold(2 * self.plant.hold, 0.0)
        return np.sqrt(self._mean_square(self._move, "trajectory", 0.0))

    def _hold(self, samples, load):
        return self._mean_square(self._move[:1].repeat(samples, axis=0), "steps", load)

    def _mean_square(self, r, scenario, load):
        loads = np.full((len(r), len(self.plant.limits)), load)
        run = carry_on(self._rig, self._law, r, scenario, loads)
        errors = (run.y - run.r) / self._move.std(axis=0)
        return np.mean(errors**2) if len(errors) == len(r) else np.inf


def measure(name, samples):
    plant, model = fitted(find_plant(name))
    fresh, machine = Machine(plant, model), Machine(plant, model)
    fresh.rest(SHORT * plant.hold)
    errors, *seen = zip(*(machine.rest(samples / 4) for _ in range(4)), strict=True)
    gains, delays, backed_off = map(np.concatenate, seen)
    moves = machine.move() / fresh.move()
    return gains.min(), gains.max(), delays.max(), backed_off.any(), errors[-1] / errors[0], moves


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    default = ["thruster", "joint", "stiction", "base"]
    parser.add_argument("--machines", nargs="+", choices=[p.name for p in PLANTS], default=default)
    parser.add_argument("--samples", type=int, default=1_000_000)
    add_jobs(parser)
    args = parser.parse_args()
    estimates = "Gain estimate", "Most delay estimate", "Backed off"
    tables.header("Machine", *estimates, "Error at rest, last quarter over first", "Move's error")
    results, missed = each(measure, [(n, args.samples) for n in args.machines], args.jobs), []
    for name, (least, most, delay, backed, rest, move) in zip(args.machines, results, strict=True):
        cells = f"{least:.2f} to {most:.2f}", f"{delay:.2f}", "yes" if backed else "no"
        tables.row(name, *cells, f"{rest:.2f}", f"{move:.2f}")
        if max(most, 1 / least) > MOST_GAIN or delay > MOST_DELAY or backed:
            missed.append(f"{name}: the estimates stray")
        if not max(rest, move) <= MOST_WORSE:
            missed.append(f"{name}: the error grows")
    return tables.verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
