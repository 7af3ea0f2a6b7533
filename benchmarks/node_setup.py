"""What the benchmarks of the node share: the tests' ROS helpers."""

import os
import sys
from pathlib import Path

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.ros import ros_domain, wait_until

__all__ = ["ros_domain", "wait_until"]
