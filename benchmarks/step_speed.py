"""A whole Controller.step, with adaptation, against the inversion of a cubic by numpy.roots."""

import argparse
import sys
from functools import partial

import numpy as np
from scenarios import tables, timing
from scenarios.timed_models import MODELS

from nic_ros import Controller

MU, SEEDS = 1e-4, range(1, 6)
NARROW = 0.01  # of a command's range: limits so close that the references are out of reach
TARGETS = {"duffing": 0.5, "inverse_response": 0.5, "six joints": 0.5}  # of the peer's time
REFERENCES = {"preview": "trajectory", "stream": "stream", "steps": "steps"}
REFERENCES |= {"saturated": "steps", "governed": "steps"}


def invert_by_roots(error, weight):
    gradient = np.convolve(error, np.polyder(error))
    gradient[-2] += weight
    roots = np.roots(gradient)
    tried = np.append(roots.real[(roots.imag == 0) & (abs(roots.real) < 1)], (-1.0, 1.0))
    return tried[np.argmin(np.polyval(error, tried) ** 2 + weight * tried**2)]


def share_on_limits(controller, calls):
    """Return the share of the steps that leave every command on a limit."""
    count = 0
    for call in calls:
        controller.step(*call)
        count += np.all(controller.saturated)
    return count / len(calls)


def measure(name, plant, model, reference):
    """Print a row, and return the median step over the peer's."""
    settings = {"mu": MU, "allow_unfit_model": True}  # only the time counts here
    if reference == "governed":  # the limits cut every move short, and slow it
        low, high = np.transpose(plant.references)
        span, seconds = high - low, plant.hold * plant.sample_time
        settings |= {"y_min": low + span / 4, "y_max": high - span / 4, "max_speed": span / seconds}
    if reference == "saturated":
        middle, reach = np.mean(plant.limits, axis=1), NARROW / 2 * np.diff(plant.limits)[:, 0]
        settings |= {"u_min": middle - reach, "u_max": middle + reach}
    new = partial(Controller, model, **settings)
    loops = [timing.our_calls(plant, model, REFERENCES[reference], s, **settings) for s in SEEDS]
    cubics = [(error, MU) for error in np.random.default_rng(0).normal(size=(500, 4))]
    ours, roots = timing.in_turns(
        partial(timing.each_call, lambda: new().step, loops),
        partial(timing.each_call, lambda: invert_by_roots, [cubics]),
    )
    times, share = np.percentile(ours, [50, 99.9, 100]), np.median(ours) / np.median(roots)
    limited = np.mean([share_on_limits(new(), calls) for calls in loops])
    cells = (f"{time:.1f}" for time in (*times, np.median(roots)))
    tables.row(name, model.degree, reference, f"{limited:.0%}", *cells, f"{share:.2f}")
    return share


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    names, missed = parser.parse_args().models, []
    times = "Median, µs", "p99.9", "Worst", "numpy.roots"
    tables.header("Model", "Degree", "Reference", "All on a limit", *times, "Ratio")
    for name in names:
        plant, model = MODELS[name]()
        for reference in REFERENCES:
            if measure(name, plant, model, reference) > TARGETS.get(name, np.inf):
                missed.append(f"{name}, {reference}: over {TARGETS[name]} of numpy.roots")
    return tables.verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
