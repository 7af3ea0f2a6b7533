"""The demo on the six-joint arm in MuJoCo: nic_controller against the arm's own servos."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from nic_ros.cli.demo import ARM
from nic_ros.cli.demo.plot import Tracking, draw_arm
from nic_ros.cli.demo.processes import running_nodes
from nic_ros.cli.demo.stages import Files, drive, identify, lockstep
from nic_ros.errors import ConfigError
from nic_ros.simulation.mujoco_arm import JOINTS, MOVES, PAYLOAD, SAMPLE_TIME, Arm, halves


def run(folder: Path, moves: int = MOVES, **experiment: Any) -> int:
    """`experiment` overrides the identifier's parameter file."""
    Arm()  # which says at once if MuJoCo is missing
    recording, control = (
        ("--params-file", _shipped(name)) for name in ("arm_identifier.yaml", "arm.yaml")
    )
    files = Files.claim(folder, ARM)
    servos_table = files.table.with_name(f"{files.table.stem}_servos.csv")
    with running_nodes(files.log) as nodes:
        print("1. Exciting all six joints at once, within their limits.", flush=True)
        arm = nodes.start("demo.arm", **lockstep(SAMPLE_TIME))
        if not (model := identify(nodes, arm, files, *recording, **experiment)):
            return 1
        print("3. Following a JointTrajectory with nic_controller and nic_guard.", flush=True)
        nodes.start("guard", *control)
        nodes.start("controller", *control, model_file=files.model.name, use_sim_time=True)
        nodes.start("demo.arm", **lockstep(SAMPLE_TIME, round(model.sample_time / SAMPLE_TIME)))
        drive(nodes, "demo.arm_driver", files.table, moves=moves)
        print("4. Sending the same trajectory straight to the arm's own servos.", flush=True)
        nodes.start("demo.arm", **lockstep(SAMPLE_TIME))
        drive(nodes, "demo.arm_driver", servos_table, moves=moves, direct=True)
    ours, servos = (Tracking.read(table, len(JOINTS)) for table in (files.table, servos_table))
    draw_arm(JOINTS, ours, servos, f"picks up {PAYLOAD:g} kg", files.plot)
    print(f"\n{_comparison(ours, servos)}\n\n{files.listing()}")
    return 0


def _comparison(ours: Tracking, servos: Tracking) -> str:
    errors = np.transpose([halves(run.output - run.reference) for run in (servos, ours)])
    lines = [f"{'RMS error of all joints':25}{'own servos':>13}{'nic_controller':>17}{'ratio':>8}"]
    for name, (theirs, our) in zip(("Empty", f"With {PAYLOAD:g} kg"), 1e3 * errors, strict=True):
        lines.append(f"{name:25}{theirs:8.2f} mrad{our:12.2f} mrad{our / theirs:8.3f}")
    return "\n".join(lines)


def _shipped(name: str) -> str:
    """Find a file of config/, in a clone or where pip or colcon has put it."""
    above = Path(__file__).resolve().parents
    for folder in (above[3] / "config", *(prefix / "share/nic_ros/config" for prefix in above)):
        if (folder / name).is_file():
            return str(folder / name)
    raise ConfigError(f"config/{name} is not in this installation. Run `make arm` in a clone.")
