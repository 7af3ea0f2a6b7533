"""Default models of the example plants, identified once for the whole test run."""

from functools import cache

import nic_ros
from nic_ros.simulation.closed_loop import record
from nic_ros.simulation.plants import find_plant


def recording(name, samples=2000, seed=0):
    plant = find_plant(name)
    return nic_ros.Dataset.from_arrays(*record(plant, samples, seed), plant.sample_time)


@cache
def identified(name):
    low, high = find_plant(name).limits
    return nic_ros.identify(recording(name), u_min=low, u_max=high)
