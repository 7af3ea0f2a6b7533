"""docs/cli.md lists exactly the parser's arguments. Run this file to rewrite its tables."""

import argparse
import re
from pathlib import Path

from nic_ros.cli.main import build_parser

PAGE = Path(__file__).parents[2] / "docs" / "cli.md"


def table(parser):
    rows = ["| Argument | Meaning |", "|---|---|"]
    for action in parser._actions:
        if action.dest != "help":
            value = "" if action.nargs == 0 else action.metavar or "\\|".join(action.choices)
            usage = " ".join([*action.option_strings, value + "..." * (action.nargs == "+")])
            rows.append(f"| `{usage.strip()}` | {action.help % vars(action)} |")
    return "\n".join(rows) + "\n"


def with_current_tables(text):
    (subparsers,) = (
        a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    assert re.findall(r"^## nic (\w+)$", text, re.M) == list(subparsers.choices)
    for name, parser in subparsers.choices.items():
        found = re.search(rf"^## nic {name}\n(?s:.*?)^(\| Argument.*\n(\|.*\n)*)", text, re.M)
        text = text[: found.start(1)] + table(parser) + text[found.end(1) :]
    return text


def test_the_page_equals_the_parser():
    assert PAGE.read_text() == with_current_tables(PAGE.read_text())


if __name__ == "__main__":
    PAGE.write_text(with_current_tables(PAGE.read_text()))
