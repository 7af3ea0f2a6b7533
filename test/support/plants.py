"""Small plants for tests, and their recordings and loops."""

import numpy as np

import nic_ros
from nic_ros.simulation.closed_loop import record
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
