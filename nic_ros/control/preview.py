"""Reading a preview: its jumps, and what its smooth motion adds to the law's targets."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import chain, pairwise

import numpy as np

from nic_ros.control.law.gate import ABSURD
from nic_ros.control.law.reference import LONE
from nic_ros.control.law.step import delays_of
from nic_ros.model.arithmetic.expression import (
    Value,
    dot,
    inside,
    larger,
    remainder,
    size_of,
    total,
    where,
)
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array


def lead_weights(model: Model) -> Array:
    """Return the weight of each rise after r[t+1], as (leads, rises, outputs).

    A machine that is later than recorded reads the preview that much further ahead. The last rise
    has no weight: it only shows whether the one before is a jump.
    """
    length = max(
        max(len(series), block.horizon) + delays_of(block) - 1
        for block in model.blocks
        for rows in block.lead_weights
        for series in rows
    )
    leads = []
    for block in model.blocks:
        for rows in block.lead_weights:
            for delay in range(delays_of(block)):
                leads.append(lead := np.zeros((length + 1, len(model.outputs))))
                for i, weights in zip(block.outputs, rows, strict=True):
                    lead[delay : delay + len(weights), i] = weights
    later = np.cumsum(np.array(leads)[:, :0:-1], axis=1)[:, ::-1]
    return np.asarray(later / [output.recorded.half for output in model.outputs])


def head_starts(model: Model) -> list[int]:
    """Return how many samples before a jump each output sets out: as far as the law looks ahead."""
    lags = {i: block.lag(i) for block in model.blocks for i in block.outputs}
    return [round(lags.get(i, 0.0)) for i in range(len(model.outputs))]


def describe_along(code: Program, model: Model) -> int:
    """Add the function `along`, which reads a preview for the law's own. Return its rows.

    It takes the sensors, the rows r[t+1], r[t+2], ..., and how many of those were given: the rest
    repeat the last. The header does the same by hand, in a loop.
    """
    weights, outputs = lead_weights(model), len(model.outputs)
    length, sensors = weights.shape[1] + 1, len(model.sensors)
    cells = {cell.operator: cell for cell, _ in code.cells}
    preview = next(function for function in code.functions if function.name == "preview")
    names = [f"given{n}" for n in range(sensors + length * outputs)]
    with code.function("along", [*names, "count"], "Take a step along a preview.") as along:
        (*rows, count), sensed = along.parameters[sensors:], along.parameters[:sensors]
        smooth, summaries = [], []
        for i, (output, head_start) in enumerate(
            zip(model.outputs, head_starts(model), strict=True)
        ):
            half = output.recorded.half
            # The tuner runs one block at a time, and the other outputs then have no reference.
            before = cells.get(f"reference{i}", 0.0) * half + output.recorded.centre
            rises = _rises(code, [before, *rows[i::outputs]], output.channel.wrap)
            smooth.append(own := _without_jumps(code, rises))
            early = total(a - b for a, b in zip(rises[1 : 1 + head_start], own, strict=False))
            # One value that is not plausible spoils the whole preview.
            way = total(map(size_of, rises[1:]))
            early = where(way < ABSURD * half, early, math.nan)
            summaries.append([x / half for x in (early, own[0], *_peaks(code, own, count))])
        leads = [total(map(dot, lead.T.tolist(), smooth)) for lead in weights]
        by_kind = chain.from_iterable(zip(*summaries, strict=True))
        given = [code.let("read", x) for x in (*by_kind, *leads)]
        code.do(preview(*sensed, *rows[:outputs], *given))
    return int(length)


def _rises(code: Program, values: list[Value], wrap: float | None) -> list[Value]:
    rises = [code.let("rise", after - before) for before, after in pairwise(values)]
    if wrap:  # an angle goes the shorter way round
        rises = [code.let("turn", where(inside(x, math.inf), remainder(x, wrap), x)) for x in rises]
    return rises


def _without_jumps(code: Program, rises: list[Value]) -> list[Value]:
    """Return each rise after the first, or the mean of its neighbours if it is a lone jump."""
    rises = [*rises, 0.0]
    sizes = [code.let("size", size_of(rise)) for rise in rises]
    return [
        code.let(
            "smooth",
            where(
                sizes[n] > LONE * (sizes[n - 1] + sizes[n + 1]),
                0.5 * (rises[n - 1] + rises[n + 1]),
                rises[n],
            ),
        )
        for n in range(1, len(rises) - 1)
    ]


def _peaks(code: Program, smooth: list[Value], count: Value) -> tuple[Value, Value]:
    """Return the highest speed and acceleration."""
    bends = (where(count > n, size_of(b - a), 0.0) for n, (a, b) in enumerate(pairwise(smooth), 2))
    return _largest(code, map(size_of, smooth)), _largest(code, bends)


def _largest(code: Program, values: Iterable[Value]) -> Value:
    most: Value = 0.0
    for value in values:
        most = code.let("most", larger(code.name("size", value), most))
    return most
