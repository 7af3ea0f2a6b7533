"""Default models of the example plants, identified once for the whole test run."""

from functools import cache

from support.plants import recorded

import nic_ros
from nic_ros.simulation.plants import find_plant


def recording(name, samples=2000, seed=0):
    return recorded(find_plant(name), samples, seed)


@cache
def identified(name):
    low, high = zip(*find_plant(name).limits, strict=True)
    return nic_ros.identify(recording(name), u_min=low, u_max=high)
