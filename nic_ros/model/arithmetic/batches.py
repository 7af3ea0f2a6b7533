"""Long sums of products, evaluated many at a time by numpy, as a model of many axes has them.

Python takes as long for a few hundred operations as numpy does to get started. So a list scheduler
holds each long sum back for as long as other work can go first, and those that are then waiting
become one batch, if that pays. The results differ from those of plain floats by rounding alone.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from nic_ros.model.arithmetic.expression import Expression, Value, parts, total
from nic_ros.model.arithmetic.program import Cell, Program, Statement, statements

LONG = 8  # operations, below which a sum is not worth its way to numpy and back
START, PASSING = 300, 2  # in Python's operations: what a batch costs, and each number in or out
ONE_THREAD = 9216  # entries of a matrix, from which OpenBLAS may wake its threads
MOST_PRODUCT = 1e100  # leaves room for a coefficient

Terms = list[tuple[float, tuple[Cell, ...]]]  # each a coefficient, and its factors


class Batch:
    """Returns the value of each sum, given those of `inputs`. It keeps nothing between calls."""

    def __init__(self, sums: list[Terms]) -> None:
        terms = [term for one in sums for term in one]
        self.inputs = list(dict.fromkeys(cell for _, factors in terms for cell in factors))
        places = {cell: n for n, cell in enumerate(self.inputs, 1)}  # a 1 comes first, to pad with
        keys = [tuple(sorted(places[cell] for cell in factors)) for _, factors in terms]
        products = {key: n for n, key in enumerate(dict.fromkeys(keys))}
        degree = max(map(len, products))
        self._factors = np.array([key + (0,) * (degree - len(key)) for key in products]).T.copy()
        self._products = np.array([products[key] for key in keys])
        self._coefficients = np.array([coefficient for coefficient, _ in terms])
        self._starts = np.cumsum([0, *map(len, sums[:-1])])
        self._pack = struct.Struct(f"{len(places) + 1}d").pack
        self._matrix, self._tame = None, MOST_PRODUCT ** (1 / degree)
        if len(sums) * len(products) < ONE_THREAD:
            self._matrix = np.zeros((len(sums), len(products)))
            rows = np.repeat(range(len(sums)), list(map(len, sums)))
            np.add.at(self._matrix, (rows, self._products), self._coefficients)

    def values(self, *inputs: float) -> list[float]:
        factors = np.frombuffer(self._pack(1.0, *inputs)).take(self._factors, mode="wrap")
        if self._matrix is not None and math.hypot(*inputs) < self._tame:
            sums = self._matrix.dot(np.multiply.reduce(factors))
        else:  # term by term, a NaN stays in its own sums
            with np.errstate(all="ignore"):  # floats overflow quietly too
                terms = np.multiply.reduce(factors).take(self._products, mode="wrap")
                terms *= self._coefficients
                sums = np.add.reduceat(terms, self._starts)
        found: list[float] = sums.tolist()
        return found


@dataclass(kw_only=True)
class Batched(Statement):
    """Sets each of `results` to one of the batch's sums."""

    batch: Batch
    results: list[Cell]


class _Sum(NamedTuple):
    terms: Terms
    operations: int


class _Task:
    """Statements that move together: one, or a `when` with its `otherwise`."""

    def __init__(self, body: list[Statement], long_sum: _Sum | None = None) -> None:
        self.body, self.sum, inside = body, long_sum, list(statements(body))
        self.reads = {part for s in inside for part in parts(s.value) if isinstance(part, Cell)}
        self.writes = {s.cell for s in inside if s.cell is not None}
        calls = any(part.operator == "call" for s in inside for part in parts(s.value))
        self.fence = calls or any(s.kind in ("return", "stop") for s in inside)


def batched(program: Program) -> list[list[Statement]]:
    """Return each function's body, with batches wherever they pay."""
    names = (Cell(program, f"_sum{n}", False) for n in count())
    return [_batched(function.body, names) for function in program.functions]


def _batched(body: list[Statement], names: Iterator[Cell]) -> list[Statement]:
    if sum(_operations(s.value) for s in body) > START:
        ordered = list(_scheduled(_tasks(body, names)))
        body = ordered if any(isinstance(s, Batched) for s in ordered) else body
    return [replace(s, body=_batched(s.body, names)) if s.body else s for s in body]


def _tasks(body: list[Statement], names: Iterator[Cell]) -> list[_Task]:
    """Return the statements as tasks, with each long sum taken out as a task of its own."""
    tasks: list[_Task] = []

    def shortened(value: Value) -> Value:
        if not isinstance(value, Expression) or _operations(value) < LONG:
            return value
        if (terms := _terms(value)) is not None:
            own = Statement("let", value, cell := next(names))
            tasks.append(_Task([own], _Sum(terms, _operations(value))))
            return cell
        if value.operator in ("+", "-"):  # which may lean too far to the left for recursion
            return total(sign * shortened(part) for sign, part in _addends(value))
        return Expression(value.operator, *map(shortened, value.operands))

    for statement in body:
        if statement.kind == "otherwise":
            tasks[-1] = _Task([*tasks[-1].body, statement])
        elif any(part.operator == "call" for part in parts(statement.value)):
            tasks.append(_Task([statement]))
        else:
            tasks.append(_Task([replace(statement, value=shortened(statement.value))]))
    return tasks


def _scheduled(tasks: list[_Task]) -> Iterator[Statement]:
    """In each round, do all that waits for no sum, and then the sums that wait for nothing."""
    while tasks:
        ready: list[_Task] = []
        later: list[_Task] = []
        reads: set[Cell] = set()
        writes: set[Cell] = set()
        for n, task in enumerate(tasks):
            if task.fence and (ready or later):
                later += tasks[n:]
                break
            if task.reads & writes or task.writes & reads or task.writes & writes:
                later.append(task)
            elif task.sum:
                ready.append(task)
            else:
                yield from task.body
                continue
            reads |= task.reads
            writes |= task.writes
        yield from _together(ready)
        tasks = later


def _together(tasks: list[_Task]) -> list[Statement]:
    sums = [task.sum for task in tasks if task.sum]
    passed = len(tasks) + len({cell for task in tasks for cell in task.reads})
    if sum(one.operations for one in sums) < START + PASSING * passed:
        return [statement for task in tasks for statement in task.body]
    results = [cell for task in tasks for cell in task.writes]
    return [Batched(kind="batch", batch=Batch([one.terms for one in sums]), results=results)]


def _operations(value: Value) -> int:
    return sum(bool(part.operands) for part in parts(value))


def _addends(value: Value) -> Iterator[tuple[float, Value]]:
    """Yield what a sum adds up, from the left, and the sign of each."""
    waiting = [(1.0, value)]
    while waiting:
        sign, part = waiting.pop()
        if not isinstance(part, Expression) or part.operator not in ("+", "-", "neg"):
            yield sign, part
        else:
            *first, last = part.operands
            waiting += [(sign if part.operator == "+" else -sign, last)]
            waiting += [(sign, operand) for operand in first]


def _terms(value: Value) -> Terms | None:
    """Multiply out, or return None if that takes a product of two sums, or another operator."""
    found: Terms = []
    for sign, part in _addends(value):
        if not isinstance(part, Expression):
            found.append((sign * part, ()))
        elif isinstance(part, Cell):
            found.append((sign, (part,)))
        elif part.operator == "*":
            left, right = map(_terms, part.operands)
            if left is None or right is None or min(len(left), len(right)) > 1:
                return None
            found += [(sign * a * b, x + y) for a, x in left for b, y in right]
        else:
            return None
    return found
