"""MATLAB's .mat files up to version 7, read by SciPy."""

from __future__ import annotations

import contextlib
import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from nic_ros.data.table.formats.arrays import Unread, array_tables
from nic_ros.data.table.formats.limits import SIZE_LIMIT, isolated
from nic_ros.data.table.table import Table

_HEADER = 128  # bytes, of which the last four are the version and the byte order
_COMPRESSED = 15
_BLOCK = 1 << 14  # unpacks to 17 MB at most
_OBJECT = Unread(
    "a MATLAB object, such as a table or a timeseries",
    "Save its columns as plain arrays, or export it with writetable.",
)


def has_header(content: bytes) -> bool:
    return content[_HEADER - 4 : _HEADER] in (b"\0\1IM", b"\1\0MI")


def tables(content: bytes) -> list[Table]:
    remedy = "Save it again with save('run.mat', '-v7')."
    return array_tables(isolated(_variables, content, remedy))


def unpacked_size(content: bytes) -> int:
    """Return the bytes that a file unpacks to, counting no further than the limit."""
    tag = struct.Struct("<II" if content[_HEADER - 2 : _HEADER] == b"IM" else ">II")
    size, position = 0, _HEADER if has_header(content) else len(content)
    while position + tag.size <= len(content) and size <= SIZE_LIMIT:
        kind, length = tag.unpack_from(content, position)
        element = memoryview(content)[position + tag.size : position + tag.size + length]
        position += tag.size + length
        if kind != _COMPRESSED:
            size += len(element)
            continue
        unpacker = zlib.decompressobj()
        with contextlib.suppress(zlib.error):  # SciPy will name the damage
            for start in range(0, len(element), _BLOCK):
                size += len(unpacker.decompress(element[start : start + _BLOCK]))
                if size > SIZE_LIMIT:
                    break
    return size


def _variables(content: bytes) -> list[tuple[str, Any]]:
    from scipy.io import loadmat

    found = loadmat(io.BytesIO(content))
    return [leaf for n, v in found.items() if not n.startswith("__") for leaf in _leaves(n, v)]


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the plain arrays in a variable, named as in `log.signals[0].values`."""
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        yield "A variable" if name == "None" else name, _OBJECT
    elif not isinstance(value, np.ndarray):
        if value is not None:
            yield name, Unread("a sparse matrix, or is damaged", "Save full(x) in its place.")
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _elements(name, f".{field}", np.asarray(value)[field])
    elif value.dtype.hasobject:
        yield from _elements(name, "", value)
    else:
        yield name, np.asarray(value)


def _elements(name: str, field: str, cells: Any) -> Iterator[tuple[str, Any]]:
    """Yield what is in a cell array, or in one field of a struct array."""
    elements = list(cells.ravel())
    if elements[1:] and all(_is_number(element) for element in elements):  # one for each sample
        yield name + field, np.array([element.item() for element in elements]).reshape(cells.shape)
        return
    for index, element in enumerate(elements):
        yield from _leaves(f"{name}[{index}]{field}" if elements[1:] else name + field, element)


def _is_number(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "biuf"
