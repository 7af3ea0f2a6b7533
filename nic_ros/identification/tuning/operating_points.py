"""Operating points: where the model can stand still, across the recorded range. All is scaled."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import least_squares

from nic_ros.identification.structure.basis import spread_rows
from nic_ros.model.arithmetic.polynomials import as_function
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, Polynomial, Variable
from nic_ros.model.settings import Block

EDGES = (0.03, 0.97)  # quantiles of the recorded outputs, between which levels are tried
POINTS = 7  # at which the loop is linearised
LEVELS = 25  # for one output; several get their corners, a few at random
CORNERS = 6
HEADROOM = 0.05  # of a command's range, which a rest leaves to the loop at each end
FAINT = 0.1  # of the commands' mean effect
_PULL = 1e-3  # toward the level, against a drift of 1 in the commands' terms
_NEAR = 0.005  # the share of the samples that count as steady at a level
_MOST_WINDOWS = 20_000
_FEWEST_NEAR = 100
_STILL = 0.01


class OperatingPoint(NamedTuple):
    u: Array  # every command
    y: Array  # every sensor

    def at(self, variables: Sequence[Variable]) -> dict[Variable, float]:
        return {v: float((self.u if v.signal == "u" else self.y)[v.column]) for v in variables}


class OperatingRange(NamedTuple):
    """Where one block can stand. The widths are one for each output."""

    points: list[OperatingPoint]  # at which its loop is linearised, the middle one first
    held: Array  # how wide a range steady commands can hold
    recorded: Array


def operating_range(model: Model, block: Block, u: Array, y: Array) -> OperatingRange:
    equations, outputs = {i: model.equations[i] for i in block.sensors}, list(block.outputs)
    limits = np.array(
        [c.scaled(np.array([c.limits.low, c.limits.high], float)) for c in model.commands]
    )
    found = _steerable(_rests(equations, outputs, limits, u, y), equations, block)
    recorded = np.ptp(np.nanquantile(y[:, outputs], EDGES, axis=0), axis=0)
    if not found:
        return OperatingRange([], np.zeros(len(outputs)), recorded)
    return OperatingRange(
        _spread_out(found), np.ptp([rest.y[outputs] for rest in found], axis=0), recorded
    )


def centred(model: Model, block: Block, operation: OperatingRange, u: Array, y: Array) -> Model:
    """Return the model with mean slopes from where it can stand: a resonance goes further."""
    rows, sensors = spread_rows(u, y, model.past), list(model.sensors)
    levels, outputs = (
        np.array([r.y for r in operation.points])[:, block.outputs],
        y[rows][:, block.outputs],
    )
    near = rows[
        ((outputs > levels.min(axis=0) - 0.1) & (outputs < levels.max(axis=0) + 0.1)).all(axis=1)
    ]
    if len(near) < _FEWEST_NEAR:
        return model
    for i in block.sensors:
        sensors[i] = replace(sensors[i], equation=model.equations[i].tamed(u, y, near))
    return replace(
        model,
        outputs=tuple(sensors[: len(model.outputs)]),
        measured=tuple(sensors[len(model.outputs) :]),
    )


def _rests(
    equations: Mapping[int, Polynomial], outputs: Sequence[int], limits: Array, u: Array, y: Array
) -> list[OperatingPoint]:
    """Return the rest nearest to each of some levels of the outputs, the middle one first.

    `limits` is (m, 2). A level that the commands cannot hold gives the nearest that they can.
    """
    low, high = np.nanquantile(y[:, outputs], EDGES, axis=0)
    if len(outputs) == 1:
        shares = np.linspace(0.0, 1.0, LEVELS)[:, None]
    else:
        signs = np.random.default_rng(0).permuted(
            np.tile([0.0, 1.0], (len(outputs), CORNERS // 2)), axis=1
        )
        shares = np.vstack([np.full(len(outputs), 0.5), 0.1 + 0.8 * signs.T])
    search = _Search(equations, outputs, limits, u, y)
    ordered = sorted(shares, key=lambda share: np.abs(share - 0.5).max())
    found = (search.nearest(low + share * (high - low)) for share in ordered)
    middle, reach = (low + high) / 2, (high - low) / 2 + _STILL
    return [rest for rest in found if rest and np.all(np.abs(rest.y[outputs] - middle) <= reach)]


def _steerable(
    found: Sequence[OperatingPoint], equations: Mapping[int, Polynomial], block: Block
) -> list[OperatingPoint]:
    """Return the rests at which the commands have a lasting effect of the usual sign.

    Elsewhere, as at the middle of a cubic, a small command does nothing and no loop has margins.
    """
    drifts = [equations[i].drift(i) for i in block.sensors]
    inputs = [Variable("u", 0, j) for j in block.commands]

    def gains(slopes: Iterable[Mapping[Variable, float]]) -> Array:
        return np.array([[row.get(v, 0.0) for v in inputs] for row in slopes])

    left, sizes, right = np.linalg.svd(gains(d.linear_part() for d in drifts), full_matrices=False)
    rank = min(len(block.outputs), len(inputs))
    unit = (left.T / np.maximum(sizes, 1e-300)[:, None])[:rank]
    local = (
        unit @ gains(d.tangent(rest.at(d.variables)) for d in drifts) @ right.T[:, :rank]
        for rest in found
    )
    return [
        rest
        for rest, g in zip(found, local, strict=True)
        if np.linalg.eigvals(g).real.min() > FAINT
    ]


def _spread_out(found: Sequence[OperatingPoint]) -> list[OperatingPoint]:
    """Return the first, and others that are as far from each other as can be."""
    points = np.array([np.concatenate(rest) for rest in found])
    chosen = [0]
    while len(chosen) < POINTS:
        distances = np.abs(points[:, None] - points[chosen]).max(axis=2).min(axis=1)
        if distances.max() < _STILL:
            break
        chosen.append(int(distances.argmax()))
    return [found[n] for n in chosen]


class _Search:
    def __init__(
        self,
        equations: Mapping[int, Polynomial],
        outputs: Sequence[int],
        limits: Array,
        u: Array,
        y: Array,
    ) -> None:
        self._outputs, self._sensors = list(outputs), list(equations)
        drifts = [equation.drift(i) for i, equation in equations.items()]
        self._commands = sorted({v.column for d in drifts for v in d.variables if v.signal == "u"})
        self._drifts = [
            (as_function(d), [v.column + len(limits) * (v.signal == "y") for v in d.variables])
            for d in drifts
        ]
        self._sizes = np.array(
            [np.linalg.norm(list(d.linear_part().values())) + 1e-12 for d in drifts]
        )
        past = max(equation.past for equation in equations.values()) + 1
        windows = sliding_window_view(np.hstack([u, y]), past, axis=0)
        windows = windows[~np.isnan(windows).any(axis=(1, 2))][:: 1 + len(u) // _MOST_WINDOWS]
        self._least, self._most = windows.min(axis=2), windows.max(axis=2)
        self._free = self._commands + [len(limits) + i for i in self._sensors]
        self._wanted = [len(limits) + i for i in self._outputs]
        room = HEADROOM * np.diff(limits)[self._commands, 0]
        edges = np.ones(len(self._sensors))
        self._bounds = (
            np.append(limits[self._commands, 0] + room, -edges),
            np.append(limits[self._commands, 1] - room, edges),
        )
        self._split = len(limits)

    def nearest(self, levels: Array) -> OperatingPoint | None:
        # A polynomial can have rests where nothing was recorded, so start from steady samples.
        distances = np.abs(self._most[:, self._wanted] - levels).max(axis=1)
        distances += (self._most - self._least)[:, self._free].mean(axis=1)
        point = self._most[distances <= np.quantile(distances, _NEAR)].mean(axis=0)
        point[self._wanted] = levels
        start = np.clip(point[self._free], *self._bounds)

        def misses(free: Array) -> Array:
            point[self._free] = free
            values = point.tolist()
            drifts = [value(*[values[n] for n in places]) for value, places in self._drifts]
            pulls = _PULL * (point[self._wanted] - levels), _PULL**2 * (free - start)
            return np.concatenate([drifts / self._sizes, *pulls])

        best = least_squares(
            misses, start, bounds=self._bounds, method="dogbox", gtol=1e-13, max_nfev=30
        )
        still = np.abs(misses(best.x)[: len(self._sizes)]).max() < _STILL
        return OperatingPoint(point[: self._split], point[self._split :]) if still else None
