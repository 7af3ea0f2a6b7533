"""nic export: write a model's controller as a C header."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from nic_ros.cli.arguments import add_model
from nic_ros.destinations import check_destinations
from nic_ros.errors import ConfigError
from nic_ros.files import write_atomically


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "export",
        help="write the controller as a C header",
        description="Write the whole controller as one C99 header, for firmware and C++.",
    )
    add_model(parser)
    add = parser.add_argument
    add("--c", required=True, type=_header_path, metavar="FILE.h", help="the header to write")
    add("--name", metavar="NAME", help="what its identifiers start with (default: the file's name)")
    add("--float", action="store_true", help="compute in float (default: double)")
    add("--allow-unfit-model", action="store_true", help="export a model that is not fit to run")


def run(args: argparse.Namespace) -> int:
    from nic_ros.export.c_header import c_header, name_for
    from nic_ros.model.model import Model

    check_destinations([args.c], [args.model])
    if args.c.is_file() and (old := args.c.read_bytes()) and b"nic export" not in old[:1000]:
        raise ConfigError(f"{args.c} exists, and nic export did not write it. Choose another name.")
    model = Model.load(args.model)
    if not (model.verdict.ok or args.allow_unfit_model):
        print(
            f"nic: error: {args.model} is not fit to run. {' '.join(model.verdict.reasons)} "
            "To export it anyway, give --allow-unfit-model.",
            file=sys.stderr,
        )
        return 1
    name = name_for(args.c) if args.name is None else args.name
    write_atomically(args.c, c_header(model, name, "float" if args.float else "double"))
    step = "step" if len(model.commands) + len(model.sensors) == 2 else "step_all"
    print(
        f"Wrote {args.c}. Call {name}_init once, then {name}_{step} every {model.sample_time:g} s."
    )
    return 0


def _header_path(text: str) -> Path:
    """Insist on a header's suffix, so that a slip cannot replace a recording or a model."""
    if Path(text).suffix not in (".h", ".hh", ".hpp"):
        raise argparse.ArgumentTypeError(f"expected a .h, .hh or .hpp file, not {text!r}")
    return Path(text)
