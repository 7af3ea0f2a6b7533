"""A table whose cells are text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from nic_ros.data.table.cells import is_nothing, parse_numbers, tidy
from nic_ros.data.table.dates import is_moment, parse_moments
from nic_ros.data.table.formats.layout import Layout, is_comment, split_lines
from nic_ros.data.table.table import Column, Table
from nic_ros.errors import DataError
from nic_ros.model.polynomial import Array

MONITOR_TIME = "monitor time"
UNCALCULATED = "#UNCALCULATED!"  # stands for a workbook's formula that has no result
RECALCULATE = (
    "has formulas whose results are not in the file. Open it in a spreadsheet program, "
    "recalculate it, and save it."
)


class TextTable(Table):
    """Reads only the columns that are asked for, so that a wide table stays cheap.

    `stamps` are the times that a serial monitor put before each line. They are the first column.
    """

    def __init__(self, lines: Sequence[str], layout: Layout, stamps: Sequence[str] = ()) -> None:
        names, units = ([MONITOR_TIME], [""]) if stamps else ([], [])
        super().__init__(names + layout.names, units + layout.units, list(layout.notes))
        self.first = 0 if stamps else layout.first
        self._lines, self._layout, self._stamps = lines, layout, stamps
        self._cells: dict[int, Sequence[str]] = {}
        self._line_numbers: list[int] = []

    def __len__(self) -> int:
        return len(self._line_numbers)

    def load(self, indices: Iterable[int]) -> None:
        chosen, (separator, names, _, start, *_) = sorted(set(indices)), self._layout
        rows, self._line_numbers, misfits = [], [], []
        width, body = len(names), self._lines[start:]
        body = ["" if is_comment(line) else line for line in body]
        for number, row in enumerate(split_lines(body, separator), start + 1):
            if not "".join(row).strip():
                continue
            if len(row) < width and separator != " ":
                row += [""] * (width - len(row))
            elif len(row) < width or "".join(row[width:]).strip():
                misfits.append(number)
                row = ["nan"] * width
            if self._stamps:
                row = [self._stamps[number - 1], *row]
            rows.append([row[index] for index in chosen])
            self._line_numbers.append(number)
        if not rows:
            raise DataError("the table has no rows of numbers.")
        self._check_misfits(misfits, len(rows))
        self._cells = {index: [row[i] for row in rows] for i, index in enumerate(chosen)}

    def column(self, index: int) -> Column:
        cells, label = [cell.strip() for cell in self._cells[index]], self.label(index)
        some = [cell for cell in cells[:: len(cells) // 50 + 1] if cell]
        try:
            if UNCALCULATED in cells:
                raise DataError(RECALCULATE)
            if sum(is_moment(tidy(cell)) for cell in some) > len(some) / 2:
                values, unit = parse_moments([tidy(cell) for cell in cells]), "s"
            else:
                values, unit = parse_numbers(cells, self._layout.decimal_mark)
            notes = self._check_words(cells, values, label)
        except DataError as error:
            raise DataError(f"column {label!r} {error}") from error
        filled = np.array([bool(cell) for cell in cells])
        whole = all(map(str.isdecimal, some))
        return Column(label, unit or self.unit(index), values, filled, notes, whole)

    def _check_misfits(self, lines: Sequence[int], rows: int) -> None:
        if not lines:
            return
        width = len(self._layout.names)
        fault = f"{len(lines)} rows that do not have {width} cells, first on line {lines[0]}"
        if len(lines) > max(3, 0.02 * rows):
            raise DataError(
                f"the table has {fault}. Save it with a separator that is in no number or name."
            )
        if f"Left out {fault}." not in self.notes:
            self.notes.append(f"Left out {fault}.")

    def _check_words(self, cells: Sequence[str], values: Array, label: str) -> list[str]:
        unread = np.flatnonzero(np.isnan(values)).tolist()
        rows = [i for i in unread if not is_nothing(tidy(cells[i]))]
        numbers = np.isfinite(values).sum()
        if not rows:
            if not numbers:
                raise DataError("has no values. Choose another column.")
            return []
        example = f"{cells[rows[0]][:40]!r} on line {self._line_numbers[rows[0]]}"
        if len(rows) > 0.1 * numbers:
            raise DataError(f"does not hold numbers: it has {example}. Mend it, or choose another.")
        return [f"Left out {len(rows)} cells of {label!r} that are no numbers, first {example}."]
