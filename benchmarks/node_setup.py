"""What the benchmarks of the node share: a model at any rate, and the tests' ROS helpers."""

import os
import sys
from dataclasses import replace
from pathlib import Path

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.ros import ros_domain, wait_until

from nic_ros import Dataset, identify
from nic_ros.simulation.closed_loop import record

__all__ = ["model_of", "ros_domain", "wait_until"]


def model_of(plant, sample_time, **pinned):
    """Identify a plant, and relabel the model's time: the plant is then stepped at that rate."""
    u, y, measured = record(plant)
    data = Dataset.from_arrays(u, y, sample_time=plant.sample_time, measured=measured)
    lows, highs = zip(*plant.limits, strict=True)
    model = identify(data, u_min=lows, u_max=highs, **pinned)
    return replace(model, sample_time=sample_time * model.decimation)
