"""Where each cell is kept in C. Those that a loop picks among are in their family's array."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from nic_ros.model.arithmetic.expression import Value
from nic_ros.model.arithmetic.program import Cell
from nic_ros.model.arithmetic.shapes import Index, Node, by_name, every_node, family


class Place(NamedTuple):
    name: str
    offset: int = 0
    length: int = 0  # of its array, or 0 for a plain variable


Places = dict[Cell, Place]


def of_state(cells: Iterable[Cell]) -> Places:
    """The small families come first, where most instructions reach them with a short offset."""
    places: Places = {}
    families = _families(sorted(cells, key=by_name))
    for name, own in sorted(families.items(), key=lambda item: len(item[1])):
        places |= _array(name, own) if len(own) > 1 else {own[0]: Place(name)}
    return places


def of_locals(
    body: list[Node], parameters: list[Cell], in_a_row: list[Cell], reserved: Iterable[str]
) -> Places:
    """A local is a plain variable, unless something needs it beyond the round that declares it.

    The cells `in_a_row` have no `let`. They begin their families' arrays, in this order.
    """
    shared: set[Value] = set()
    _find_shared(body, {cell: {(): cell} for cell in parameters}, shared)
    taken = Counter([*reserved, *(cell.operator for cell in parameters)])

    def unique(name: str) -> str:
        taken[name] += 1
        return name if taken[name] == 1 else f"{name}_{taken[name]}"

    lets = [node.cells() for node in every_node(body) if node.kind == "let"]
    in_arrays = [*in_a_row, *(cell for cell in parameters if cell in shared)]
    in_arrays += [cell for cells in lets if not shared.isdisjoint(cells) for cell in cells]
    places = {cell: Place(cell.operator) for cell in parameters}
    for name, cells in _families(in_arrays).items():
        places |= _array(unique(name), cells)
    for cells in lets:
        if shared.isdisjoint(cells):
            places |= dict.fromkeys(cells, Place(unique(family(cells[0]))))
    return places


def _find_shared(
    body: list[Node], outer: Mapping[Value, Mapping[Index, Value]], shared: set[Value]
) -> None:
    """`outer` has each cell that is in scope, with all that its `let` declares, by the index."""
    scope = dict(outer)
    for node in body:
        columns = node.columns()
        if node.kind == "let":
            scope |= dict.fromkeys(columns[0].values(), columns[0])
        for column in columns:
            first = next(iter(column.values()))
            if isinstance(first, Cell) and not first.in_state:
                let = scope.get(first, {})
                depth = len(next(iter(let), ()))
                if any(let.get(index[:depth]) is not cell for index, cell in column.items()):
                    shared.update(column.values())
        _find_shared(node.body, scope, shared)
        _find_shared(node.otherwise, scope, shared)


def _families(cells: Iterable[Cell]) -> dict[str, list[Cell]]:
    families = defaultdict(list)
    for cell in cells:
        families[family(cell)].append(cell)
    return families


def _array(name: str, cells: Sequence[Cell]) -> Places:
    return {cell: Place(name, offset, len(cells)) for offset, cell in enumerate(cells)}
