"""Numbers as people write them: decimal commas, grouped digits, units, and words for nothing."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from nic_ros.errors import DataError
from nic_ros.model.polynomial import Array

_NUMBER = re.compile(
    r"(?P<number>[-+]?(?:[1-9]\d{0,2}(?:[ '\u2019.,]\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d+|\.)?|[.,]\d+)"
    r"(?:[eE][-+]?\d+)?) ?(?P<unit>(?:[^\W\d_]|[%°])(?:[^\W\d_]|[/^*.]\d?){0,9})?"
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand, or one and a bit
_NOTHING = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|null|none|-+|#[\w/]+[!?]?", re.IGNORECASE)
_BOOLEANS = {"true": 1.0, "false": 0.0}


def tidy(cell: str) -> str:
    """Return a cell with plain spaces, digits and minus signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    return cell.strip()


def is_number(cell: str) -> bool:
    """Say whether a tidy cell is a number, with or without a unit."""
    return bool(_NUMBER.fullmatch(cell)) or cell.lower() in _BOOLEANS


def is_nothing(cell: str) -> bool:
    """Say whether a tidy cell is empty, or a usual word for a missing value."""
    return bool(_NOTHING.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some tidy cells prove. 1,234 and 1.234 prove nothing."""
    marks = set()
    for match in filter(None, map(_NUMBER.fullmatch, cells)):
        found = re.findall("[.,]", match["number"])
        if found and not _GROUPED.fullmatch(match["number"]):
            repeated = found.count(found[-1]) > 1
            marks.add({".": ",", ",": "."}[found[-1]] if repeated else found[-1])
    return marks


def parse_numbers(cells: Sequence[str], mark: str | None) -> tuple[Array, str]:
    """Return a column's values, with NaN for what is no number, and the unit written in it.

    `mark` is the table's decimal mark, if that is known. The column's own cells overrule it.
    """
    if mark == ".":
        with contextlib.suppress(ValueError):
            return np.array([cell or "nan" for cell in cells], dtype=float), ""
    if mark == "," and not any("." in cell for cell in cells):
        with contextlib.suppress(ValueError):
            return np.array([cell.replace(",", ".") or "nan" for cell in cells], dtype=float), ""
    distinct = {cell: tidy(cell) for cell in cells}
    matches = {cell: m for cell, text in distinct.items() if (m := _NUMBER.fullmatch(text))}
    units = Counter(match["unit"] for match in matches.values() if match["unit"])
    if units.total() < len(matches) / 2:  # a few cells with letters in them are damage
        matches, units = {c: m for c, m in matches.items() if not m["unit"]}, Counter()
    if len(units) > 1:
        raise DataError(f"mixes the units {' and '.join(list(units)[:2])}. Convert it to one.")
    numbers = {cell: match["number"] for cell, match in matches.items()}
    mark = _column_mark(list(numbers.values()), mark)
    plain = str.maketrans({" ": "", "'": "", "\u2019": "", ".": "", ",": "", mark: "."})
    values = {cell: _BOOLEANS.get(text.lower(), np.nan) for cell, text in distinct.items()}
    values |= {cell: float(number.translate(plain)) for cell, number in numbers.items()}
    return np.array([values[cell] for cell in cells]), next(iter(units), "")


def _column_mark(numbers: Sequence[str], table_mark: str | None) -> str:
    marks = decimal_marks(numbers)
    if len(marks) > 1:
        raise DataError("mixes decimal points and decimal commas. Use one of them.")
    if marks or table_mark:
        return marks.pop() if marks else str(table_mark)
    if doubtful := next((number for number in numbers if "," in number), None):
        raise DataError(
            f"has {doubtful!r}, where the comma may mark decimals or thousands. Save the table "
            "with decimal points and no thousands separators."
        )
    return "."
