"""Small plants for tests, and their recordings and loops."""

import numpy as np

import nic_ros
from nic_ros.simulation.closed_loop import record
from nic_ros.simulation.rig import Plant


def discrete_plant(dynamics, start=(0.0,), **changes):
    settings = {
        "sample_time": 0.01,
        "limits": (-1, 1),
        "references": (-0.4, 0.4),
        "hold": 60,
        "dwell": (1, 12),
        "noise": 0.002,
        "substeps": 0,
    }
    return Plant("test", dynamics, start, **(settings | changes))


LAG = discrete_plant(lambda x, u: [0.8 * x[0] + 0.2 * u])


def recorded(plant, samples=1000, seed=0):
    return nic_ros.Dataset.from_arrays(*record(plant, samples, seed), plant.sample_time)


def loop(controller, dynamics, references, y=0.0, sensor=lambda t, y: y):
    """Close the loop around y[t+1] = dynamics(y[t], u[t]). Return the outputs and the commands."""
    outputs, commands = [], []
    for t, r in enumerate(references):
        commands.append(controller.step(sensor(t, y), r))
        y = dynamics(y, commands[-1])
        outputs.append(y)
    return np.array(outputs), np.array(commands)
