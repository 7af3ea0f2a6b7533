"""Default models of the example plants, identified once for the whole test run."""

import fcntl
import os
import pickle
from functools import cache
from pathlib import Path

from support.plants import recorded

import nic_ros
from nic_ros.model.file.fields import Fields
from nic_ros.model.file.reading import model_in
from nic_ros.model.file.writing import document_of
from nic_ros.simulation.plants import find_plant


def recording(name, samples=2000, seed=0):
    return recorded(find_plant(name), samples, seed)


@cache
def identified(name):
    return made_once(name, _identify)


def made_once(name, make):
    """The first of the parallel workers to ask does the work, and the others read its result."""
    with Path(os.environ["NIC_TEST_MODELS"], name).open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if not file.seek(0, os.SEEK_END):
            file.write(pickle.dumps(make(name)))
        file.seek(0)
        return pickle.load(file)


def _identify(name):
    low, high = zip(*find_plant(name).limits, strict=True)
    model = nic_ros.identify(recording(name), u_min=low, u_max=high)
    assert vars(model_in(Fields(document_of(model)))) == vars(model)  # each must suit the file
    return model
