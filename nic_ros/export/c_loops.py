"""What differs between the rounds of a loop, in C: an affine subscript, or else a table's entry."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import product
from typing import Generic, NamedTuple, TypeVar

from nic_ros.model.arithmetic.shapes import Index, narrowed, without

_Entry = TypeVar("_Entry", int, str)


class Counter(NamedTuple):
    name: str
    rounds: int


Counters = tuple[Counter, ...]  # of the loops around a statement, the outermost first


class Pool(Generic[_Entry]):
    """Tables, one after another in one array. Equal tables are kept once."""

    def __init__(self, name: str, unused: _Entry) -> None:
        self.name = name
        self.starts: dict[tuple[_Entry, ...], int] = {}
        self._unused: _Entry = unused

    def entry(self, values: Mapping[Index, _Entry], counters: Counters) -> str:
        """Print the value at the counters' index."""
        values, axes = narrowed(values)
        if not axes:
            return str(values[()])
        sizes = [counters[axis].rounds for axis in axes]
        table = tuple(values.get(index, self._unused) for index in product(*map(range, sizes)))
        start = self.starts.setdefault(table, sum(map(len, self.starts)))
        terms = [(math.prod(sizes[n + 1 :]), counters[axis].name) for n, axis in enumerate(axes)]
        return f"{self.name}[{_linear(start, terms)}]"


def subscript(
    offsets: Mapping[Index, int], length: int, counters: Counters, places: Pool[int]
) -> str:
    """Print the offset at the counters' index. A table holds only what is not affine.

    It is below `length` even in a round that a guard skips, or a compiler that unrolls would warn.
    """
    strides: dict[Counter, int] = {}
    rest, others = offsets, counters
    for axis in reversed(range(len(counters))):
        stride = _stride(rest, axis)
        fewer = without({index: x - stride * index[axis] for index, x in rest.items()}, axis)
        if fewer is not None:
            strides[counters[axis]] = stride
            rest, others = fewer, others[:axis] + others[axis + 1 :]
    least, most = min(rest.values()), max(rest.values())
    spans = [stride * (counter.rounds - 1) for counter, stride in strides.items()]
    if least + sum(min(x, 0) for x in spans) < 0 or most + sum(max(x, 0) for x in spans) >= length:
        return places.entry(offsets, counters)
    terms = [(strides[counter], counter.name) for counter in counters if counter in strides]
    if others:
        terms.append((1, places.entry({index: x - least for index, x in rest.items()}, others)))
    return _linear(least, terms)


def guard(
    runs: Collection[Index], among: Iterable[Index], counters: Counters, places: Pool[int]
) -> str:
    """Print a condition that holds at `runs`, and not at the other indices."""
    flags = {index: int(index in runs) for index in among}
    by_one, axes = narrowed(flags)
    if len(axes) == 1:
        yes, no = ([n for (n,), flag in by_one.items() if flag == side] for side in (1, 0))
        for holds, test in (
            (len(yes) == 1, f"== {yes[0]}"),
            (len(no) == 1, f"!= {no[0]}"),
            (max(yes) < min(no), f"< {min(no)}"),
            (min(yes) > max(no), f"> {max(no)}"),
        ):
            if holds:
                return f"{counters[axes[0]].name} {test}"
    return places.entry(flags, counters)


def _stride(offsets: Mapping[Index, int], axis: int) -> int:
    """Return the slope between the first two indices that differ along this axis alone."""
    seen: dict[Index, Index] = {}
    for index, offset in offsets.items():
        if (other := seen.setdefault(index[:axis] + index[axis + 1 :], index)) != index:
            return (offset - offsets[other]) // (index[axis] - other[axis])
    return 0


def _linear(constant: int, terms: Iterable[tuple[int, str]]) -> str:
    text = str(constant)
    for factor, name in terms:
        if factor:
            text += " + " if factor > 0 else " - "
            text += name if abs(factor) == 1 else f"{abs(factor)} * {name}"
    return text.removeprefix("0 + ")
