"""Instructions as the kernel's two tables."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from nic_ros.model.arithmetic.kernel.instructions import OPERATION_BITS, Instruction, Label, Op


class Tables(NamedTuple):
    words: list[int]
    weights: list[float]
    places: dict[Label, int]  # in `words`


def assembled(code: Iterable[Instruction | Label]) -> Tables:
    words, weights, places = tables = Tables([], [], {})
    jumps: dict[int, Label] = {}
    head, before = 0, None
    for step in code:
        if isinstance(step, Label):
            places[step], before = len(words), None
            continue
        if step.op is before and step.op < Op.DOT:
            words[head] += 1 << OPERATION_BITS
        else:
            head, before = len(words), step.op
            words.append(
                step.op + ((1 if step.op < Op.DOT else len(step.operands)) << OPERATION_BITS)
            )
        if step.result is not None:
            words.append(step.result)
        if step.weights:
            words.append(len(weights))
            weights += step.weights
        words += step.operands
        if step.target:
            jumps[len(words)] = step.target
            words.append(0)
    for at, label in jumps.items():
        words[at] = places[label]
    return tables
