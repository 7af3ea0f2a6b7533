"""What Arduino's serial monitor and plotter put around the numbers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from nic_ros.data.table.cells import tidy
from nic_ros.data.table.formats.layout import Layout, is_comment, some_lines

_STAMP = re.compile(r"\s*(\d\d?:\d\d:\d\d(?:[.,]\d+)?)\s*->\s?")
_BETWEEN = r"[\s,;|]"
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf|ovf)"
_WORD = r"[^\W\d]\w*"  # a state, as in mode:auto
_UNIT = r" ?(?:[^\W\d_]|[%°/]){1,9}(?= *(?:[,;|\t]|$))"
_LABELLED = re.compile(
    rf">?([^\W\d][^:=,;|\t]{{0,60}}?) *[:=]\s*({_NUMBER}(?:{_UNIT})?|{_WORD})(?:{_BETWEEN}+|$)",
    re.IGNORECASE,
)
_LEADING = re.compile(rf"({_NUMBER}){_BETWEEN}+")  # a time that has no label
_STATE = re.compile(_WORD)  # one that has no label, at the end of a line
_FEWEST = 3  # a label that is rarer was garbled on the wire


def without_stamps(lines: list[str]) -> tuple[list[str], list[str]]:
    """Split each `10:00:00.000 -> text` into its time and its text, if most lines are like that."""
    some = some_lines(lines)
    if sum(bool(_STAMP.match(line)) for line in some) <= len(some) / 2:
        return [], lines
    found = [_STAMP.match(line) for line in lines]
    rest = [
        line[stamp.end() :] if stamp else line for line, stamp in zip(lines, found, strict=True)
    ]
    return [stamp[1] if stamp else "" for stamp in found], rest


def without_labels(lines: Sequence[str]) -> tuple[list[str], Layout] | None:
    """Rewrite lines such as `pwm:1,rpm:2` as rows of a table, if most lines are like that."""
    some = some_lines(lines)
    if sum(bool(_values(line)) for line in some) <= len(some) / 2:
        return None
    rows = [_values(line) for line in lines]
    counts = Counter(label for row in rows for label in row)
    names = [label for label, count in counts.items() if count >= min(_FEWEST, len(some))]
    if not names:
        return None
    rows = [{label: row[label] for label in row if label in names} for row in rows]
    unread = [
        i for i, line in enumerate(lines) if line.strip() and not (rows[i] or is_comment(line))
    ]
    notes = []
    if unread:
        notes.append(
            f"Left out {len(unread)} lines that are not name:value, first {unread[0] + 1}."
        )
    if max(map(len, rows)) == 1:
        _gather(rows, names[0])
    else:
        for index in unread:
            if any(name and name in lines[index] for name in names):  # a garbled sample is a gap
                rows[index] = dict.fromkeys(names, "nan")
    text = ["\t".join(row.get(name, "") for name in names) for row in rows]
    return text, Layout("\t", names, [""] * len(names), 0, ".", notes)


def _values(line: str) -> dict[str, str]:
    """Return a line's values by label, or nothing unless the whole line is such values."""
    line, values, position = tidy(line), {}, 0
    if leading := _LEADING.match(line):
        values[""], position = leading[1], leading.end()
    while position < len(line):
        if not (found := _LABELLED.match(line, position)):
            return values if any(values) and _STATE.fullmatch(line, position) else {}
        label = found[1]
        while label in values:  # as in `accel x:1 y:2 gyro x:3 y:4`
            label += "'"
        values[label], position = found[2].replace("ovf", "nan"), found.end()
    return values


def _gather(rows: list[dict[str, str]], first: str) -> None:
    """Where each value has a line of its own, move a sample's values up to its first one."""
    sample: dict[str, str] = {}
    for index, row in enumerate(rows):
        if first in row or not sample or row.keys() & sample.keys():
            sample = row
        else:
            sample |= row
            rows[index] = {}
