"""Long polynomials, taken many at a time from tables, as a model of many axes has them.

In Python that is quicker, and in C it is smaller. The long sums that wait for no other become
one batch, if that pays. All else keeps its order, so that C can roll it into loops.
The results differ from those of the plain expressions by rounding alone.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count

from nic_ros.model.arithmetic.expression import Expression, Value, parts
from nic_ros.model.arithmetic.program import Cell, Program, Statement, statements
from nic_ros.model.arithmetic.shapes import by_name
from nic_ros.model.arithmetic.terms import Terms, chain, split

LONG = 4  # terms, below which a sum is not worth its way to a table and back
START, PASSING = 300, 2  # in operations: what a batch costs, and each number in or out
_MAY_RAISE = ("/", "sqrt", "pow", "remainder", "sin", "cos")


class Batch:
    """Each sum has a coefficient for each product: a tuple of places in (1, *inputs)."""

    def __init__(self, sums: list[Terms]) -> None:
        distinct = dict.fromkeys(x for one in sums for _, xs in one for x in xs)
        self.inputs = sorted(distinct, key=by_name)  # so that loops can gather them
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

    def conflicts(self, other: _Task) -> bool:
        """Tell whether their order matters."""
        return bool(
            self.reads & other.writes or self.writes & other.reads or self.writes & other.writes
        )

    def include(self, other: _Task) -> None:
        self.reads |= other.reads
        self.writes |= other.writes


def batched(program: Program) -> list[list[Statement]]:
    """Return each function's body, with batches wherever they pay."""
    names = (Cell(program, f"polynomial{n}", False) for n in count())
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
    """In each round, take the sums that wait for no other. Only what they need moves ahead."""
    while ready := _ready(tasks):
        if not _pays(ready):
            for task in ready:
                task.sum = None
            continue
        moved = {*tasks[: tasks.index(ready[0])], *_needed(tasks, ready)}
        yield from (s for task in tasks if task in moved and not task.sum for s in task.body)
        results = [cell for task in ready for cell in task.writes]
        yield Batched(kind="batch", batch=Batch([t.sum for t in ready if t.sum]), results=results)
        tasks = [task for task in tasks if task not in moved]
    yield from (statement for task in tasks for statement in task.body)


def _ready(tasks: list[_Task]) -> list[_Task]:
    ready: list[_Task] = []
    held = _Task([])
    for task in tasks:
        if task.fence and ready:
            break
        if (waits := task.conflicts(held)) or task.sum:
            held.include(task)
            ready += [] if waits else [task]
    return ready


def _needed(tasks: list[_Task], sums: list[_Task]) -> Iterator[_Task]:
    """Yield the sums, and each task that must come before one of them."""
    later, wanted = _Task([]), set(sums)
    for task in reversed(tasks):
        if task in wanted or task.conflicts(later):
            later.include(task)
            yield task


def _pays(sums: list[_Task]) -> bool:
    passed = len(sums) + len({cell for task in sums for cell in task.reads})
    return sum(_operations(task.body[0].value) for task in sums) >= START + PASSING * passed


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
