"""Small plants for tests, and their recordings and loops."""

from dataclasses import replace

import numpy as np

import nic_ros
from nic_ros.simulation.closed_loop import record, run
from nic_ros.simulation.rig import Plant


def discrete_plant(
    dynamics, start=(0.0,), limits=(-1, 1), references=(-0.4, 0.4), noise=0.002, **changes
):
    """Return a plant of one loop. `dynamics` takes the state and a plain number."""
    settings = {"sample_time": 0.01, "hold": 60, "dwell": (1, 12), "substeps": 0} | changes
    ranges = {"limits": [limits], "references": [references]}
    return Plant("test", lambda x, u: dynamics(x, u[0]), start, noise=[noise], **ranges, **settings)


LAG = discrete_plant(lambda x, u: [0.8 * x[0] + 0.2 * u])


def recorded(plant, samples=1000, seed=0):
    u, y, measured = record(plant, samples, seed)
    return nic_ros.Dataset.from_arrays(u, y, plant.sample_time, measured=measured)


def loop(controller, dynamics, references, y=0.0, sensor=lambda t, y: y):
    """Close the loop around y[t+1] = dynamics(y[t], u[t]). Return the outputs and the commands."""
    outputs, commands = [], []
    for t, r in enumerate(references):
        commands.append(controller.step(sensor(t, y), r))
        y = dynamics(y, commands[-1])
        outputs.append(y)
    return np.array(outputs), np.array(commands)


def error_of(plant, model, scenario="trajectory", change=None, **settings):
    """Return the tracking error of an accepted model, over the reference's spread."""
    assert model.verdict.ok, model.verdict.reasons
    return run(plant, law(nic_ros.Controller(model, **settings)), scenario, change=change).error


def law(controller):
    """Return a `Controller` as the function that the simulated loop calls."""
    count = len(controller.model.outputs)
    return lambda sensed, r: np.atleast_1d(controller.step(sensed[:count], r, sensed[count:]))


def assert_settles(plant, model, change=None, **settings):
    """Without noise, nothing still swings long after a step. A slow approach is no swing."""
    steady = [((low + high) / 2,) * 2 for low, high in plant.disturbances]
    quiet = replace(plant, noise=(), quantum=(), disturbances=steady, hold=2 * plant.hold)
    loop = run(quiet, law(nic_ros.Controller(model, **settings)), "steps", change=change)
    assert loop.error < 1
    for values in (loop.y / loop.r.std(axis=0), loop.u / np.ptp(plant.limits, axis=1)):
        late = values.reshape(-1, quiet.hold, values.shape[1])[:, quiet.hold * 5 // 8 : -2]
        falls, rises = np.maximum.accumulate(late, 1) - late, late - np.minimum.accumulate(late, 1)
        assert np.minimum(falls.max(axis=1), rises.max(axis=1)).max() < 0.1
