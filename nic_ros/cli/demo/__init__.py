"""nic demo: record a simulated plant over real ROS 2, identify it, and control it."""

from __future__ import annotations

import argparse
import importlib
from pathlib import Path
from typing import Any

from nic_ros.cli.installing import ROS_MODULES

ARM = "mujoco_arm"


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="record, identify and control a simulated plant",
        description="Run the real nodes on a simulated plant, on this machine alone: excite, "
        "record, identify, and track a trajectory.",
    )
    text = f"the simulated plant, or {ARM} for six joints in MuJoCo (default: joint)"
    parser.add_argument("--plant", default="joint", metavar="NAME", help=text)
    text = "the folder for the recording, the model and the plot (default: nic_demo)"
    parser.add_argument("--dir", type=Path, default=Path("nic_demo"), metavar="DIR", help=text)


def run(args: argparse.Namespace) -> int:
    for module in ROS_MODULES:
        importlib.import_module(module)  # if one is missing, `main` says what to install
    if args.plant == ARM:
        from nic_ros.cli.demo import arm

        return arm.run(args.dir)
    from nic_ros.cli.demo import plants

    return plants.run(args.plant, args.dir)
