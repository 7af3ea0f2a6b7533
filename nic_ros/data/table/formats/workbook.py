"""Workbooks (.xlsx, .xls, .ods), read by calamine. Each sheet is then read as a text table is."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections.abc import Collection
from typing import Any

from nic_ros.data.table.formats.layout import find_layout
from nic_ros.data.table.formats.limits import check_size, isolated
from nic_ros.data.table.formats.text import RECALCULATE, UNCALCULATED, TextTable
from nic_ros.data.table.table import Table
from nic_ros.errors import DataError

# Scripts write a formula with no result, or with 0 in a book that asks to be recalculated.
_FORMULA = (
    rb'<c (r="\w+")(?![^>]* t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v>%s</v>)?</c>'
)


def is_workbook(members: Collection[str]) -> bool:
    """Tell a workbook from another zip archive by the names in it."""
    return any(name == "content.xml" or name.startswith("xl/") for name in members)


def sheets(content: bytes) -> list[Table]:
    """Return the sheets that hold a table, in their order, with the hidden ones last."""
    tables: list[Table] = []
    faults = []
    for name, lines in isolated(_lines, content, "Open it, and save the sheet as CSV."):
        try:
            # A CSV file that was opened with the wrong separator is all in the first column.
            separator = "\t" if any("\t" in line for line in lines) else None
            tables.append(TextTable(lines, find_layout(lines, separator)))
            tables[-1].sheet = name
        except DataError as error:
            if any(UNCALCULATED in line for line in lines):
                faults.append(f"sheet {name!r} {RECALCULATE}")
            faults.append(f"in sheet {name!r}, {error}")
    if not tables:
        raise DataError(faults[0] if faults else "the workbook has no sheet.")
    return tables


def _lines(content: bytes) -> list[tuple[str, list[str]]]:
    """Return each sheet's name and its rows, with tabs between the cells."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, found, cells, size = CalamineWorkbook.from_filelike(_formulas_marked(content)), [], 0, 0
    for about in sorted(book.sheets_metadata, key=lambda a: a.visible != SheetVisibleEnum.Visible):
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            last_row, last_column = sheet.end or (0, 0)
            check_size(8 * (cells := cells + (last_row + 1) * (last_column + 1)))  # as doubles
            lines = []
            for row in sheet.to_python(skip_empty_area=False):  # so that column B is number 2
                lines.append(_line(row))
                check_size(size := size + len(lines[-1]))
            found.append((about.name, lines))
    return found


def _formulas_marked(content: bytes) -> io.BytesIO:
    """Return the book with a word in each formula that has no result, which would read as empty."""
    if not content.startswith(b"PK"):
        return io.BytesIO(content)
    marked, word = io.BytesIO(), rb'<c \1 t="str"><v>%s</v></c>' % UNCALCULATED.encode()
    with zipfile.ZipFile(io.BytesIO(content)) as book, zipfile.ZipFile(marked, "w") as copy:
        members = {name: book.read(name) for name in book.namelist()}
        stale = b'fullCalcOnLoad="1"' in members.get("xl/workbook.xml", b"")
        for name, xml in members.items():
            all_zero = stale and not re.search(rb"</f><v>(?!0<)[^<]", xml)
            copy.writestr(name, re.sub(_FORMULA % (b"0?" if all_zero else b""), word, xml))
    marked.seek(0)
    return marked


def _line(row: list[Any]) -> str:
    cells = [" ".join(_text(value).split()) for value in row]
    if len(cells) == 1:
        return cells[0]
    return "\t".join('"' + c.replace('"', '""') + '"' if '"' in c else c for c in cells)


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    if type(value) is datetime.date:  # a time at midnight
        return f"{value} 00:00:00"
    if isinstance(value, float):
        # With an exponent, 1.234 is no thousand even where text cells have decimal commas.
        text = repr(value).removesuffix(".0")
        return f"{text}e0" if text[-4:-3] == "." else text
    return str(value)
