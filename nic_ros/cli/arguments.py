"""Arguments that several subcommands share."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from nic_ros.errors import ConfigError

if TYPE_CHECKING:
    from nic_ros.data.dataset import Dataset
    from nic_ros.model.channel import Channel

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


def _rows(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number of rows, not {text!r}")
    return int(text)


def period(text: str) -> float | None:
    """Parse the period of an angle. Its digits matter, so 2pi stands for itself."""
    if text == "none":
        return None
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
    """Add what `load_recordings` reads. With `from_model`, a model gives the defaults."""
    models = " (default: the model's)" if from_model else ""
    found = models or " (default: from the recording)"
    add = parser.add_argument
    add("data", nargs="+", type=Path, metavar="DATA", help="tables or bags of one plant")
    for flag, role, a in (("-u", "command", "a"), ("-y", "output", "an")):
        text = f"{a} {role}: a column's name or number, or TOPIC[:FIELD]; may be repeated{models}"
        add(flag, dest=role, action="append", required=not from_model, metavar="SIGNAL", help=text)
    text = f"other signals that the model may read, such as a load or a second sensor{models}"
    add("--measured", action="extend", nargs="+", metavar="SIGNAL", help=text)
    text = f"seconds between samples{found}"
    add("--sample-time", type=positive, metavar="S", help=text)
    text = (
        "the output is an angle that wraps with this period, such as 2pi or 360; once for all "
        f"outputs, or once for each, with none for one that does not wrap{found}"
    )
    add("--wrap", action="append", type=period, metavar="PERIOD", help=text)
    text = "1 if each row holds a command and the output that it caused (default: 0)"
    add("--shift", type=_rows, default=0, metavar="N", help=text)
    text = "the plant takes a command as 0 this many seconds after it was sent"
    add("--command-timeout", type=positive, metavar="S", help=text)
    text = "use each recording from this many seconds after its first output"
    add("--start", type=number, default=0.0, metavar="S", help=text)
    text = "use it until this many seconds after its first output"
    add("--end", type=positive, default=math.inf, metavar="S", help=text)
    add_reading_hints(parser)


def load_recordings(
    args: argparse.Namespace,
    model_channels: Sequence[Sequence[Channel]] = ((), (), ()),
    sample_time: float | None = None,
) -> Dataset:
    """Load what the arguments of `add_recordings` name.

    A model's (commands, outputs, measured) and a `sample_time` are the defaults.
    """
    from nic_ros.data.loading import load_dataset

    commands, outputs, measured = (
        given or [channel.name for channel in channels]
        for given, channels in zip(
            (args.command, args.output, args.measured), model_channels, strict=True
        )
    )
    wraps = [output.wrap for output in model_channels[1]]
    data = load_dataset(
        args.data,
        commands,
        outputs,
        measured=measured,
        sample_time=args.sample_time or sample_time,
        time=args.time,
        wrap=args.wrap or (wraps if any(wraps) else [None] if wraps else None),
        shift=args.shift,
        command_timeout=args.command_timeout,
        msg_dirs=args.msg_dir,
        start=args.start,
        end=args.end,
    )
    loaded = data.commands, data.outputs, data.measured
    for flag, found, wanted in zip(("-u", "-y", "--measured"), loaded, model_channels, strict=True):
        if any(model_channels) and len(found) != len(wanted):
            listed = ", ".join(channel.name for channel in wanted) or "none"
            raise ConfigError(
                f"the model has {len(wanted)} signals for {flag} ({listed}), not {len(found)}. "
                f"Name one for each, in that order, or leave {flag} out."
            )
    return data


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
