"""A text table's columns, by name or by number."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nic_ros.data.signals import suggest
from nic_ros.data.table.cells import is_nothing, parse_numbers, tidy
from nic_ros.data.table.dates import is_moment, parse_moments
from nic_ros.data.table.layout import find_layout, is_comment, read_lines, split_lines
from nic_ros.errors import DataError
from nic_ros.model.polynomial import Array

_UNIT_IN_NAME = re.compile(r"\s*[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]$")


class Column(NamedTuple):
    """One column's numbers."""

    name: str
    unit: str
    values: Array  # NaN where a cell is no number; dates are in seconds
    filled: NDArray[np.bool_]  # where a cell is not empty
    notes: list[str]


class Table:
    """Reads only the columns that are asked for, so that a wide table stays cheap."""

    def __init__(self, path: Path) -> None:
        self._lines, notes = read_lines(path)
        self._layout = find_layout(self._lines)
        self._cells: dict[int, Sequence[str]] = {}
        self._line_numbers: list[int] = []
        self.names = self._layout.names
        self.notes = notes + self._layout.notes

    def __len__(self) -> int:
        """Return the number of rows, once a column has been loaded."""
        return len(self._line_numbers)

    def label(self, index: int) -> str:
        """Return a column's name or, if it has none, its number."""
        return self.names[index] or str(index + 1)

    def unit(self, index: int) -> str:
        """Return the unit that the header gives a column."""
        in_name = _UNIT_IN_NAME.search(self.names[index])
        return in_name[1].strip() if in_name else self._layout.units[index].strip("-")

    def find(self, wanted: str) -> int:
        """Return a column's index. Case, punctuation and the unit matter only to break a tie."""
        wanted = tidy(wanted)
        if wanted.isdecimal() and wanted not in self.names and 0 < int(wanted) <= len(self.names):
            return int(wanted) - 1
        for target, names in (
            (wanted, self.names),
            (words(wanted), [words(name) for name in self.names]),
            (words(wanted), [words(without_unit(name)) for name in self.names]),
        ):
            found = [index for index, name in enumerate(names) if target and name == target]
            if len(found) > 1:
                numbers = " and ".join(str(index + 1) for index in found)
                raise DataError(f"columns {numbers} are each {wanted!r}. Give one by its number.")
            if found:
                if wanted.isdecimal() and int(wanted) != found[0] + 1:
                    self.notes.append(
                        f"{wanted!r} is the name of column {found[0] + 1}: took that."
                    )
                return found[0]
        named = [name for name in self.names if name]
        facts = [suggest(wanted, named) if named else "The table has no header.", *self.notes]
        raise DataError(
            f"no column is {wanted!r}. {' '.join(facts)} Columns also go by number, from 1 to "
            f"{len(self.names)}."
        )

    def load(self, indices: Iterable[int]) -> None:
        """Split the rows once for these columns, in place of those loaded before."""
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
            rows.append([row[index] for index in chosen])
            self._line_numbers.append(number)
        if not rows:
            raise DataError("the table has no rows of numbers.")
        self._check_misfits(misfits, len(rows))
        self._cells = {index: [row[i] for row in rows] for i, index in enumerate(chosen)}

    def column(self, index: int) -> Column:
        """Return a loaded column's numbers, or raise if it does not hold numbers."""
        cells, label = [cell.strip() for cell in self._cells[index]], self.label(index)
        some = [cell for cell in cells[:: len(cells) // 50 + 1] if cell]
        try:
            if sum(is_moment(tidy(cell)) for cell in some) > len(some) / 2:
                values, unit = parse_moments([tidy(cell) for cell in cells]), "s"
            else:
                values, unit = parse_numbers(cells, self._layout.decimal_mark)
            notes = self._check_words(cells, values, label)
        except DataError as error:
            raise DataError(f"column {label!r} {error}") from error
        filled = np.array([bool(cell) for cell in cells])
        return Column(label, unit or self.unit(index), values, filled, notes)

    def _check_misfits(self, lines: Sequence[int], rows: int) -> None:
        if not lines:
            return
        fault = (
            f"{len(lines)} rows that do not have {len(self.names)} cells, first on line {lines[0]}"
        )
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


def words(name: str) -> str:
    """Return a name in lower case, with a space for each run of punctuation."""
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def without_unit(name: str) -> str:
    """Return a name without the unit in brackets at its end."""
    return _UNIT_IN_NAME.sub("", name)
