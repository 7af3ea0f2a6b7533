"""The entry point: pick the subcommand, and turn what it raises into one line and an exit code."""

from __future__ import annotations

import argparse
import io
import os
import re
import sys
import traceback
from collections.abc import Sequence
from importlib import metadata
from typing import Any, NoReturn

from nic_ros.cli import demo, export, identify, info, simulate, validate
from nic_ros.cli.installing import advice_for
from nic_ros.errors import NicError

# Each has add_parser(subparsers), which adds one parser, and run(args) -> int.
SUBCOMMANDS = (demo, info, identify, validate, simulate, export)

BAD_INPUT = 2
BUG = 70  # Python's own code for a crash is 1, which here says that a model was written
INTERRUPTED = 130
PIPE_CLOSED = 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # so that a new flag breaks no script
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -1e3 for a flag

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {message}. See '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of `nic` and all its subcommands."""
    parser = _Parser(
        prog="nic", description="From a recording of commands and outputs to a ROS 2 controller."
    )
    parser.add_argument("--version", action="version", version=f"nic {_version()}")
    subparsers = parser.add_subparsers(title="subcommands", dest="subcommand", required=True)
    for subcommand in SUBCOMMANDS:
        subcommand.add_parser(subparsers)
        *_, added = subparsers.choices.values()
        added.set_defaults(run=subcommand.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run `nic` with these arguments, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show
    try:
        code = _dispatch(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return PIPE_CLOSED
    except KeyboardInterrupt:
        print("nic: interrupted", file=sys.stderr)
        return INTERRUPTED
    except (NicError, OSError) as error:
        return _refuse(str(error))
    except MemoryError:
        return _refuse("the memory ran out. Use part of the recording, with --start and --end.")
    except Exception as error:
        if advice := advice_for(error):
            return _refuse(advice)
        traceback.print_exc()
        return BUG
    return code


def _dispatch(argv: Sequence[str]) -> int:
    parser = build_parser()
    if not argv:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        args = parser.parse_args(argv)
    except SystemExit as stop:  # --help, --version or a wrong argument
        return int(stop.code or 0)
    return int(args.run(args))


def _refuse(message: str) -> int:
    print(f"nic: error: {message}", file=sys.stderr)
    return BAD_INPUT


def _version() -> str:
    try:
        return metadata.version("nic_ros")
    except metadata.PackageNotFoundError:
        return "(not installed)"
