"""Which column of which table each signal is, and so which tables make one recording."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from nic_ros.data.recording import Roles, check_distinct, reading
from nic_ros.data.table.table import Table, no_column
from nic_ros.data.table.time_column import names_timing
from nic_ros.errors import DataError


class Place(NamedTuple):
    """Where a signal is."""

    path: Path
    table: Table
    column: int

    @property
    def source(self) -> str:
        return f"{self.path}, sheet {self.table.sheet!r}" if self.table.sheet else str(self.path)


class Found(NamedTuple):
    """The signals of one recording."""

    names: Roles[str]
    places: Roles[Place]
    notes: list[str]

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(place.path for place in self.places))


class TableFile(NamedTuple):
    """A file, and its one table or its sheets."""

    path: Path
    tables: Sequence[Table]

    def places(self, name: str) -> list[Place]:
        """Return where the name is a column or, failing that, FILE:COLUMN, SHEET:COLUMN or FILE."""
        with reading(self.path):
            plain = [(table, table.match(name)) for table in self.tables]
            inside = ((table, self._inside(table, name)) for table in self.tables)
            found = plain if any(index is not None for _, index in plain) else inside
            return [Place(self.path, table, index) for table, index in found if index is not None]

    def missing(self, name: str) -> DataError:
        """Return the error for a name that has no place here."""
        column = self._split(name, self.tables)
        hint = f" Name one as {name}:COLUMN." if column == "" else ""
        return DataError(f"{self.path}: {no_column(column or name, self.tables)}{hint}")

    def is_named_by(self, name: str) -> bool:
        """Say whether the name starts with this file's, or with that of one of its sheets."""
        return self._split(name, self.tables) is not None

    def _split(self, name: str, tables: Sequence[Table]) -> str | None:
        """Return what follows the name of this file, or of one of these sheets."""
        prefixes = str(self.path), self.path.name, self.path.stem, *(t.sheet for t in tables)
        for prefix in filter(None, prefixes):
            if f"{name}:".startswith(f"{prefix}:"):
                return name[len(prefix) + 1 :]
        return None

    def _inside(self, table: Table, name: str) -> int | None:
        column = self._split(name, [table])
        if column is None:
            return None
        return table.match(column) if column else _only_signal(table)


def find_recordings(files: Sequence[TableFile], names: Roles[str]) -> list[Found]:
    """Share the files out among recordings: the i-th file that has a signal gives it to the i-th.

    So files that each have every signal are one recording each, and one export for each topic makes
    one together. Where two signals name the same column of such exports, they take turns.
    """
    if not files:
        return []
    holders = [_holders(files, name) for name in names]
    shares = [
        held[holders[:i].count(held) :: holders.count(held)] if _by_order(held) else held
        for i, held in enumerate(holders)
    ]
    _check_shares(files, names, holders, shares)
    recordings = []
    for choices in zip(*shares, strict=True):
        places = names.given(_one_table_if_possible(choices))
        with reading(places.outputs[0].path):
            check_distinct(names, places)
        notes, labels = _sheet_notes(choices, places), list(names)
        stems = {place.path.stem for place in places}
        for i, (name, (path, *_)) in enumerate(zip(names, places, strict=True)):
            if len(shares[i]) < len(holders[i]):
                labels[i] = f"{path.stem if stems - {path.stem} else path}:{name}"
        if labels != list(names):
            roles = names.given(labels)
            notes.append(
                f"By the order of the files, took {', '.join(roles.commands)} for the command and "
                f"{', '.join(roles.outputs)} for the output."
            )
        recordings.append(Found(names.given(labels), places, notes))
    return recordings


def _holders(files: Sequence[TableFile], name: str) -> list[list[Place]]:
    """Return the signal's places in each file that has it."""
    if holders := [places for file in files if (places := file.places(name))]:
        return holders
    raise next((file for file in files if file.is_named_by(name)), files[0]).missing(name)


def _by_order(held: Sequence[list[Place]]) -> bool:
    """Tell exports of topics, in which one column stands for another signal in each file."""
    _, table, column = held[0][0]
    anonymous = not table.is_named(column) or table.names[column].startswith("field.")
    return len(held) > 1 and (anonymous or _only_signal(table) is not None)


def _only_signal(table: Table) -> int | None:
    signals = [index for index, name in enumerate(table.names) if not names_timing(name)]
    return signals[0] if len(signals) == 1 else None


def _check_shares(
    files: Sequence[TableFile],
    names: Roles[str],
    holders: Sequence[list[list[Place]]],
    shares: Sequence[list[list[Place]]],
) -> None:
    """Raise unless each signal is in as many files as the others, and each file is used."""
    used = {places[0].path for share in shares for places in share}
    if len(set(map(len, shares))) == 1 and used == {file.path for file in files}:
        return
    lacking = {file.path: [name for name in names if not file.places(name)] for file in files}
    file = max(files, key=lambda file: (len(lacking[file.path]), file.path not in used))
    if len(lacking[file.path]) < len(holders):  # else the file is at fault, whatever the names
        with reading(holders[0][0][0].path):
            check_distinct(names, (held[0][0] for held in holders))
    missing = lacking[file.path]
    cause = file.missing(missing[0]) if missing else "the files do not have the same columns."
    raise DataError(f"{cause} To join one table for each topic, name each signal as FILE:COLUMN.")


def _one_table_if_possible(choices: Sequence[list[Place]]) -> list[Place]:
    """Take each signal from the first of its file's tables that has the most of the signals."""
    tables = [place.table for places in choices for place in places]
    return [max(places, key=lambda place: tables.count(place.table)) for places in choices]


def _sheet_notes(choices: Sequence[list[Place]], chosen: Roles[Place]) -> list[str]:
    read = dict.fromkeys(place.table.sheet for place in chosen if place.table.sheet)
    others = dict.fromkeys(p.table.sheet for places in choices for p in places if p.table.sheet)
    if not (unread := [sheet for sheet in others if sheet not in read]):
        return []
    return [
        f"Read sheet {' and '.join(map(repr, read))}, and not {', '.join(map(repr, unread))}. "
        "For another, name each signal as SHEET:COLUMN."
    ]
