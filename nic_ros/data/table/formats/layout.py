"""From a text file's bytes to its lines, its separator, its header and its first row of data."""

from __future__ import annotations

import csv
import json
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from bs4.dammit import UnicodeDammit

from nic_ros.data.table.cells import decimal_marks, is_nothing, is_number, tidy
from nic_ros.data.table.dates import is_moment
from nic_ros.data.table.formats.limits import check_lines
from nic_ros.errors import DataError

_HEAD = 500  # the lines in which the data must begin
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%1]|°.?|[mµμunk]?(s|secs?|m|v|a|n|nm|w|hz|pa|g|rad|deg)(/s\S*)?"
    r"|(milli|micro|nano)?seconds?|min|h|rpm|deg ?[cf]|[ck]|bar|volts?|counts?|ticks|pwm|units?",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    """How a table is written."""

    separator: str  # a space stands for any run of blanks
    names: list[str]  # one for each column; empty where it has none
    units: list[str]  # from a row of their own, if there is one
    start: int  # the index of the first line after the header
    decimal_mark: str | None
    notes: list[str]
    first: int = 0  # the first column that is not empty


def decoded_lines(content: bytes) -> list[str]:
    """Return a text file's lines."""
    # In a fixed order: a statistical guess goes wrong on a few names above many numbers.
    read = UnicodeDammit(content, user_encodings=[json.detect_encoding(content), "windows-1252"])
    text = (read.unicode_markup or "").rstrip("\0\x1a")  # a power loss pads a file with zeros
    if text.count("\0", 0, 4096) > 8:
        raise DataError(
            "the file is neither a text table nor a kind of file that nic reads. Save it as CSV, "
            "in UTF-8."
        )
    text = text.replace("\ufeff", "").replace("\0", "?").replace("\r\n", "\n").replace("\r", "\n")
    check_lines(text.count("\n"))
    return text.split("\n")


def split_lines(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Yield each line's cells. A line inside a quoted cell gives none, so that the count holds."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 20:
                raise csv.Error
            yield row
            yield from [[]] * (reader.line_num - done - 1)
            done = reader.line_num
    except csv.Error as error:
        raise DataError("a quote is never closed, or a cell is far too long. Mend it.") from error


def find_layout(lines: Sequence[str], separator: str | None = None) -> Layout:
    """Work out a table's layout from its first lines and from a sample of the rest."""
    picked = some_lines(lines)
    if not picked:
        raise DataError("the file has no rows of numbers. Save the table as CSV.")
    separator = separator or _separator(picked)
    sample = [_cells(line, separator) for line in picked]
    numeric = _numeric_columns(sample)
    if not numeric:
        raise DataError(
            f"the table has no column of numbers. A line reads {picked[-1][:60]!r}. Put the names "
            "in one header row, and only numbers in the rows below it."
        )
    head = [_cells(line, separator) for line in lines[:_HEAD]]
    width = max(max(numeric) + 1, statistics.mode(map(len, sample)))
    names, units, start, notes = _header(lines, head, numeric, separator, width)
    names += [""] * (width - len(names))
    units += [""] * (len(names) - len(units))
    first = min(index for row in sample for index, cell in enumerate(row) if cell)
    return Layout(separator, names, units, start, _decimal_mark(sample, separator), notes, first)


def some_lines(lines: Sequence[str]) -> list[str]:
    """Return an even sample of the lines that may be data."""
    filled = [line for line in lines if re.search(r"\d", line)]
    return [line for line in filled[:: len(filled) // 200 + 1] if not is_comment(line)]


def is_comment(line: str) -> bool:
    """Say whether a line is a remark. #N/A is a cell."""
    return line.startswith(("#", "```", "//")) and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def _cells(line: str, separator: str) -> list[str]:
    return [tidy(cell) for cell in next(split_lines([line], separator), [])]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_moment(cell)


def _separator(lines: Sequence[str]) -> str:
    def values_per_line(separator: str) -> float:
        some = lines[:: len(lines) // 40 + 1]
        return sum(sum(map(_is_value, _cells(line, separator))) for line in some) / len(some)

    scores = {separator: values_per_line(separator) for separator in "\t;|, "}
    # Commas and spaces also stand inside numbers, so they come last.
    return next((s for s in "\t;|" if scores[s] > 1), max(scores, key=scores.__getitem__))


def _numeric_columns(rows: Sequence[list[str]]) -> set[int]:
    votes: Counter[int] = Counter()
    for row in rows:
        if any(map(_is_value, row)):
            for index, cell in enumerate(row):
                votes[index] += 1 if _is_value(cell) else 0 if is_nothing(cell) else -1
    usual_width = sorted(map(len, rows))[len(rows) * 3 // 4]
    return {index for index, vote in votes.items() if vote > 0 and index < usual_width}


def _is_data(row: Sequence[str], numeric: set[int]) -> bool:
    cells = [cell for index, cell in enumerate(row) if index in numeric and not is_nothing(cell)]
    return bool(cells) and all(map(_is_value, cells))


def _header(
    lines: Sequence[str], head: Sequence[list[str]], numeric: set[int], separator: str, width: int
) -> tuple[list[str], list[str], int, list[str]]:
    """Return the names, the units, the index of the line after them, and notes."""
    filled = [index for index, row in enumerate(head) if any(row)]
    data = [_is_data(head[index], numeric) for index in filled]
    first = next((filled[i] for i in range(len(filled)) if all(data[i : i + 4])), len(head))
    above = {i: _names(lines[i], separator, width) for i in filled if i < first}
    headers = [i for i, row in above.items() if _is_header(row, numeric)]
    if not headers:
        if _counts_columns(head[0]) and "." in "".join(lines[1:3]):
            return [], [], 1, ["Line 1 only numbers the columns: left it out."]
        start = next((i for i in above if _is_data(head[i], numeric) and head[i][1:]), first)
        skipped = [i for i in above if i < start]
        note = f"Line {max(skipped, default=0) + 1} does not name each column, so is no header."
        if separator == "," and "." not in "".join(lines[start : start + 20]):
            note += " If the numbers have decimal commas, save the table with semicolons."
        return [], [], start, [note] if skipped else []
    last = above[headers[-1]]
    if len(headers) > 1 and _is_units(last):
        return above[headers[-2]], [cell.strip("()[]") for cell in last], headers[-1] + 1, []
    return last, [], headers[-1] + 1, []


def _names(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(r"^(#+|//|%\s)\s*(?=\S)(?![,;])", "", line)
    if separator != " ":
        return _cells(line, separator)
    # Names may hold spaces too. A reading counts only if it gives one name for each column.
    with_units = re.findall(r"\S+(?:\s[(\[][^)\]]*[)\]])?", line)
    readings = _cells(line, " "), with_units, re.split(r"\s\s+|\t", line.strip())
    return next(([tidy(name) for name in names] for names in readings if len(names) == width), [])


def _is_header(row: Sequence[str], numeric: set[int]) -> bool:
    cells = [cell for index, cell in enumerate(row) if index in numeric and cell]
    values = [cell for cell in cells if _is_value(cell)]
    are_units = all(map(_UNIT.fullmatch, values))  # 1 is a unit too, unless it is among numbers
    words = [cell for cell in cells if are_units or cell not in values]
    fits = len(row) > max(numeric)
    return fits and len(words) > len(numeric) / 2 and not all(map(is_nothing, words))


def _counts_columns(row: Sequence[str]) -> bool:
    """Recognise the 0,1,2 that pandas writes above columns with no names."""
    cells = [cell for cell in row if cell]
    return len(cells) > 2 and cells == [str(index) for index in range(len(cells))]


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    named = any(cell.lower() in ("t", "time") for cell in cells)  # t,v,a is a header
    return not named and sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells) / 2


def _decimal_mark(rows: Sequence[list[str]], separator: str) -> str | None:
    numbers = [cell for row in rows for cell in row if is_number(cell)]
    if not any("," in number for number in numbers):
        return "."
    marks = decimal_marks(numbers)
    if len(marks) == 1:
        return marks.pop()
    return "," if separator == ";" and not marks else None  # the reason for semicolons
