"""Instructions as the kernel's tables: each number gets its place, and each jump its target."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from nic_ros.model.arithmetic.kernel.instructions import (
    DEEPEST_CALL,
    OPERATION_BITS,
    Code,
    Instruction,
    Label,
    Op,
)
from nic_ros.model.arithmetic.kernel.lowering import Lowered, Routine
from nic_ros.model.arithmetic.program import Program

_SHORTEST_RANGE = 3  # copies


class Entry(NamedTuple):
    start: int  # in `words`
    parameters: range  # their places in the memory


@dataclass(frozen=True)
class Tables:
    """The memory holds the state, a function's result, the constants, and then scratch."""

    words: list[int]
    weights: list[float]
    cells: list[str]
    constants: list[float]
    size: int  # of the memory
    entries: dict[str, Entry]


def tables_of(program: Program) -> Tables:
    lowered, cells = Lowered(program), [cell.operator for cell, _ in program.cells]
    fixed = [*range(len(cells)), lowered.result, *lowered.constants.values()]
    places = {number: place for place, number in enumerate(fixed)}
    frames: dict[Label, tuple[range, int]] = {}  # each routine's places, and how deep it calls
    writer = _Writer()
    for routine in lowered.routines.values():  # what a routine calls comes before it
        called = [frames[x.target] for x in routine.code if _is_call(x)]  # type: ignore[union-attr, index]
        start = max((frame.stop for frame, _ in called), default=len(fixed))
        depth = max((depth + 1 for _, depth in called), default=0)
        if depth > DEEPEST_CALL:
            raise ValueError(f"the kernel takes no more than {DEEPEST_CALL} calls in each other")
        frames[routine.entry] = range(start, _allocate(routine, places, start)), depth
        writer.write(list(_with_ranges(routine.code, places)))
    entries = {
        name: Entry(writer.labels[r.entry], frames[r.entry][0][: len(r.parameters)])
        for name, r in lowered.routines.items()
    }
    size = max((frame.stop for frame, _ in frames.values()), default=len(fixed))
    constants = list(map(float, lowered.constants))
    return Tables(writer.finished(), writer.weights, cells, constants, size, entries)


def _is_call(step: Instruction | Label) -> bool:
    return isinstance(step, Instruction) and step.op is Op.CALL


def _allocate(routine: Routine, places: dict[int, int], start: int) -> int:
    """Place a routine's own numbers by linear-scan register allocation. Return where they end."""
    born = dict.fromkeys(routine.parameters, -1)
    last, labels = dict.fromkeys(born, 0), {}
    for time, step in enumerate(routine.code):
        if isinstance(step, Label):
            labels[step] = time
            continue
        last.update(dict.fromkeys(step.operands, time))
        if step.result is not None and step.result not in places:
            born.setdefault(step.result, time)
            last[step.result] = time
        if step.target in labels:  # a loop, whose next round needs what came from before it
            top = labels[step.target]
            last.update({x: time for x, since in born.items() if since < top < last[x]})
    taken: list[tuple[int, int]] = []  # until when, and which
    for number, since in born.items():
        places[number] = heappop(taken)[1] if taken and taken[0][0] <= since else start + len(taken)
        heappush(taken, (last[number], places[number]))
    return start + len(taken)


def _with_ranges(code: Code, places: dict[int, int]) -> Iterator[Instruction | Label]:
    """Yield the code with its places, and with each run of evenly spaced copies as one."""
    copies: list[tuple[int, int]] = []
    for step in code:
        if isinstance(step, Instruction):
            step.operands = tuple([places[x] for x in step.operands])
            step.result = None if step.result is None else places[step.result]
            if step.op is Op.COPY and step.result is not None:
                copies.append((step.result, step.operands[0]))
                continue
        if copies:
            yield from _copied(copies)
            copies = []
        yield step


def _copied(copies: list[tuple[int, int]]) -> Iterator[Instruction]:
    moves, n = [(c - a, d - b) for (a, b), (c, d) in pairwise(copies)], 0
    while n < len(copies):
        (result, source), length = copies[n], 1
        while n + length < len(copies) and moves[n + length - 1] == moves[n]:
            length += 1
        if length >= _SHORTEST_RANGE and max(map(abs, moves[n])) == 1:
            strides = (move + 1 for move in moves[n])
            yield Instruction(Op.COPY_RANGE, result, (source, *strides, length))
            n += length
        else:
            yield Instruction(Op.COPY, result, (source,))
            n += 1


class _Writer:
    """Lists of weights and of operands that are needed twice are stored once."""

    def __init__(self) -> None:
        self.weights: list[float] = []
        self.labels: dict[Label, int] = {}
        self._words: list[int] = []
        self._jumps: dict[int, Label] = {}
        self._lists: dict[tuple[int, ...], list[int]] = {}  # with the words that point at each
        self._rows: dict[tuple[float, ...], int] = {}

    def write(self, code: Code) -> None:
        words, head, before = self._words, 0, None
        for step in code:
            if isinstance(step, Label):
                self.labels[step], before = len(words), None
                continue
            count, rest = self._arguments(step)
            if step.op is before and step.op < Op.DOT:  # the kernel takes a run of these in a loop
                words[head] += 1 << OPERATION_BITS
            else:
                head, before = len(words), step.op
                words.append(step.op + (count << OPERATION_BITS))
            words += rest if step.result is None else (step.result, *rest)
            if step.op is Op.WEIGHTED_SUM:
                self._lists.setdefault(step.operands, []).append(len(words) - 1)
            if step.target:
                self._jumps[len(words)] = step.target
                words.append(0)

    def finished(self) -> list[int]:
        words = self._words
        for at, label in self._jumps.items():
            words[at] = self.labels[label]
        for operands, pointers in self._lists.items():
            for at in pointers:
                words[at] = len(words)
            words += operands
        return words

    def _arguments(self, step: Instruction) -> tuple[int, tuple[int, ...]]:
        """Return the count, and the words after the result."""
        op, operands = step.op, step.operands
        if op is Op.WEIGHTED_SUM:
            if step.weights not in self._rows:
                self._rows[step.weights] = len(self.weights)
                self.weights += step.weights
            return len(operands), (self._rows[step.weights], 0)
        if op is Op.COPY_RANGE:
            return operands[-1], operands[:-1]
        if op is Op.INVERT:
            return len(operands) - 5, operands
        return len(operands) // 2 if op is Op.DOT else 1, operands
