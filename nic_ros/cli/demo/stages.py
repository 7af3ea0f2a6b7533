"""What every demo shares: its files, and the way from a simulator to a model."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any, NamedTuple

from nic_ros.cli.demo.processes import Nodes, Process
from nic_ros.errors import ConfigError
from nic_ros.model.model import Model

_IDLE_PACE = 0.02  # real seconds a sample, while no node answers the plant


class Files(NamedTuple):
    """What one run leaves. Each run has names of its own, so it overwrites nothing."""

    log: Path
    bag: Path
    model: Path
    report: Path
    table: Path
    plot: Path

    @classmethod
    def claim(cls, folder: Path, plant: str) -> Files:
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
        return cls(*(folder / f"{stem}{ending}" for ending in endings))

    def listing(self) -> str:
        return (
            f"Plot:      {self.plot}\n"
            f"Report:    {self.report}\n"
            f"Model:     {self.model}\n"
            f"Recording: {self.bag}"
        )


def lockstep(sample_time: float, stride: int = 1) -> dict[str, Any]:
    """Return a simulator's parameters for time that runs as fast as it is answered."""
    speed = stride * sample_time / _IDLE_PACE  # the outputs between commands come at that pace
    return {"clock": "lockstep", "speed": speed, "outputs_per_command": stride}


def identify(
    nodes: Nodes, simulator: Process, files: Files, *ros_args: str, **experiment: Any
) -> Model | None:
    """Record the simulator, stop it, and return its model. If that is not fit to run, say why."""
    names = {"bag": files.bag.name, "model_file": files.model.name}
    identifier = nodes.start(
        "identifier", *ros_args, use_sim_time=True, autostart=True, **names, **experiment
    )
    nodes.wait((files.bag / "metadata.yaml").exists, "the recording")
    nodes.stop(simulator)
    print("2. Identifying a model from that recording alone.", flush=True)
    if nodes.finish(identifier, "the fit") > 1 or not files.model.exists():
        nodes.fail("the identifier wrote no model")
    model = Model.load(files.model)
    if model.verdict.ok:
        return model
    print("The model is not fit to run.", *model.verdict.reasons, sep="\n  ")
    print(f"See {files.report}.")
    return None


def drive(nodes: Nodes, driver: str, table: Path, **parameters: Any) -> None:
    """Run the node that gives the reference, until it has written its table. Then stop all."""
    process = nodes.start(driver, table=table.name, **parameters)
    if nodes.finish(process, "the closed loop") or not table.exists():
        nodes.fail("the closed loop did not finish")
    nodes.stop()
