"""nic info: what a recording holds."""

from __future__ import annotations

import argparse
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nic_ros.cli.arguments import add_json, add_reading_hints
from nic_ros.cli.terminal import show


def add_parser(subparsers: Any) -> None:
    text = "list a recording's signals, with their counts, rates, gaps and ranges"
    parser = subparsers.add_parser("info", help=text, description=text)
    parser.add_argument("data", type=Path, metavar="DATA", help="a table or a bag")
    add_reading_hints(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from nic_ros.data.survey import survey

    found = survey(args.data.expanduser(), args.time, args.msg_dir)
    lines = _bag_lines(found) if found["kind"] == "bag" else _table_lines(found)
    lines += [f"Note: {note}" for note in found["notes"]]
    for table in found.get("other_tables", ()):
        lines += ["", *_table_lines(table)]
        lines += [f"Note: {note}" for note in table["notes"] if note not in found["notes"]]
    text = "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)
    show(text, found, args.json)
    return 0


def _bag_lines(bag: dict[str, Any]) -> list[str]:
    from nic_ros.report.wording import columns

    lines = [f"A bag of {bag['messages']} messages over {bag['duration']:.5g} s"]
    for topic in bag["topics"]:
        facts = filter(None, [topic["type"], f"{topic['count']} messages", _timing(topic)])
        varying = [signal for signal in topic["signals"] if signal["min"] < signal["max"]]
        constant = [signal for signal in topic["signals"] if signal["min"] == signal["max"]]
        lines += ["", f"{topic['name']}  ({', '.join(facts)})"]
        lines += columns([("", signal["name"], _range(signal)) for signal in varying + constant])
        lines += _lists(varying)
        lines += [f"  {topic['note']}"] if topic["note"] else []
    return lines


def _lists(signals: Sequence[dict[str, Any]]) -> list[str]:
    """Return a line for each array with several of these signals: the name that stands for all."""
    from nic_ros.model.channel import MAX_SIGNALS

    arrays: dict[str, list[str]] = {}
    for signal in signals:
        if element := re.fullmatch(r"(.*)\[([^\[\],]*)\]", signal["name"]):
            arrays.setdefault(element[1], []).append(element[2])
    return [
        "  All at once: " + shlex.quote(f"{array}[{','.join(keys)}]")
        for array, keys in arrays.items()
        if 1 < len(keys) <= MAX_SIGNALS
    ]


def _table_lines(table: dict[str, Any]) -> list[str]:
    from nic_ros.report.wording import columns

    title = f"A table of {table['rows']} rows"
    if table["sheet"]:
        title += f" in sheet {table['sheet']!r}"
    if table["time"] is not None:
        title += f" over {table['duration']:.5g} s, by column {table['time']!r}"
    rows = [
        ("", str(s["column"]), s["name"], f"{s['count']} values", _timing(s), _range(s))
        for s in table["signals"]
    ]
    varying = [signal for signal in table["signals"] if signal["min"] != signal["max"]]
    return [title, *columns(rows), *_lists(varying)]


def _timing(facts: dict[str, Any]) -> str:
    if facts["rate"] is None:
        return ""
    gaps = f"gaps: {facts['gaps']}, up to {facts['longest_gap']:.3g} s"
    return f"{facts['rate']:.4g} Hz, {gaps if facts['gaps'] else 'no gaps'}"


def _range(signal: dict[str, Any]) -> str:
    low, high = signal["min"], signal["max"]
    return f"always {low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"
