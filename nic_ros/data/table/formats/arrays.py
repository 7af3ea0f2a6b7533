"""Named arrays as tables, and NumPy's .npy and .npz files, which are never unpickled."""

from __future__ import annotations

import io
import math
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from nic_ros.data.table.formats.limits import check_size
from nic_ros.data.table.table import Column, Table
from nic_ros.errors import DataError

_MOST_COLUMNS = 10_000  # a wider array is an image
_AS_NUMBERS = "Save it as an array of numbers."


class Unread(NamedTuple):
    """Stands for a variable that cannot be read."""

    kind: str
    remedy: str


class _Vector(NamedTuple):
    name: str
    values: Any
    named: bool = True  # a matrix's name does not tell what each column holds


class ArrayTable(Table):
    """Arrays of one length, side by side. A single number, such as `Ts`, fills one cell."""

    def __init__(self, vectors: Sequence[_Vector], notes: list[str]) -> None:
        super().__init__([vector.name for vector in vectors], [""] * len(vectors), list(notes))
        self._vectors = vectors

    def __len__(self) -> int:
        return len(self._vectors[0].values)

    def load(self, indices: Iterable[int]) -> None:
        """Do nothing: the arrays are all in memory."""

    def is_named(self, index: int) -> bool:
        return self._vectors[index].named

    def column(self, index: int) -> Column:
        stored, unit = self._vectors[index].values, self.unit(index)
        if stored.dtype.kind in "mM":
            zero = np.zeros((), stored.dtype)  # 1970, for dates
            stored, unit = (stored - zero) / np.timedelta64(1, "s"), "s"
        values, whole = np.full(len(self), np.nan), stored.dtype.kind in "iu"
        with np.errstate(invalid="ignore", over="ignore"):
            values[: len(stored)] = stored
        if not np.isfinite(values).any():
            raise DataError(f"column {self.label(index)!r} has no values. Choose another column.")
        return Column(self.label(index), unit, values, ~np.isnan(values), [], whole)


def array_tables(variables: Iterable[tuple[str, Any]]) -> list[Table]:
    """Return one table for each length of array, the largest table first."""
    by_length: dict[int, list[_Vector]] = {}
    notes, cells = [], 0
    for name, value in variables:
        for vector in _vectors(name, value):
            if isinstance(unread := vector.values, Unread):
                notes.append(f"{vector.name or 'The array'} is {unread.kind}. {unread.remedy}")
            else:
                by_length.setdefault(len(vector.values), []).append(vector)
                check_size(8 * (cells := cells + len(vector.values)))  # as doubles
    numbers = by_length.pop(1, [])
    if not by_length:
        raise DataError(
            " ".join(["the file has no array of numbers that can be read.", *notes[:3]])
        )
    lengths = sorted(by_length, key=lambda length: -length * len(by_length[length]))
    return [ArrayTable(by_length[length] + numbers, notes) for length in lengths]


def from_npy(content: bytes) -> list[Table]:
    return array_tables([("", _read_npy(io.BytesIO(content)))])


def from_npz(content: bytes) -> list[Table]:
    def variables() -> Iterator[tuple[str, Any]]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for name in archive.namelist():
                try:
                    stream = io.BytesIO(archive.read(name))
                except Exception as error:  # damage surfaces as an error of any kind
                    raise DataError(f"{name} in it is damaged. Copy the file again.") from error
                yield name.removesuffix(".npy"), _read_npy(stream)

    return array_tables(variables())


def _read_npy(stream: IO[bytes]) -> Any:
    """Read the header first: NumPy would allocate whatever size it claims."""
    try:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
        if kind.hasobject:
            return Unread("of Python objects, whose loading could run code", _AS_NUMBERS)
        check_size(math.prod(shape) * max(kind.itemsize, 1))
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
    except DataError:
        raise
    except Exception as error:  # as above
        raise DataError("an array in it is cut short or damaged. Save it again.") from error


def _vectors(name: str, value: Any) -> Iterator[_Vector]:
    """Yield a variable's columns. The longer side of a matrix is time."""
    if isinstance(value, Unread):
        yield _Vector(name, value)
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _vectors(f"{name}.{field}" if name else field, value[field])
    elif value.size and value.dtype.kind not in "US":  # a text is a label, and no signal
        value = np.atleast_1d(value.squeeze())
        if value.dtype.kind not in "biufmM":
            yield _Vector(name, Unread("not of real numbers", _AS_NUMBERS))
        elif value.ndim == 1:
            yield _Vector(name, value, bool(name))
        elif value.ndim > 2 or min(value.shape) > _MOST_COLUMNS:
            remedy = "Save it with one row for each sample and one column for each signal."
            yield _Vector(name, Unread(f"of the shape {value.shape}", remedy))
        else:
            columns = value.T if value.shape[0] >= value.shape[1] else value
            for index, column in enumerate(columns):
                yield _Vector(name and f"{name}[{index}]", column, named=False)
