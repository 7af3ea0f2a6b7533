"""Loop rerolling: runs of statements that look alike become the rounds of one loop.

The rounds need not be equal, as one joint may have a term that another lacks. They are merged by
sequence alignment, and each statement runs only at the indices that it came from. Nothing changes
its order, so a poor choice of rounds costs space and time, and never changes a result.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import accumulate, groupby, islice, pairwise

from nic_ros.model.arithmetic.program import Cell
from nic_ros.model.arithmetic.shapes import Index, Node, every_node, narrowed

# Sizes are in tokens, each of which is about an instruction, or a number in a table.
LOOP = 16  # what a loop must save, for its counter and its subscripts
GUARD = 6  # a test of whether a statement runs in this round
TRIALS = 4  # proposals that are merged and sized, for each loop


def rerolled(body: list[Node]) -> list[Node]:
    """Return the body with loops. The one that saves most is taken first, and then those inside."""
    found: list[Node] = []
    for leaves, group in groupby(body, _leaves):
        waiting = [list(group)]
        while waiting:
            run = waiting.pop()
            if len(run) > 1 and not leaves and (parts := _around_a_loop(run)):
                waiting += reversed(parts)
            else:
                found += run
    return [replace(n, body=rerolled(n.body), otherwise=rerolled(n.otherwise)) for n in found]


def _around_a_loop(run: list[Node]) -> list[list[Node]]:
    """Return what comes before the best loop, the loop and the rest, or nothing if none pays."""
    most, best = LOOP, []
    for cuts in islice(_Search(run).proposals(), TRIALS):
        loop = _loop([run[start:end] for start, end in pairwise(cuts)])
        reached = loop.operands.keys()
        if (saving := _size(run[cuts[0] : cuts[-1]], reached) - _size([loop], reached)) > most:
            most, best = saving, [run[: cuts[0]], [loop], run[cuts[-1] :]]
    return best


def _size(body: list[Node], reached: Set[Index]) -> int:
    """Estimate the code and its tables of numbers, which have a gap for each round left out."""
    groups = groupby(body, lambda node: node.operands.keys())
    size = GUARD * sum(indices != reached for indices, _ in groups)
    for node in body:
        size += len(node.tokens) + _size([*node.body, *node.otherwise], node.inside())
        for column in node.columns():
            if not isinstance(next(iter(column.values())), Cell):
                table, axes = narrowed(column)
                size += bool(axes) * math.prod(max(n) + 1 for n in zip(*table, strict=True))
    return size


def _leaves(node: Node) -> bool:
    """Tell whether it may leave its body. In a new loop, a `stop` would leave the wrong one."""
    inner = () if node.kind == "repeat" else (*node.body, *node.otherwise)
    return node.kind in ("stop", "return") or any(map(_leaves, inner))


class _Search:
    """Each shape in turn is tried as the one that begins a round."""

    def __init__(self, run: Sequence[Node]) -> None:
        numbers: dict[object, int] = {}
        inside = [[numbers.setdefault(n.shape, len(numbers)) for n in every_node([x])] for x in run]
        self._shapes = [own[0] for own in inside]
        self._nested = [shape for own in inside for shape in own]
        self._offsets = [0, *accumulate(map(len, inside))]
        self._sizes = {numbers[n.shape]: len(n.tokens) for n in every_node(run)}

    def proposals(self) -> Iterator[list[int]]:
        """Yield where each round begins and where the last ends, the most promising first."""
        places = defaultdict(list)
        for place, shape in enumerate(self._shapes):
            places[shape].append(place)
        candidates = (one for own in places.values() for one in self._candidates(own))
        seen = []
        for saving, starts in sorted(candidates, key=lambda one: -one[0]):
            if saving > LOOP and (cuts := self._cuts(starts)) not in seen:
                seen.append(cuts)
                yield cuts

    def _cuts(self, starts: list[int]) -> list[int]:
        """The shape may be one in the middle of a round, so go back while all rounds agree."""
        shortest = min(end - start for start, end in pairwise(starts))
        for _ in range(shortest - 1):
            if not starts[0] or len({self._shapes[start - 1] for start in starts}) > 1:
                break
            starts = [start - 1 for start in starts]
        return [*starts, self._end(starts)]

    def _candidates(self, places: list[int]) -> Iterator[tuple[int, list[int]]]:
        """Yield the starts of rounds that each resemble the one before, with what they save."""
        first = saved = 0
        ends = [*places[2:], len(self._shapes)]
        for n, (before, start, end) in enumerate(zip(places, places[1:], ends, strict=False)):
            as_the_last = self._saving(before, start, min(end, 2 * start - before))
            yield saved + as_the_last, places[first : n + 2]
            saving = self._saving(before, start, end)
            first, saved = (first, saved + saving) if saving > 0 else (n + 1, 0)

    def _saving(self, *cuts: int) -> int:
        """Estimate what merging two rounds saves, from the shapes in them."""
        ends = pairwise(self._offsets[cut] for cut in cuts)
        a, b = (Counter(self._nested[start:end]) for start, end in ends)
        shared = sum(self._sizes[shape] * count for shape, count in (a & b).items())
        return shared - GUARD * (len(a - b) + len(b - a))

    def _end(self, starts: list[int]) -> int:
        """The last round goes on for as long as it resembles the longest."""
        longest = max((self._shapes[start:end] for start, end in pairwise(starts)), key=len)
        last = self._shapes[starts[-1] :][: len(longest)]
        *_, match, _ = SequenceMatcher(None, longest, last, autojunk=False).get_matching_blocks()
        return starts[-1] + match.b + match.size


def _loop(rounds: list[list[Node]]) -> Node:
    indices = (index for nodes in rounds for node in nodes for index in node.operands)
    body = _merged(dict(enumerate(rounds)))
    return Node("loop", (), dict.fromkeys(indices, ()), body, count=len(rounds))


def _merged(rounds: dict[int, list[Node]]) -> list[Node]:
    """Return one body for all rounds. Each is aligned with what those before it have made."""
    shapes: list[object] = []
    rows: list[dict[int, Node]] = []
    for n, nodes in rounds.items():
        own: list[object] = [node.shape for node in nodes]
        edits = SequenceMatcher(None, shapes, own, autojunk=False).get_opcodes()
        for edit, start, end, first, last in reversed(edits):
            if edit == "equal":
                for row, node in zip(rows[start:end], nodes[first:last], strict=True):
                    row[n] = node
            else:
                shapes[end:end] = own[first:last]
                rows[end:end] = [{n: node} for node in nodes[first:last]]
    return [
        replace(
            next(iter(row.values())),
            operands={(*at, n): own for n, x in row.items() for at, own in x.operands.items()},
            body=_merged({n: x.body for n, x in row.items()}),
            otherwise=_merged({n: x.otherwise for n, x in row.items()}),
        )
        for row in rows
    ]
