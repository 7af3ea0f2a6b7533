"""nic simulate: close a model's loop around a simulated plant, with no ROS."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING, Any

from nic_ros.cli.arguments import add_json, add_model, add_plot, number, plot_kind
from nic_ros.cli.terminal import show
from nic_ros.destinations import check_destinations
from nic_ros.errors import ConfigError
from nic_ros.files import write_atomically

if TYPE_CHECKING:
    from nic_ros.model.model import Model
    from nic_ros.simulation.rig import Plant


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="close the loop in simulation",
        description=(
            "Track a trajectory, a stream and steps, with noise and a load, on a simulated plant."
        ),
    )
    add_model(parser)
    add = parser.add_argument
    add("--plant", metavar="NAME", help="an example plant (default: the model's own equation)")
    text = "the penalty on effort; once for all commands, or once for each (default: 0)"
    add("--mu", type=number, action="append", metavar="X", help=text)
    add_plot(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from nic_ros.model.description import squeezed
    from nic_ros.model.model import Model
    from nic_ros.report.studies import closed_loops, rms_errors
    from nic_ros.report.summary import aligned, loop_table, verdict_lines
    from nic_ros.report.wording import amount, columns, with_short_names

    check_destinations([args.plot] if args.plot else [], [args.model])
    model = with_short_names(Model.load(args.model))
    plant = _plant(model, args.plant)
    mu = squeezed(args.mu or [0.0])
    loops = closed_loops(model, plant, mu)
    rows = {"Plant": args.plant or "the model's own equation, which is the best case"}
    fields: dict[str, Any] = {"plant": args.plant, "mu": mu}
    alone, busiest = len(model.outputs) == 1, "busiest " * (len(model.commands) > 1)
    for scenario, loop in loops.items():
        rmse, diverged = rms_errors(loop), math.isinf(loop.error)
        fields[scenario] = {"rmse": squeezed(rmse), "activity": loop.activity, "diverged": diverged}
        moves = f"the {busiest}command moves {loop.activity:.1%} of its range a sample"
        error = f"error {amount(rmse[0], model.outputs[0].channel)} RMS; " if alone else ""
        ended = f"diverges after {len(loop.y) * plant.sample_time:.3g} s"
        rows[scenario.capitalize()] = ended if diverged else error + moves
    if args.plot:
        from nic_ros.report import loop_plots

        picture = loop_plots.closed_loop(model, loops, plant.sample_time, plot_kind(args.plot))
        write_atomically(args.plot, picture)
        rows["Plot"] = str(args.plot)
    refusal = [] if model.verdict.ok else verdict_lines(model)
    table = [] if alone else ["", *columns(loop_table(model, loops))]
    show("\n".join(refusal + aligned(rows) + table), fields, args.json)
    return 1 if any(fields[scenario]["diverged"] for scenario in loops) else 0


def _plant(model: Model, name: str | None) -> Plant:
    from nic_ros.simulation.fitted import plant_of
    from nic_ros.simulation.plants import find_plant

    if name is None:
        return plant_of(model)
    plant = find_plant(name)
    sensors = len(plant.sense(plant.start)) + len(plant.disturbances)
    counts = len(plant.limits), len(plant.references), sensors - len(plant.references)
    if counts != (own := (len(model.commands), len(model.outputs), len(model.measured))):
        raise ConfigError(
            f"the model's commands, outputs and measured signals number {own}, and those of {name} "
            f"{counts}. Leave --plant out, or use a model of that plant."
        )
    fitting = (model.sample_time, model.sample_time / model.decimation)
    if not any(math.isclose(plant.sample_time, step, rel_tol=0.02) for step in fitting):
        raise ConfigError(
            f"the model's sample time is {model.sample_time:g} s, and that of {name} is "
            f"{plant.sample_time:g} s. Leave --plant out, or use a model of that plant."
        )
    return plant
