"""Long sums and long conditions as one statement for each term, which a loop can then take."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from nic_ros.model.arithmetic.expression import Expression, Value, parts
from nic_ros.model.arithmetic.program import Cell, Program, Statement
from nic_ros.model.arithmetic.shapes import taken_apart
from nic_ros.model.arithmetic.terms import chain

ALIKE = 4  # terms of one shape, below which a loop is no shorter
_STARTS = {"+": ("sum", 0.0), "or": ("some", 0.0), "and": ("every", 1.0)}


def term_by_term(program: Program, body: list[Statement]) -> list[Statement]:
    """Return the same arithmetic in the same order. A term may now be evaluated and not needed."""
    found: list[Statement] = []
    for statement in body:
        value = statement.value
        if not any(part.operator == "call" for part in parts(value)):  # which may set a term
            value = _Reductions(program, found).taken_out(value)
        found.append(replace(statement, value=value, body=term_by_term(program, statement.body)))
    return found


class _Reductions:
    """Adds the statements for the reductions in one value to `body`."""

    def __init__(self, program: Program, body: list[Statement]) -> None:
        self._program, self._body = program, body
        self._done: dict[Expression, Value] = {}  # `larger` and its like name a value twice

    def taken_out(self, value: Value) -> Value:
        if not isinstance(value, Expression) or not value.operands:
            return value
        if value not in self._done:
            terms = _terms(value)
            shapes = Counter((operator, taken_apart(term)[0]) for operator, term in terms)
            if max(shapes.values(), default=0) >= ALIKE:
                self._done[value] = self._reduced(terms)
            else:
                self._done[value] = Expression(value.operator, *map(self.taken_out, value.operands))
        return self._done[value]

    def _reduced(self, terms: list[tuple[str, Value]]) -> Value:
        name, start = _STARTS[terms[0][0]]
        self._body.append(Statement("let", start, cell := Cell(self._program, name, False)))
        for operator, whole in terms:
            term = self.taken_out(whole)
            if name == "sum":
                step = Statement("set", Expression(operator, cell, term), cell)
            else:
                decides = term if operator == "or" else Expression("not", term)
                step = Statement("when", decides, body=[Statement("set", 1.0 - start, cell)])
            self._body.append(step)
        return cell if name == "sum" else cell > 0.0


def _terms(value: Expression) -> list[tuple[str, Value]]:
    """Return each term with the operator before it, or none if the value is no reduction."""
    if value.operator in ("+", "-"):
        return [("+" if sign > 0 else "-", term) for sign, term in chain(value)]
    if value.operator not in _STARTS:
        return []
    terms, waiting = [], list[Value]([value])
    while waiting:
        if isinstance(part := waiting.pop(), Expression) and part.operator == value.operator:
            waiting += reversed(part.operands)
        else:
            terms.append((value.operator, part))
    return terms
