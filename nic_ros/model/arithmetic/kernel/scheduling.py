"""Ordering instructions so that like follows like, by list scheduling.

The kernel takes a run of one operation in a tight loop, and the processor overlaps its members,
since none waits for another.
"""

from __future__ import annotations

from collections import defaultdict

from nic_ros.model.arithmetic.kernel.instructions import Code, Instruction, Label, Op


class Region:
    """Code that moves as a whole, such as a branch. Nothing passes one that calls or jumps out."""

    def __init__(self, code: Code) -> None:
        self.code = code
        steps = [step for step in code if isinstance(step, Instruction)]
        self.reads = {x for step in steps for x in step.operands}
        self.writes = {step.result for step in steps if step.result is not None}
        inside = {None, *(step for step in code if isinstance(step, Label))}
        self.fence = any(step.target not in inside or step.op is Op.RETURN for step in steps)


Task = Instruction | Region


def scheduled(tasks: list[Task]) -> Code:
    code: Code = []
    start = 0
    for end, task in enumerate(tasks):
        if isinstance(task, Region) and task.fence:
            code += _ordered(tasks[start:end]) + task.code
            start = end + 1
    return code + _ordered(tasks[start:])


def _ordered(tasks: list[Task]) -> Code:
    """Of the tasks that wait for nothing, always take the kind of which there are most."""
    waiting, followers = _dependencies(tasks)
    kinds = [task.op if isinstance(task, Instruction) else None for task in tasks]
    ready: defaultdict[Op | None, list[int]] = defaultdict(list)
    for n, count in enumerate(waiting):
        if not count:
            ready[kinds[n]].append(n)
    code: Code = []
    while ready:
        for n in sorted(ready.pop(max(ready, key=lambda kind: len(ready[kind])))):
            task = tasks[n]
            code += task.code if isinstance(task, Region) else [task]
            for follower in followers[n]:
                waiting[follower] -= 1
                if not waiting[follower]:
                    ready[kinds[follower]].append(follower)
    return code


def _dependencies(tasks: list[Task]) -> tuple[list[int], list[list[int]]]:
    """Return for how many tasks each one waits, and which ones wait for it."""
    writer: dict[int | None, int] = {}
    readers: defaultdict[int | None, list[int]] = defaultdict(list)
    waiting, followers = [], [list[int]() for _ in tasks]
    for n, task in enumerate(tasks):
        reads, writes = (
            (task.reads, task.writes)
            if isinstance(task, Region)
            else (task.operands, [task.result])
        )
        before = {writer[x] for x in (*reads, *writes) if x in writer}
        for x in writes:
            before.update(readers.pop(x, ()))
            writer[x] = n
        for x in reads:
            readers[x].append(n)
        for earlier in before:
            followers[earlier].append(n)
        waiting.append(len(before))
    return waiting, followers
