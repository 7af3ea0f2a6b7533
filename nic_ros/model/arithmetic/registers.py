"""Letting locals share names once they are dead, by linear-scan register allocation.

CPython is quickest with at most 256 locals, and when a float is freed soon after it was made.
"""

from __future__ import annotations

from collections.abc import Iterator
from heapq import heappop, heappush

from nic_ros.model.arithmetic.batches import Batched
from nic_ros.model.arithmetic.expression import parts
from nic_ros.model.arithmetic.program import Cell, Statement


def registers(body: list[Statement]) -> dict[Cell, int]:
    """Return a number for each local that the body declares. No two live ones have the same."""
    lives: dict[Cell, tuple[int, int]] = {}
    _trace(body, lives, 0)
    found: dict[Cell, int] = {}
    taken: list[tuple[int, int]] = []  # until when, and which
    for cell, (first, last) in lives.items():
        found[cell] = heappop(taken)[1] if taken and taken[0][0] < first else len(taken)
        heappush(taken, (last, found[cell]))
    return found


def _trace(body: list[Statement], lives: dict[Cell, tuple[int, int]], time: int) -> int:
    """Note the first and the last time of each local. Return the time at the body's end."""
    for statement in body:
        start = time = time + 1
        lives |= dict.fromkeys(_declared(statement), (time, time))
        lives |= {cell: (lives[cell][0], time) for cell in _used(statement) if cell in lives}
        time = _trace(statement.body, lives, time)
        if statement.kind == "repeat":  # the next round needs what came from before the loop
            lives |= {cell: (a, time) for cell, (a, b) in lives.items() if a < start < b}
    return time


def _declared(statement: Statement) -> list[Cell]:
    if isinstance(statement, Batched):
        return statement.results
    return [statement.cell] if statement.kind == "let" and statement.cell is not None else []


def _used(statement: Statement) -> Iterator[Cell]:
    for value in statement.batch.inputs if isinstance(statement, Batched) else [statement.value]:
        yield from (part for part in parts(value) if isinstance(part, Cell))
    if statement.cell is not None:
        yield statement.cell
