"""Arguments that several subcommands share."""

from __future__ import annotations

import argparse
import math
from pathlib import Path

PLOT_KINDS = ("png", "svg", "pdf")


def number(text: str) -> float:
    """Parse a finite number."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a finite number, not {text!r}")


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"expected a number above 0, not {text!r}")
    return value


def whole(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number above 0, not {text!r}")
    return int(text)


def period(text: str) -> float:
    """Parse the period of an angle. Its digits matter, so 2pi stands for itself."""
    return math.tau if text == "2pi" else positive(text)


def plot_kind(path: Path) -> str:
    return path.suffix[1:].lower()


def _plot_path(text: str) -> Path:
    if plot_kind(Path(text)) not in PLOT_KINDS:
        raise argparse.ArgumentTypeError(f"expected a .png, .svg or .pdf file, not {text!r}")
    return Path(text)


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="a model file")


def add_recordings(parser: argparse.ArgumentParser, *, from_model: bool) -> None:
    """Add what `load_dataset` takes. With `from_model`, a model gives the defaults."""
    models = " (default: the model's)" if from_model else ""
    add = parser.add_argument
    add("data", nargs="+", type=Path, metavar="DATA", help="tables or bags of one plant")
    for flag, role in (("-u", "command"), ("-y", "output")):
        text = f"the {role}: a column's name or number, or TOPIC[:FIELD]{models}"
        add(flag, dest=role, required=not from_model, metavar="SIGNAL", help=text)
    text = f"seconds between samples{models or ' (default: from the recording)'}"
    add("--sample-time", type=positive, metavar="S", help=text)
    text = f"the output is an angle that wraps with this period, such as 2pi or 360{models}"
    add("--wrap", type=period, metavar="PERIOD", help=text)
    add_reading_hints(parser)


def add_reading_hints(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--time", metavar="COLUMN", help="a table's time column (default: found by its name)")
    text = "a folder of .msg files for a bag's custom types; may be repeated"
    add("--msg-dir", action="append", default=[], type=Path, metavar="DIR", help=text)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, and no text")


def add_plot(parser: argparse.ArgumentParser) -> None:
    text = "save a plot as .png, .svg or .pdf"
    parser.add_argument("--plot", type=_plot_path, metavar="FILE", help=text)
