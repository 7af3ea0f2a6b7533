"""A program as C99, rolled into loops. Each function takes the controller first, as `c`."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Container, Iterable, Iterator, Mapping, Set
from dataclasses import replace
from itertools import groupby
from typing import ClassVar

import numpy as np

from nic_ros.errors import ConfigError
from nic_ros.export import c_storage, c_tables
from nic_ros.export.c_loops import Counter, Counters, Pool, guard, subscript
from nic_ros.model.arithmetic.batches import Batch, batched
from nic_ros.model.arithmetic.expression import Expression, Value, parts
from nic_ros.model.arithmetic.printing import Printer
from nic_ros.model.arithmetic.program import Cell, Function, Program, Statement, reads, statements
from nic_ros.model.arithmetic.reductions import term_by_term
from nic_ros.model.arithmetic.rerolling import rerolled
from nic_ros.model.arithmetic.shapes import Index, Node, every_node, nodes_of, put_together

WIDTH = 100
_COUNTERS = "ijkmn"
_SUBSCRIPT = re.compile(r"\[(?:[^][]|\[[^][]*\])*\]")
_INVERT_BOUNDS = 5  # arguments before the coefficients


def coefficient_count(program: Program) -> int:
    """Return how many coefficients the largest polynomial that is inverted has."""
    values = (s.value for function in program.functions for s in statements(function.body))
    calls = (part for value in values for part in parts(value) if part.operator == "invert")
    return max((len(call.operands) - _INVERT_BOUNDS for call in calls), default=0)


def folded(code: str, indent: int, hanging: int | None = None) -> str:
    """Return the code in lines that break only after an operator that binds loosely, or a comma."""
    glued = re.sub(r"(?<![-+,:&|])(?<!\] =) ", "\0", code)
    glued = _SUBSCRIPT.sub(lambda match: match[0].replace(" ", "\0"), glued)
    margins = {"initial_indent": " " * indent, "subsequent_indent": " " * (hanging or indent)}
    lines = textwrap.fill(glued, WIDTH, break_long_words=False, break_on_hyphens=False, **margins)  # type: ignore[arg-type]
    return lines.replace("\0", " ")


class C(Printer):
    """Names start with `name`, and numbers are of the type `real`: "double" or "float"."""

    words: ClassVar = {"not": "!", "neg": "-", "and": "&&", "or": "||"}

    def __init__(self, program: Program, name: str, real: str) -> None:
        self._program, self._name, self._suffix = program, name, "f" * (real == "float")
        self._type, self._size = f"{name}_real", coefficient_count(program)
        self._state = c_storage.of_state(cell for cell, _ in program.cells)
        self._numbers, self._places = Pool(f"{name}_numbers", "0"), Pool(f"{name}_places", 0)
        self._batches: list[Batch] = []
        # Of the function that is being printed:
        self._locals: c_storage.Places = {}
        self._zeroed: set[str] = set()

    def number(self, value: float) -> str:
        if math.isnan(value):
            return f"({self._type})NAN"
        if math.isinf(value):
            return f"{'-' * (value < 0)}HUGE_VAL{self._suffix.upper()}"
        if not self._suffix:
            return repr(float(value))
        if abs(value) > float(np.finfo(np.float32).max):
            raise ConfigError(f"the model holds the number {value:g}, which a C float cannot.")
        return f"{np.float32(0.0 if abs(value) < np.finfo(np.float32).tiny else value)!s}f"

    def cell(self, cell: Cell) -> str:
        return self._operand({(): cell}, ())

    def choice(self, condition: str, then: str, otherwise: str) -> str:
        return f"{condition} ? {then} : {otherwise}"

    def call(self, operator: str, arguments: list[str]) -> str:
        if operator == "call":
            return f"{self._name}_law_{arguments[0]}({', '.join(['c', *arguments[1:]])})"
        if operator == "polynomials":
            own, (n, inputs, sums, count) = self._name, arguments
            tables = f"{own}_layout{n}, {own}_weights{n}"
            return f"{own}_polynomials({tables}, &{inputs}, &{sums}, {count})"
        if operator == "invert":
            zeros = [self.number(0.0)] * (self._size + _INVERT_BOUNDS - len(arguments))
            return f"{self._name}_minimum({', '.join(arguments + zeros)})"
        return f"{operator}{self._suffix}({', '.join(arguments)})"

    def state(self) -> str:
        return self._declared(self._state.values())

    def functions(self) -> str:
        """Return the functions, after the tables that they read."""
        self._batches = []
        pairs = zip(self._program.functions, batched(self._program), strict=True)
        texts = ["\n".join(self._function(*pair)) for pair in pairs]
        return "\n\n".join([*self._tables(), *texts])

    def _declared(self, places: Iterable[c_storage.Place], zeroed: Container[str] = ()) -> str:
        lengths = {place.name: place.length for place in places}
        listed = (x + f"[{n}]" * (n > 0) + " = {0}" * (x in zeroed) for x, n in lengths.items())
        return folded(f"{self._type} {', '.join(listed)};", 4, 8)

    def _tables(self) -> Iterator[str]:
        own, tables = self._name, list(map(c_tables.tables_of, self._batches))
        if wholes := [*self._places.starts, *(layout for layout, _ in tables)]:
            most = max(map(max, wholes))
            size = "char" if most < 2**8 else "short" if most < 2**16 else "long"
            yield f"typedef unsigned {size} {own}_place;"
        for kind, pool, comment in (
            (self._type, self._numbers, "The numbers"),
            (f"{own}_place", self._places, "The subscripts and the conditions"),
        ):
            rows = [f"/* {at} */ {', '.join(map(str, row))}," for row, at in pool.starts.items()]
            if rows:
                head = f"/* {comment} that differ between the rounds of a loop. */"
                lines = "\n".join(folded(row, 4, 8) for row in rows)
                yield f"{head}\nstatic const {kind} {pool.name}[] = {{\n{lines}\n}};"
        if tables:
            yield c_tables.EVALUATOR.replace("nic_", f"{own}_")
        for n, (layout, weights) in enumerate(tables):
            for array, items in (
                (f"{own}_place {own}_layout{n}", map(str, layout)),
                (f"{self._type} {own}_weights{n}", map(self.number, weights)),
            ):
                yield folded(f"static const {array}[] = {{{', '.join(items)}}};", 0, 4)

    def _function(self, function: Function, body: list[Statement]) -> Iterator[str]:
        parameters = [f"{self._type} {cell.operator}" for cell in function.parameters]
        listed = ", ".join([f"{self._name}_controller *c", *parameters])
        result = self._type if function.returns else "void"
        yield f"/* {function.comment} */"
        yield folded(f"static inline {result} {self._name}_law_{function.name}({listed})", 0, 4)
        yield "{"
        calls = c_tables.Calls(self._program, self._batches)
        nodes = rerolled(nodes_of(term_by_term(self._program, calls.lowered(body))))
        reserved = "c", "turn", *_COUNTERS
        self._locals = c_storage.of_locals(nodes, function.parameters, calls.in_a_row, reserved)
        self._zeroed = set()
        lines = list(self._lines(nodes, {()}, (), 4))
        if arrays := [place for place in self._locals.values() if place.length]:
            yield self._declared(arrays, self._zeroed)
        read = reads(function.body)
        for cell in function.parameters:
            if id(cell) not in read:
                yield f"    (void){cell.operator};"
            elif self.cell(cell) != cell.operator:
                yield f"    {self.cell(cell)} = {cell.operator};"
        yield from lines
        yield "}"

    def _lines(
        self, body: list[Node], reached: Set[Index], counters: Counters, indent: int
    ) -> Iterator[str]:
        """What runs at only some of the indices at which the body is reached gets a guard."""
        for runs, group in groupby(body, lambda node: node.operands.keys()):
            nodes = list(group)
            if runs == reached:
                for node in nodes:
                    yield from self._statement(node, counters, indent)
                continue
            # A compiler cannot see that what one guard skips is not read behind another.
            lets = (self._written(node) for node in every_node(nodes) if node.kind == "let")
            self._zeroed |= {place.name for place in lets}
            for n, node in enumerate(nodes):
                if self._declares(node):
                    yield " " * indent + f"{self._type} {self._written(node).name} = 0;"
                    nodes[n] = replace(node, kind="set")
            yield " " * indent + f"if ({guard(runs, reached, counters, self._places)}) {{"
            yield from self._lines(nodes, runs, counters, indent + 4)
            yield " " * indent + "}"

    def _statement(self, node: Node, counters: Counters, indent: int) -> Iterator[str]:
        if node.kind == "loop":
            laps, letter = divmod(len(counters), len(_COUNTERS))
            counters = (*counters, Counter(_COUNTERS[letter] * (1 + laps), node.count))
        yield folded(self._head(node, counters), indent, indent + 4)
        if node.kind in ("when", "repeat", "loop"):
            yield from self._lines(node.body, node.inside(), counters, indent + 4)
            if node.otherwise:
                yield " " * indent + "} else {"
                yield from self._lines(node.otherwise, node.inside(), counters, indent + 4)
            yield " " * indent + "}"

    def _head(self, node: Node, counters: Counters) -> str:
        if node.kind in ("loop", "repeat"):
            inner = sum(x.kind == "repeat" for x in every_node(node.body))
            turn = f"round{inner}" if inner else "turn"  # one must not shadow another
            name = counters[-1].name if node.kind == "loop" else turn
            return f"for (int {name} = 0; {name} < {node.count}; {name}++) {{"
        operands = [Expression(self._operand(column, counters)) for column in node.columns()]
        *written, value = map(self.text, put_together(node.tokens, operands))
        if written:
            declared = f"{self._type} " if self._declares(node) else ""
            return f"{declared}{written[0]} = {value};"
        return {
            "do": f"{value};",
            "return": f"return {value};",
            "when": f"if ({value}) {{",
            "stop": "break;",
        }[node.kind]

    def _written(self, let: Node) -> c_storage.Place:
        return self._locals[let.cells()[0]]

    def _declares(self, node: Node) -> bool:
        return node.kind == "let" and not self._written(node).length

    def _operand(self, column: Mapping[Index, Value], counters: Counters) -> str:
        cells = {index: x for index, x in column.items() if isinstance(x, Cell)}
        if not cells:
            return self._numbers.entry({at: self.text(x) for at, x in column.items()}, counters)
        first = next(iter(cells.values()))
        places = self._state if first.in_state else self._locals
        name = "c->" * first.in_state + (place := places[first]).name
        if not place.length:
            return name
        offsets = {index: places[cell].offset for index, cell in cells.items()}
        return f"{name}[{subscript(offsets, place.length, counters, self._places)}]"
