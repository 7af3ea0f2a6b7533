"""nic identify: from recordings to a model, its parameter file and its report."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nic_ros.cli.arguments import add_json, add_recordings, load_recordings, number, whole
from nic_ros.cli.terminal import progress_bar, show
from nic_ros.files import write_atomically

if TYPE_CHECKING:
    from nic_ros.model.model import Model

_ASKED = ("method", "u_min", "u_max", "gain_margin", "delay_margin")
# Keywords of `identify`, each with its flag's type and help.
PINS = {
    "order": (whole, "past outputs in the model"),
    "command_lags": (whole, "commands in the model, the newest included"),
    "degree": (whole, "the polynomial's degree, up to 8"),
    "horizon": (whole, "samples that the controller looks ahead"),
    "noise_bound": (number, "the largest measurement noise, in the output's units"),
    "rho": (number, "slack on the least error; more gives fewer terms"),
    "mu_rate": (number, "the penalty on the command's change"),
    "offset_gain": (number, "how fast a steady error is corrected, from 0 to 1"),
    "decimation": (whole, "fit every N-th sample"),
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "identify",
        help="fit a model to recordings",
        description="Fit a model. Write it, a parameter file for nic_controller, and a report.",
    )
    add_recordings(parser, from_model=False)
    add = parser.add_argument
    text = "the model file to write (default: model.yaml)"
    add("-m", dest="model", type=Path, default=Path("model.yaml"), metavar="FILE", help=text)
    for flag, end in (("--u-min", "least"), ("--u-max", "greatest")):
        text = f"the {end} command; once for all, or once for each (default: as recorded)"
        add(flag, type=number, action="append", metavar="X", help=text)
    text = "the factor on the plant's gain, up and down, that the loop must bear (default: 1.5)"
    add("--gain-margin", type=number, default=1.5, metavar="X", help=text)
    text = "the samples of added latency that the loop must bear (default: 1)"
    add("--delay-margin", type=number, default=1.0, metavar="N", help=text)
    text = "paper is the published one-step law and no more (default: auto)"
    add("--method", choices=("auto", "paper"), default="auto", help=text)
    add_json(parser)
    pins = parser.add_argument_group("chosen from the recording unless given")
    for keyword, (kind, text) in PINS.items():
        flag = "--" + keyword.replace("_", "-")
        pins.add_argument(flag, type=kind, metavar="N" if kind is whole else "X", help=text)


def run(args: argparse.Namespace) -> int:
    from nic_ros.export.model_files import check_model_files, save
    from nic_ros.export.parameters import run_command

    check_model_files(args.model, args.data)
    data = load_recordings(args)
    # After the recording, so that bad input fails fast; before the fit, so that none is wasted.
    from nic_ros.identification.identify import identify
    from nic_ros.report.page import page
    from nic_ros.report.summary import summary

    with progress_bar() as progress:
        options = {name: getattr(args, name) for name in (*_ASKED, *PINS)}
        model = identify(data, progress=progress, **options)
        files, notes = save(model, args.model)
        notes = [*data.notes, *notes]
        command = run_command(args.model) if model.verdict.ok else None
        progress("Writing the report", 1.0)
        write_atomically(files["Report"], page(model, data, command))

    next_step = f"Next:\n  {command}" if command else _after_refusal(files["Report"])
    text = summary(model, notes, {label: str(path) for label, path in files.items()}, next_step)
    fields = _fields(model) | {
        "notes": notes,
        "model_file": str(files["Model"]),
        "params_file": str(files["Parameters"]),
        "report_file": str(files["Report"]),
        "moveit_file": str(files["MoveIt"]) if "MoveIt" in files else None,
        "next_command": command,
        "summary": text,
    }
    show(text, fields, args.json)
    return 0 if model.verdict.ok else 1


def _after_refusal(report: Path) -> str:
    return f"Next: change what the verdict names, and identify again. {report} has the plots."


def _fields(model: Model) -> dict[str, Any]:
    from nic_ros.model.description import squeezed

    return {
        "ok": model.verdict.ok,
        "reasons": model.verdict.reasons,
        "warnings": model.verdict.warnings,
        "samples": model.samples,
        "sample_time": model.sample_time,
        "rmse": model.rmse,
        "horizon": model.horizon,
        "horizon_rmse": squeezed(output.horizon_rmse for output in model.outputs),
        "margins": asdict(model.margins),
        "fast_margins": asdict(model.fast_margins),
        "eta": model.eta,
        "gamma_y": model.gamma_y,
        "Gamma_y": model.loop_gain,
        "mu_max": model.mu_max,
        "glitches": len(model.glitches),
    }
