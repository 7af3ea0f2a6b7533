"""A program's statements as instructions, with jumps in place of branches and loops."""

from __future__ import annotations

from typing import NamedTuple

from nic_ros.model.arithmetic.expression import Expression, Value, where
from nic_ros.model.arithmetic.kernel.instructions import Code, Instruction, Label, Op
from nic_ros.model.arithmetic.kernel.values import Values, comparison
from nic_ros.model.arithmetic.program import Cell, Function, Program, Statement, statements

_JUMPS = {
    ("<", True): Op.JUMP_IF_LESS,
    ("<", False): Op.JUMP_UNLESS_LESS,
    ("<=", True): Op.JUMP_IF_AT_MOST,
    ("<=", False): Op.JUMP_UNLESS_AT_MOST,
}


class Routine(NamedTuple):
    entry: Label
    parameters: list[int]
    code: Code


class Lowered:
    """The state has the first numbers. What a function returns is left in `result`."""

    def __init__(self, program: Program) -> None:
        self._values = values = Values(self._call)
        values.cells = {cell: values.new() for cell, _ in program.cells}
        self.result, self.constants = values.new(), values.constants
        self.routines: dict[str, Routine] = {}
        self._changing: set[Cell | None] = {cell for cell, _ in program.cells}
        self._exits: list[Label] = []
        for function in program.functions:
            self._function(function)

    def _function(self, function: Function) -> None:
        values, entry = self._values, Label()
        values.code = [entry]
        values.forget()
        values.cells |= {cell: values.new() for cell in function.parameters}
        self._changing |= {s.cell for s in statements(function.body) if s.kind == "set"}
        with values.branch():
            self._body(function.body)
        values.code.append(Instruction(Op.RETURN))
        parameters = [values.cells[cell] for cell in function.parameters]
        self.routines[function.name] = Routine(entry, parameters, values.code)

    def _body(self, body: list[Statement]) -> None:
        values = self._values
        for statement, following in zip(body, [*body[1:], None], strict=False):
            kind, value, cell = statement.kind, statement.value, statement.cell
            if cell is not None:
                self._assign(cell, value)
            elif kind == "when":
                otherwise = following.body if following and following.kind == "otherwise" else []
                self._when(value, statement.body, otherwise)
            elif kind == "repeat":
                self._repeat(value, statement.body)
            elif kind == "stop":
                self._jump(self._exits[-1])
            elif kind == "do":
                self._call(value, kept=False)
            elif kind == "return":
                values.store(self.result, value)
                values.code.append(Instruction(Op.RETURN))

    def _assign(self, cell: Cell, value: Value) -> None:
        values = self._values
        if cell not in self._changing and value not in self._changing:
            values.cells[cell] = values.of(value)  # only another name for it
            return
        if cell not in values.cells:
            values.cells[cell] = values.new()
        values.store(values.cells[cell], value)

    def _when(self, condition: Value, then: list[Statement], otherwise: list[Statement]) -> None:
        assert isinstance(condition, Expression)
        values, skip, end = self._values, Label(), Label()
        if len(then) == 1 and not otherwise and condition.operator in ("<", ">"):
            kind, value, cell = then[0].kind, then[0].value, then[0].cell
            if kind == "set" and cell is not None and isinstance(value, Cell | float):
                self._assign(cell, where(condition, value, cell))  # no jump to mispredict
                return
        with values.branch():
            self._jump_if(condition, False, skip)
            self._body(then)
        if otherwise:
            self._jump(end)
        values.code.append(skip)
        with values.branch():
            self._body(otherwise)
        values.code.append(end)

    def _repeat(self, times: Value, body: list[Statement]) -> None:
        values, top, left = self._values, Label(), self._values.new()
        self._exits.append(end := Label())
        values.store(left, times)
        values.forget()
        values.code.append(top)
        values.code.append(Instruction(Op.JUMP_IF_AT_MOST, None, (left, values.of(0.0)), end))
        values.code.append(Instruction(Op.SUBTRACT, left, (left, values.of(1.0))))
        with values.branch():
            self._body(body)
        self._jump(top)
        values.code.append(self._exits.pop())

    def _jump(self, target: Label) -> None:
        self._values.code.append(Instruction(Op.JUMP, target=target))

    def _jump_if(self, condition: Value, wanted: bool, target: Label) -> None:
        assert isinstance(condition, Expression)
        values, (operator, operands) = self._values, comparison(condition)
        if operator == "not":
            self._jump_if(operands[0], not wanted, target)
        elif operator in ("and", "or"):
            deciding, past = operator == "or", Label()
            self._jump_if(operands[0], deciding, target if deciding == wanted else past)
            with values.branch():
                self._jump_if(operands[1], wanted, target)
            values.code.append(past)
        else:
            compared = tuple(map(values.of, operands))
            values.code.append(Instruction(_JUMPS[operator, wanted], None, compared, target))

    def _call(self, call: Value, kept: bool = True) -> int:
        assert isinstance(call, Expression)
        values, (name, *arguments) = self._values, call.operands
        assert isinstance(name, Expression)
        routine, given = self.routines[name.operator], list(map(values.of, arguments))
        pairs = zip(routine.parameters, given, strict=True)
        values.code += [Instruction(Op.COPY, parameter, (x,)) for parameter, x in pairs]
        values.code.append(Instruction(Op.CALL, target=routine.entry))
        values.forget()
        if not kept:
            return self.result
        values.code.append(Instruction(Op.COPY, copy := values.new(), (self.result,)))
        return copy
