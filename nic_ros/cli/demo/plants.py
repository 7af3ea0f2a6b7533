"""nic demo: record a simulated plant over real ROS 2, identify it, and control it."""

from __future__ import annotations

import argparse
import importlib
import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from nic_ros.cli.installing import ROS_MODULES
from nic_ros.errors import ConfigError

if TYPE_CHECKING:
    from nic_ros.cli.demo_processes import Nodes
    from nic_ros.model.model import Model
    from nic_ros.simulation.rig import Plant

_SAMPLES = 2000
_IDLE_PACE = 0.02  # real seconds a sample, while no node answers the plant


class Files(NamedTuple):
    """What one run leaves. Each run has names of its own, so it overwrites nothing."""

    log: Path
    bag: Path
    model: Path
    report: Path
    table: Path
    plot: Path


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="record, identify and control a simulated plant",
        description="Run the real nodes on a simulated plant, on this machine alone: excite, "
        "record, identify, and track a trajectory.",
    )
    text = "the simulated plant (default: joint)"
    parser.add_argument("--plant", default="joint", metavar="NAME", help=text)
    text = "the folder for the recording, the model and the plot (default: nic_demo)"
    parser.add_argument("--dir", type=Path, default=Path("nic_demo"), metavar="DIR", help=text)


def run(args: argparse.Namespace) -> int:
    from nic_ros.cli.demo_processes import running_nodes
    from nic_ros.simulation.plants import find_plant

    plant = find_plant(args.plant)
    for module in ROS_MODULES:
        importlib.import_module(module)  # if one is missing, `main` says what to install
    files = _claim_files(args.dir, plant.name)
    with running_nodes(files.log) as nodes:
        model = _identify(nodes, plant, files)
        if not model.verdict.ok:
            print("The model is not fit to run.", *model.verdict.reasons, sep="\n  ")
            print(f"See {files.report}.")
            return 1
        _control(nodes, plant, model, files)
    _present(plant, model, files)
    return 0


def _claim_files(folder: Path, plant: str) -> Files:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stems = (f"{plant}_{n}" for n in itertools.count(1))
        stem = next(stem for stem in stems if not any(folder.glob(f"{stem}[._]*")))
        (folder / f"{stem}.log").touch(exist_ok=False)
    except OSError as error:
        raise ConfigError(
            f"cannot write in {folder}: {error.strerror}. Choose another --dir."
        ) from error
    endings = (".log", "_bag", ".yaml", ".html", ".csv", ".png")
    return Files(*(folder / f"{stem}{ending}" for ending in endings))


def lockstep_for(plant: Plant) -> dict[str, Any]:
    """Return nic_plant's parameters for simulated time that runs as fast as it is answered."""
    return {"plant": plant.name, "clock": "lockstep", "speed": plant.sample_time / _IDLE_PACE}


def experiment_for(plant: Plant) -> dict[str, Any]:
    """Return nic_identifier's parameters: its defaults, and the limits that a user would know."""
    low, high = plant.references[0]
    return {
        "use_sim_time": True,
        "autostart": True,
        "excitation": "steps",
        "duration": _SAMPLES * plant.sample_time,
        "u_min": plant.limits[0][0],
        "u_max": plant.limits[0][1],
        "safe_command": plant.open(0).rest[0],
        "y_min": low - (high - low) / 2,
        "y_max": high + (high - low) / 2,
    }


def _identify(nodes: Nodes, plant: Plant, files: Files) -> Model:
    from nic_ros.model.model import Model

    duration = _SAMPLES * plant.sample_time
    print(f"1. Recording the {plant.name} plant for {duration:g} simulated seconds.", flush=True)
    simulator = nodes.start("demo.plant", **lockstep_for(plant))
    identifier = nodes.start(
        "identifier", bag=files.bag.name, model_file=files.model.name, **experiment_for(plant)
    )
    nodes.wait((files.bag / "metadata.yaml").exists, "the recording")
    nodes.stop(simulator)
    print("2. Identifying a model from that recording alone.", flush=True)
    if nodes.finish(identifier, "the fit") > 1 or not files.model.exists():
        nodes.fail("the identifier wrote no model")
    return Model.load(files.model)


def _control(nodes: Nodes, plant: Plant, model: Model, files: Files) -> None:
    from nic_ros.export.parameters import parameters_path

    print("3. Tracking a trajectory with nic_controller.", flush=True)
    stride = round(model.sample_time / plant.sample_time)
    simulation = lockstep_for(plant) | {"seed": 1, "outputs_per_command": stride}
    simulation["speed"] *= stride  # the outputs between commands come at the idle pace
    nodes.start("demo.plant", "-r", "output:=sensor", **simulation)
    settings = ("--params-file", parameters_path(files.model).name)
    preview = "std_msgs/msg/Float64MultiArray"
    nodes.start("controller", *settings, use_sim_time=True, reference_type=preview)
    driver = nodes.start(
        "demo.driver", plant=plant.name, outputs_per_command=stride, table=files.table.name
    )
    if nodes.finish(driver, "the closed loop") or not files.table.exists():
        nodes.fail("the closed loop did not finish")


def _present(plant: Plant, model: Model, files: Files) -> None:
    from nic_ros.cli.demo_plot import Tracking, draw
    from nic_ros.data.loading import load_dataset

    tracking = Tracking.read(files.table)
    recording = load_dataset(
        files.bag, model.commands[0].channel.name, model.outputs[0].channel.name
    )
    draw(plant.name, recording, tracking, files.plot)
    print(
        f"\nTracking error: {tracking.error:.3g} RMS, {tracking.share:.2%} of the reference's "
        f"spread, over {len(tracking.time)} samples.\n"
        f"Plot:      {files.plot}\n"
        f"Report:    {files.report}\n"
        f"Model:     {files.model}\n"
        f"Recording: {files.bag}"
    )
