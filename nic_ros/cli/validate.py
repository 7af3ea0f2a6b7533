"""nic validate: score a model on recordings."""

from __future__ import annotations

import argparse
from typing import Any

from nic_ros.cli.arguments import add_json, add_model, add_plot, add_recordings, plot_kind
from nic_ros.cli.terminal import show
from nic_ros.destinations import check_destinations
from nic_ros.files import write_atomically


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "validate",
        help="score a model on other recordings",
        description="Score a model's prediction and its free run on recordings.",
    )
    add_model(parser)
    add_recordings(parser, from_model=True)
    add_plot(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from nic_ros.data.loading import load_dataset
    from nic_ros.identification.validation import validate
    from nic_ros.model.model import Model
    from nic_ros.report.summary import aligned, note_lines
    from nic_ros.report.wording import amount, count

    check_destinations([args.plot] if args.plot else [], [args.model, *args.data])
    model = Model.load(args.model)
    data = load_dataset(
        args.data,
        args.command or model.command.name,
        args.output or model.output.name,
        sample_time=args.sample_time or model.sample_time,
        time=args.time,
        wrap=args.wrap or model.output.wrap,
        msg_dirs=args.msg_dir,
    )
    scored = validate(model, data)
    free = scored.free_run_rmse
    rows = {
        "Prediction error": f"{amount(scored.rmse, model.output)} RMS at horizon {model.horizon} "
        f"(when identified: {amount(model.rmse, model.output)})",
        "Free-run error": "diverges" if free is None else f"{amount(free, model.output)} RMS",
        "Recording": f"{count(len(data), 'sample')}, one every {data.sample_time:.4g} s",
    }
    if args.plot:
        from nic_ros.report import plots

        write_atomically(args.plot, plots.prediction(model, scored, plot_kind(args.plot)))
        rows["Plot"] = str(args.plot)
    fields = {
        "rmse": scored.rmse,
        "free_run_rmse": free,
        "free_run_diverged": free is None,
        "horizon": model.horizon,
        "samples": len(data),
        "sample_time": data.sample_time,
        "notes": data.notes,
    }
    show("\n".join(aligned(rows) + note_lines(data.notes)), fields, args.json)
    return 0
