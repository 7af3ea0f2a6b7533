"""Statements as a shape and its operands, so that those of one shape can be written once."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from nic_ros.model.arithmetic.expression import Expression, Value
from nic_ros.model.arithmetic.program import Cell, Statement

Index = tuple[int, ...]  # the counters of the loops around a statement, the outermost first
_OPERAND = -1
_Entry = TypeVar("_Entry")


class Token(NamedTuple):
    """An operator, or the place of an operand: of any number, or of any cell of one family."""

    name: str
    arity: int = _OPERAND


@dataclass(eq=False)
class Node:
    """A statement, and its operands at each index where it runs. The cell that it sets is first.

    The kind is a statement's, or "loop". A `when` holds the body of its `otherwise`.
    """

    kind: str
    tokens: tuple[Token, ...]
    operands: dict[Index, Sequence[Value]]
    body: list[Node] = field(default_factory=list)
    otherwise: list[Node] = field(default_factory=list)
    count: int = 0  # of a loop's or a repeat's rounds

    @property
    def shape(self) -> tuple[str, int, tuple[Token, ...]]:
        return self.kind, self.count, self.tokens

    def inside(self) -> Set[Index]:
        """Return the indices at which its body is reached."""
        if self.kind != "loop":
            return self.operands.keys()
        return {(*index, n) for index in self.operands for n in range(self.count)}

    def columns(self) -> list[dict[Index, Value]]:
        """Return each operand by the index."""
        across = zip(*self.operands.values(), strict=True)
        return [dict(zip(self.operands, column, strict=True)) for column in across]

    def cells(self) -> list[Cell]:
        """Return those that a `let` or a `set` writes, in the order in which it does."""
        cells = (self.operands[index][0] for index in sorted(self.operands))
        return [cell for cell in cells if isinstance(cell, Cell)]


def family(cell: Cell) -> str:
    """Return the cell's name without its numbers: `gain` for `gain0`, and for `gain_1_v2`."""
    return re.sub(r"_v\d+$|_?\d+", "", cell.operator)


def by_name(value: Value) -> tuple[tuple[Token, ...], list[int]]:
    """A key that sorts values by their shape, and then by the numbers in their cells' names."""
    tokens, operands = taken_apart(value)
    names = " ".join(cell.operator for cell in operands if isinstance(cell, Cell))
    return tokens, [int(number) for number in re.findall(r"\d+", names)]


def taken_apart(*values: Value) -> tuple[tuple[Token, ...], list[Value]]:
    """Return the values' tokens in prefix order, and their operands."""
    tokens, operands, waiting = [], list[Value](), list(reversed(values))
    while waiting:
        part = waiting.pop()
        if isinstance(part, Cell):
            tokens.append(Token("." * part.in_state + family(part)))
        elif isinstance(part, Expression):
            tokens.append(Token(part.operator, len(part.operands)))
            waiting += reversed(part.operands)
            continue
        else:
            tokens.append(Token(""))
        operands.append(part)
    return tuple(tokens), operands


def put_together(tokens: Sequence[Token], operands: Sequence[Value]) -> list[Value]:
    """Undo `taken_apart`."""
    left, values = list(operands), list[Value]()
    for name, arity in reversed(tokens):
        if arity == _OPERAND:
            values.append(left.pop())
        else:
            values.append(Expression(name, *(values.pop() for _ in range(arity))))
    return values[::-1]


def nodes_of(body: list[Statement]) -> list[Node]:
    nodes: list[Node] = []
    for statement in body:
        kind, inner = statement.kind, nodes_of(statement.body)
        if kind == "otherwise":
            nodes[-1].otherwise = inner
        elif kind == "repeat":
            assert not isinstance(statement.value, Expression)
            nodes.append(Node(kind, (), {(): ()}, inner, count=int(statement.value)))
        else:
            written = [] if statement.cell is None else [statement.cell]
            tokens, operands = taken_apart(*written, statement.value)
            nodes.append(Node(kind, tokens, {(): operands}, inner))
    return nodes


def every_node(body: Sequence[Node]) -> Iterator[Node]:
    for node in body:
        yield node
        yield from every_node([*node.body, *node.otherwise])


def narrowed(values: Mapping[Index, _Entry]) -> tuple[Mapping[Index, _Entry], list[int]]:
    """Return the values by only those counters that they depend on, and which those are."""
    axes = list(range(len(next(iter(values)))))
    for axis in axes[::-1]:
        if (rest := without(values, axis)) is not None:
            values = rest
            axes.remove(axis)
    return values, axes


def without(values: Mapping[Index, _Entry], axis: int) -> dict[Index, _Entry] | None:
    """Return the values by the other counters, or None if those do not decide them."""
    rest: dict[Index, _Entry] = {}
    for index, value in values.items():
        if rest.setdefault(index[:axis] + index[axis + 1 :], value) != value:
            return None
    return rest
