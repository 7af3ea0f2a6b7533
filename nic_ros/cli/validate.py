"""nic validate: score a model on recordings."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from nic_ros.cli.arguments import (
    add_json,
    add_model,
    add_plot,
    add_recordings,
    load_recordings,
    plot_kind,
)
from nic_ros.cli.terminal import show
from nic_ros.destinations import check_destinations
from nic_ros.errors import DataError
from nic_ros.files import write_atomically

if TYPE_CHECKING:
    from nic_ros.data.dataset import Dataset
    from nic_ros.identification.validation.scoring import Validation
    from nic_ros.model.model import Model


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
    from nic_ros.identification.validation.scoring import validate
    from nic_ros.model.description import squeezed
    from nic_ros.model.model import Model
    from nic_ros.report.summary import aligned, note_lines
    from nic_ros.report.wording import count, with_short_names

    check_destinations([args.plot] if args.plot else [], [args.model, *args.data])
    model = Model.load(args.model)
    data = _load(args, model)
    scored, model = validate(model, data), with_short_names(model)
    table, rows = _errors(model, scored)
    rows["Recording"] = f"{count(len(data), 'sample')}, one every {data.sample_time:.4g} s"
    if args.plot:
        from nic_ros.report import plots

        write_atomically(args.plot, plots.prediction(model, scored, plot_kind(args.plot)))
        rows["Plot"] = str(args.plot)
    fields = {
        "rmse": squeezed(scored.rmse),
        "horizon_rmse": squeezed(scored.horizon_rmse),
        "free_run_rmse": squeezed(scored.free_run_rmse),
        "free_run_diverged": None in scored.free_run_rmse,
        "horizon": model.horizon,
        "samples": len(data),
        "sample_time": data.sample_time,
        "notes": data.notes,
    }
    show("\n".join(table + aligned(rows) + note_lines(data.notes)), fields, args.json)
    return 0


def _errors(model: Model, scored: Validation) -> tuple[list[str], dict[str, str]]:
    """Return the lines of a table for several outputs, or else labelled rows for the one."""
    from nic_ros.report.wording import amount, columns, name_of

    alone, found = len(model.outputs) == 1, []
    here, before = (
        ("error {} RMS", " (held out in the fit: {:.3g})") if alone else ("{}", " ({:.3g})")
    )
    for i, output in enumerate(model.outputs):
        errors = {"One sample ahead": (scored.rmse[i], output.rmse)}
        if model.horizon > 1:
            errors[f"Up to {model.horizon} ahead"] = scored.horizon_rmse[i], output.horizon_rmse
        row = {
            k: (here + before).format(amount(a, output.channel), b) for k, (a, b) in errors.items()
        }
        free = scored.free_run_rmse[i]
        row["Free run"] = "diverges" if free is None else here.format(amount(free, output.channel))
        found.append(row)
    if alone:
        return [], found[0]
    named = (
        [name_of(o.channel), *row.values()] for o, row in zip(model.outputs, found, strict=True)
    )
    return [*columns([["RMS error (held out in the fit)", *found[0]], *named]), ""], {}


def _load(args: argparse.Namespace, model: Model) -> Dataset:
    """Sample as for the fit, before any decimation: a table without time has only that step."""

    def load(sample_time: float) -> Dataset:
        roles = model.commands, model.outputs, model.measured
        return load_recordings(args, [[s.channel for s in role] for role in roles], sample_time)

    if args.sample_time or model.decimation == 1:
        return load(args.sample_time or model.sample_time)
    try:
        return load(model.sample_time / model.decimation)
    except DataError:  # perhaps a slower recording, which still fits the model
        return load(model.sample_time)
