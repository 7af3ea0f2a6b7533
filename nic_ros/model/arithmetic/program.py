"""A program: a state of real numbers, and functions of straight-line code and bounded loops.

Python code that calls these methods does no arithmetic. It writes down the arithmetic for one
model, with every loop over signals and terms unrolled, and with constants folded.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field

from nic_ros.model.arithmetic.expression import Condition, Expression, Value, parts


class Cell(Expression):
    """A named number: part of the state, or local to a function."""

    __slots__ = ("_program", "in_state")

    def __init__(self, program: Program, name: str, in_state: bool) -> None:
        super().__init__(name)
        self._program, self.in_state = program, in_state

    def set(self, value: Value) -> None:
        if value is not self:
            self._program.add(Statement("set", value, self))

    def add(self, change: Value) -> None:
        self.set(self + change)

    def clamp(self, low: Value, high: Value) -> None:
        with self._program.when(self < low):
            self.set(low)
        with self._program.when(self > high):
            self.set(high)


@dataclass
class Statement:
    kind: str  # let, set, do, return, when, otherwise, repeat or stop
    value: Value = 0.0
    cell: Cell | None = None
    body: list[Statement] = field(default_factory=list)


@dataclass
class Function:
    name: str
    parameters: list[Cell]
    comment: str
    body: list[Statement]

    def __call__(self, *arguments: Value) -> Expression:
        return Expression("call", Expression(self.name), *arguments)

    @property
    def returns(self) -> bool:
        return any(statement.kind == "return" for statement in statements(self.body))


class Program:
    def __init__(self) -> None:
        self.cells: list[tuple[Cell, float | None]] = []  # each with its value after a reset
        self.functions: list[Function] = []
        self._body: list[Statement] = []
        self._names: Counter[str] = Counter()
        self._state_names: set[str] = set()
        self._last_condition: Condition = True

    def state(self, name: str, initial: float | None = 0.0) -> Cell:
        """Add a number to the state. With `initial` None it is a setting, which a reset keeps."""
        if name in self._state_names:  # Python would let the two share it, in silence
            raise ValueError(f"two numbers of the state are called {name}")
        self._state_names.add(name)
        self.cells.append((cell := Cell(self, name, True), initial))
        return cell

    def states(self, name: str, count: int, initial: float | None = 0.0) -> list[Cell]:
        return [self.state(f"{name}_{i}", initial) for i in range(count)]

    def forget(self) -> None:
        """Set the state, but for the settings, to its first values."""
        for cell, initial in self.cells:
            if initial is not None:
                cell.set(initial)

    @contextmanager
    def function(self, name: str, parameters: Iterable[str], comment: str) -> Iterator[Function]:
        """Begin a function. One that is begun inside another is still a function of its own."""
        outer, self._body, self._names = (self._body, self._names), [], Counter()
        cells = [Cell(self, self._unique(parameter), False) for parameter in parameters]
        yield (function := Function(name, cells, comment, self._body))
        _prune(function.body)
        self.functions.append(function)
        self._body, self._names = outer

    def variable(self, name: str, value: Value) -> Cell:
        cell = Cell(self, self._unique(name), False)
        self.add(Statement("let", value, cell))
        return cell

    def let(self, name: str, value: Value) -> Value:
        """Evaluate now, once. A constant stays one."""
        return self.variable(name, value) if isinstance(value, Expression) else value

    def name(self, name: str, value: Value) -> Value:
        """As `let`, but a cell stands for itself: for values that are used before it changes."""
        return value if isinstance(value, Cell) else self.let(name, value)

    def do(self, call: Expression) -> None:
        self.add(Statement("do", call))

    def give(self, value: Value) -> None:
        self.add(Statement("return", value))

    @contextmanager
    def when(self, condition: Condition) -> Iterator[None]:
        with self._nested("when", condition):
            yield
        self._last_condition = condition

    def otherwise(self) -> AbstractContextManager[None]:
        """Begin what is done if the `when` that just ended is not."""
        before = self._last_condition
        return self._nested("otherwise", before if isinstance(before, Expression) else not before)

    @contextmanager
    def repeat(self, times: int) -> Iterator[None]:
        self.add(loop := Statement("repeat", times))
        outer, self._body = self._body, loop.body
        yield
        self._body = outer

    def stop(self) -> None:
        """Leave the innermost `repeat`."""
        self.add(Statement("stop"))

    def add(self, statement: Statement) -> None:
        self._body.append(statement)

    @contextmanager
    def _nested(self, kind: str, condition: Condition) -> Iterator[None]:
        outer = self._body
        if isinstance(condition, Expression):
            self.add(branch := Statement(kind, condition if kind == "when" else 0.0))
            self._body = branch.body
        elif not condition:
            self._body = []
        yield
        self._body = outer

    def _unique(self, name: str) -> str:
        self._names[name] += 1
        return name if self._names[name] == 1 else f"{name}_v{self._names[name]}"


def statements(body: list[Statement]) -> Iterator[Statement]:
    for statement in body:
        yield statement
        yield from statements(statement.body)


def reads(body: list[Statement]) -> set[int]:
    """Return the identity of every expression that the statements read."""
    return {id(part) for statement in statements(body) for part in parts(statement.value)}


def _prune(body: list[Statement]) -> None:
    """Drop locals that nothing reads: they cost time, and a C compiler warns of them."""
    every = list(statements(body))
    read = {id(s): [x for x in parts(s.value) if isinstance(x, Cell)] for s in every}
    readers = Counter(cell for cells in read.values() for cell in cells)
    writers: defaultdict[Cell, list[Statement]] = defaultdict(list)
    for statement in every:
        if statement.cell is not None and not statement.cell.in_state:
            writers[statement.cell].append(statement)
    unread = [cell for cell in writers if not readers[cell]]
    for cell in unread:  # which grows, by those that only a dropped statement read
        for source in (x for statement in writers[cell] for x in read[id(statement)]):
            readers[source] -= 1
            if not readers[source] and source in writers:
                unread.append(source)
    dropped = set(unread)
    for block in (body, *(s.body for s in every if s.body)):
        block[:] = [s for s in block if s.cell not in dropped]
