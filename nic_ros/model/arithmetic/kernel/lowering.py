"""A program's statements as instructions, with jumps in place of branches and loops."""

from __future__ import annotations

from typing import NamedTuple

from nic_ros.model.arithmetic.expression import Expression, Value, where
from nic_ros.model.arithmetic.kernel.instructions import DEEPEST_CALL, Code, Instruction, Label, Op
from nic_ros.model.arithmetic.kernel.scheduling import Region, scheduled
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
    depth: int  # of the calls that it makes


class Lowered:
    """The state has the first places. What a function returns is left in `result`."""

    def __init__(self, program: Program) -> None:
        self._values = values = Values(self._call)
        values.cells = {cell: values.new() for cell, _ in program.cells}
        self.result, self.constants = values.new(), values.constants
        self.routines: dict[str, Routine] = {}
        self._changing: set[Cell | None] = {cell for cell, _ in program.cells}
        self._exits: list[Label] = []
        for function in program.functions:
            self._function(function)
        self.size = values.new()  # of the memory

    def _function(self, function: Function) -> None:
        values, entry = self._values, Label()
        values.forget()
        values.cells |= {cell: values.new() for cell in function.parameters}
        self._changing |= {s.cell for s in statements(function.body) if s.kind == "set"}
        code = [entry, *self._body(function.body), Instruction(Op.RETURN)]
        parameters = [values.cells[cell] for cell in function.parameters]
        targets = {step.target for step in code if isinstance(step, Instruction)}
        depth = max((r.depth + 1 for r in self.routines.values() if r.entry in targets), default=0)
        if depth > DEEPEST_CALL:
            raise ValueError(f"the kernel takes no more than {DEEPEST_CALL} calls in each other")
        self.routines[function.name] = Routine(entry, parameters, code, depth)

    def _body(self, body: list[Statement]) -> Code:
        values = self._values
        with values.branch() as tasks:
            for statement, following in zip(body, [*body[1:], None], strict=False):
                kind, value, cell = statement.kind, statement.value, statement.cell
                if cell is not None:
                    self._assign(cell, value)
                elif kind == "when":
                    other = following.body if following and following.kind == "otherwise" else []
                    self._when(value, statement.body, other)
                elif kind == "repeat":
                    self._repeat(value, statement.body)
                elif kind == "stop":
                    tasks.append(Region([Instruction(Op.JUMP, target=self._exits[-1])]))
                elif kind == "do":
                    self._call(value)
                elif kind == "return":
                    values.store(self.result, value)
                    tasks.append(Region([Instruction(Op.RETURN)]))
        return scheduled(tasks)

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
        if len(then) == 1 and not otherwise and condition.operator in ("<", ">"):
            kind, value, cell = then[0].kind, then[0].value, then[0].cell
            if kind == "set" and cell is not None and isinstance(value, Cell | float):
                self._assign(cell, where(condition, value, cell))  # no jump to mispredict
                return
        skip, end = Label(), Label()
        code = [*self._jump_if(condition, False, skip), *self._body(then)]
        if otherwise:
            code.append(Instruction(Op.JUMP, target=end))
        code += [skip, *self._body(otherwise), end]
        self._values.tasks.append(Region(code))

    def _repeat(self, times: Value, body: list[Statement]) -> None:
        values, top, left = self._values, Label(), self._values.new()
        self._exits.append(end := Label())
        values.store(left, times)
        values.forget()
        code: Code = [
            top,
            Instruction(Op.JUMP_IF_AT_MOST, None, (left, values.of(0.0)), end),
            Instruction(Op.SUBTRACT, left, (left, values.of(1.0))),
            *self._body(body),
            Instruction(Op.JUMP, target=top),
            self._exits.pop(),
        ]
        values.tasks.append(Region(code))

    def _jump_if(self, condition: Value, wanted: bool, target: Label) -> Code:
        """Return the jumps. What they compare is worked out before them, needed or not."""
        assert isinstance(condition, Expression)
        operator, operands = comparison(condition)
        if operator == "not":
            return self._jump_if(operands[0], not wanted, target)
        if operator in ("and", "or"):
            deciding, past = operator == "or", Label()
            first = self._jump_if(operands[0], deciding, target if deciding == wanted else past)
            return [*first, *self._jump_if(operands[1], wanted, target), past]
        compared = tuple(map(self._values.of, operands))
        return [Instruction(_JUMPS[operator, wanted], None, compared, target)]

    def _call(self, call: Value) -> int:
        assert isinstance(call, Expression)
        values, (name, *arguments) = self._values, call.operands
        assert isinstance(name, Expression)
        routine, given = self.routines[name.operator], list(map(values.of, arguments))
        pairs = zip(routine.parameters, given, strict=True)
        code: Code = [Instruction(Op.COPY, parameter, (x,)) for parameter, x in pairs]
        values.tasks.append(Region([*code, Instruction(Op.CALL, target=routine.entry)]))
        values.tasks.append(Instruction(Op.COPY, copy := values.new(), (self.result,)))
        values.forget()
        return copy
