"""Long polynomials, taken many at a time from tables, as a model of many axes has them.

In Python that is quicker, and in C it is smaller. A list scheduler holds each long sum back for as
long as other work can go first, and those that are then waiting become one batch, if that pays.
The results differ from those of the plain expressions by rounding alone.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count

from nic_ros.model.arithmetic.expression import Expression, Value, parts
from nic_ros.model.arithmetic.program import Cell, Program, Statement, statements
from nic_ros.model.arithmetic.terms import Terms, chain, split

LONG = 4  # terms, below which a sum is not worth its way to a table and back
START, PASSING = 300, 2  # in operations: what a batch costs, and each number in or out
_MAY_RAISE = ("/", "sqrt", "pow", "remainder", "sin", "cos")


class Batch:
    """Each sum has a coefficient for each product: a tuple of places in (1, *inputs)."""

    def __init__(self, sums: list[Terms]) -> None:
        self.inputs = list(dict.fromkeys(x for one in sums for _, xs in one for x in xs))
        places = {x: n for n, x in enumerate(self.inputs, 1)}
        self.sums: list[dict[tuple[int, ...], float]] = [{} for _ in sums]
        for coefficients, terms in zip(self.sums, sums, strict=True):
            for coefficient, factors in terms:
                product = tuple(sorted(places[x] for x in factors)) or (0,)
                coefficients[product] = coefficients.get(product, 0.0) + coefficient


@dataclass(kw_only=True)
class Batched(Statement):
    """Sets each of `results` to one of the batch's sums."""

    batch: Batch
    results: list[Cell]


class _Task:
    """Statements that move together: one, or a `when` with its `otherwise`."""

    def __init__(self, body: list[Statement], long_sum: Terms | None = None) -> None:
        self.body, self.sum, inside = body, long_sum, list(statements(body))
        self.reads = {part for s in inside for part in parts(s.value) if isinstance(part, Cell)}
        self.writes = {s.cell for s in inside if s.cell is not None}
        calls = any(part.operator == "call" for s in inside for part in parts(s.value))
        self.fence = calls or any(s.kind in ("return", "stop") for s in inside)


def batched(program: Program) -> list[list[Statement]]:
    """Return each function's body, with batches wherever they pay."""
    names = (Cell(program, f"batched{n}", False) for n in count())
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
        if value.operator not in ("+", "-"):
            if value.operator == "where" and not _is_safe(value):
                return value
            return Expression(value.operator, *map(shortened, value.operands))
        terms, others = split(value)
        if len(terms) < LONG:
            return _sum((sign, shortened(part)) for sign, part in chain(value))
        kept = {id(part) for _, part in others if isinstance(part, Expression)}
        own = _sum(addend for addend in chain(value) if id(addend[1]) not in kept)
        tasks.append(_Task([Statement("let", own, cell := next(names))], terms))
        return _sum((sign, shortened(part)) for sign, part in others) + cell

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
    if sum(_operations(task.body[0].value) for task in tasks) < START + PASSING * passed:
        return [statement for task in tasks for statement in task.body]
    results = [cell for task in tasks for cell in task.writes]
    return [Batched(kind="batch", batch=Batch(sums), results=results)]


def _sum(addends: Iterable[tuple[float, Value]]) -> Value:
    found: Value = 0.0
    for sign, part in addends:
        found = found + part if sign > 0 else found - part
    return found


def _is_safe(value: Value) -> bool:
    """Tell whether both sides of a choice can be evaluated, as Python raises errors for some."""
    return all(part.operator not in _MAY_RAISE for part in parts(value))


def _operations(value: Value) -> int:
    return sum(bool(part.operands) for part in parts(value))
