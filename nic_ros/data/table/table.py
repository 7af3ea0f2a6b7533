"""A table's columns, by name or by number, whatever kind of file holds them."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nic_ros.data.signals import suggest
from nic_ros.data.table.cells import tidy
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
    whole: bool = False  # it is written as whole numbers, as a counter is


class Table(ABC):
    """A text file, a workbook's sheet, or a file's arrays of one length."""

    def __init__(self, names: list[str], units: list[str], notes: list[str]) -> None:
        self.names = names  # one for each column; empty where it has none
        self.notes = notes
        self.sheet = ""  # its name in a workbook
        self.first = 0  # the first column that is not empty
        self._units = units

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of rows, once a column has been loaded."""

    @abstractmethod
    def load(self, indices: Iterable[int]) -> None:
        """Go through the rows once for these columns, in place of those loaded before."""

    @abstractmethod
    def column(self, index: int) -> Column:
        """Return a loaded column's numbers, or raise if it does not hold numbers."""

    def is_named(self, index: int) -> bool:
        """Say whether a column has a name that tells what it holds."""
        return bool(self.names[index])

    def label(self, index: int) -> str:
        """Return a column's name or, if it has none, its number."""
        return self.names[index] or str(index + 1)

    def unit(self, index: int) -> str:
        """Return the unit that the header gives a column."""
        in_name = _UNIT_IN_NAME.search(self.names[index])
        return in_name[1].strip() if in_name else self._units[index].strip("-")

    def match(self, wanted: str) -> int | None:
        """Return a column's index. Case, punctuation and the unit matter only to break a tie."""
        wanted = tidy(wanted)
        number = int(wanted) if wanted.isdecimal() and len(wanted) < 10 else 0
        if wanted not in self.names and 0 < number <= len(self.names):
            return number - 1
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
                note = f"{wanted!r} is the name of column {found[0] + 1}: took that."
                if wanted.isdecimal() and number != found[0] + 1 and note not in self.notes:
                    self.notes.append(note)
                return found[0]
        return None


def no_column(wanted: str, tables: Sequence[Table]) -> DataError:
    """Return the error for a name that matches nothing in a file's tables."""
    named = [name for table in tables for name in table.names if name]
    nearest = suggest(wanted, named) if named else "The table has no header."
    facts = dict.fromkeys([nearest, *(note for table in tables for note in table.notes)])
    return DataError(
        f"no column is {tidy(wanted)!r}. {' '.join(facts)} Columns also go by number, from 1 to "
        f"{len(tables[0].names)}."
    )


def words(name: str) -> str:
    """Return a name in lower case, with a space for each run of punctuation."""
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def without_unit(name: str) -> str:
    """Return a name without the unit in brackets at its end."""
    return _UNIT_IN_NAME.sub("", name)
