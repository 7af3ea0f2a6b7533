"""The demo on one of nic_plant's plants."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from nic_ros.cli.demo.plot import Tracking, draw
from nic_ros.cli.demo.processes import Nodes, running_nodes
from nic_ros.cli.demo.stages import Files, drive, identify, lockstep
from nic_ros.data.loading import load_dataset
from nic_ros.export.parameters import array_of, parameters_path
from nic_ros.model.model import Model
from nic_ros.nodes.common.parameters import one_or_list
from nic_ros.simulation.closed_loop import record
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.rig import Plant

_SAMPLES = 2000
_ROOM = 0.5  # of an output's usual range, between that and each of its limits


def run(name: str, folder: Path) -> int:
    plant = find_plant(name)
    files, experiment = Files.claim(folder, name), experiment_for(plant)
    with running_nodes(files.log) as nodes:
        how = ", under a rough controller," * plant.has_pilot
        seconds = f"{experiment['duration']:g} simulated seconds"
        print(f"1. Recording the {name} plant{how} for {seconds}.", flush=True)
        simulator = nodes.start("demo.plant", **recorded(plant))
        if not (model := identify(nodes, simulator, files, **experiment)):
            return 1
        print("3. Tracking a trajectory with nic_controller.", flush=True)
        _control(nodes, plant, model, files)
    _present(plant, model, files)
    return 0


def recorded(plant: Plant) -> dict[str, Any]:
    """Return nic_plant's parameters for the recording."""
    return {"plant": plant.name, "pilot": plant.has_pilot, **lockstep(plant.sample_time)}


def wiring_for(plant: Plant) -> dict[str, Any]:
    """Return the parameters that name nic_plant's signals, and its limits and safe command."""
    rig = plant.open(0)
    m, p, sensed = len(plant.limits), len(plant.references), len(rig.measure())
    lows, highs = zip(*plant.limits, strict=True)
    lists = {"u_min": lows, "u_max": highs, "safe_command": rig.rest}
    return {
        "command": array_of("command", range(m), m),
        "output": array_of("output", range(p), sensed),
        **({"measured": array_of("output", range(p, sensed), sensed)} if sensed > p else {}),
        **{name: one_or_list(list(map(float, values))) for name, values in lists.items()},
    }


def experiment_for(plant: Plant) -> dict[str, Any]:
    """Return nic_identifier's parameters: its defaults, and the limits that a user would know."""
    values = wiring_for(plant)
    values.update(excitation="steps", duration=_SAMPLES * plant.sample_time)
    if plant.has_pilot:
        return values | {
            "excited": values["command"].replace("command", "excitation"),
            "dwell_min": plant.dwell[0] * plant.sample_time,
            "dwell_max": plant.dwell[1] * plant.sample_time,
        }
    outputs = np.vstack([record(plant, _SAMPLES)[1], np.transpose(plant.references)])
    room = _ROOM * np.ptp(outputs, axis=0)
    ends = {"y_min": outputs.min(axis=0) - room, "y_max": outputs.max(axis=0) + room}
    return values | {name: one_or_list(end.round(2).tolist()) for name, end in ends.items()}


def _control(nodes: Nodes, plant: Plant, model: Model, files: Files) -> None:
    stride = round(model.sample_time / plant.sample_time)
    simulation = {"plant": plant.name, "seed": 1, **lockstep(plant.sample_time, stride)}
    nodes.start("demo.plant", "-r", "output:=sensor", **simulation)
    nodes.start(
        "controller",
        *("--params-file", parameters_path(files.model).name),
        use_sim_time=True,
        reference=[f"reference_{number + 1}" for number in range(len(plant.references))],
        reference_type="std_msgs/msg/Float64MultiArray",
        **wiring_for(plant),
    )
    drive(nodes, "demo.driver", files.table, plant=plant.name, outputs_per_command=stride)


def _present(plant: Plant, model: Model, files: Files) -> None:
    tracking = Tracking.read(files.table, len(model.outputs))
    commands, outputs = ([s.channel.name for s in role] for role in (model.commands, model.outputs))
    draw(plant.name, load_dataset(files.bag, commands, outputs), tracking, files.plot)
    errors = ", ".join(f"{error:.3g}" for error in tracking.errors)
    print(
        f"\nTracking error: {errors} RMS, {tracking.share:.2%} of the reference's "
        f"spread, over {len(tracking.time)} samples.\n{files.listing()}"
    )
