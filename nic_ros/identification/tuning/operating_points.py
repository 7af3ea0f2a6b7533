"""Operating points: the model's equilibria across the recorded range. All is scaled."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import least_squares

from nic_ros.identification.structure.rows import spread_rows
from nic_ros.model.arithmetic.polynomials import as_function
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, Polynomial, Variable
from nic_ros.model.settings import Block
from nic_ros.model.taming import tamed

EDGES = (0.03, 0.97)  # quantiles of the recorded sensors, between which levels are tried
POINTS = 7  # at which the loop is linearised
HEADROOM = 0.05  # of a command's range, which an equilibrium leaves to the loop at each end
FAINT = 0.1  # of the commands' mean effect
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
    """The points share the measured disturbances' median, so that steps can join them.

    Only the last two may not: they are the middle one, at the ends of those disturbances.
    """
    equations, outputs = {i: model.equations[i] for i in block.sensors}, list(block.outputs)
    limits = [c.scaled(np.array([c.limits.low, c.limits.high], float)) for c in model.commands]
    search = _Search(equations, outputs, np.array(limits), u, y)
    ends, usual = np.nanquantile(y, EDGES, axis=0), np.nanmedian(y, axis=0)
    low, high = ends[:, outputs]

    def steerable(tried: Iterable[tuple[Array, Array]]) -> list[OperatingPoint]:
        points = filter(None, (search.nearest(*wanted) for wanted in tried))
        return [
            point
            for point in points
            if np.all((low - _STILL <= point.y[outputs]) & (point.y[outputs] <= high + _STILL))
            and _is_steerable(point, search.drifts, block)
        ]

    if not (found := steerable((low + s * (high - low), usual) for s in _shares(len(outputs)))):
        return OperatingRange([], np.zeros(len(outputs)), high - low)
    points = _spread_out(found)
    points += steerable((points[0].y[outputs], end) for end in ends if search.disturbances)
    return OperatingRange(points, np.ptp([point.y[outputs] for point in found], axis=0), high - low)


def centred(model: Model, block: Block, operation: OperatingRange, u: Array, y: Array) -> Model:
    """Return the model with mean slopes from where it can stand: a resonance goes further."""
    rows, sensors = spread_rows(u, y, model.past), list(model.sensors)
    levels = np.array([point.y for point in operation.points])[:, block.outputs]
    low, high, outputs = levels.min(axis=0), levels.max(axis=0), y[rows][:, block.outputs]
    if len(near := rows[((outputs > low - 0.1) & (outputs < high + 0.1)).all(axis=1)]) < 100:
        return model
    for i in block.sensors:
        sensors[i] = replace(sensors[i], equation=tamed(model.equations[i], u, y, near))
    count = len(model.outputs)
    return replace(model, outputs=tuple(sensors[:count]), measured=tuple(sensors[count:]))


def _shares(outputs: int) -> list[Array]:
    """Return places in the outputs' ranges, the middle first: a scale, or a few random corners."""
    if outputs == 1:
        return sorted(np.linspace(0.0, 1.0, 25)[:, None], key=lambda share: abs(share[0] - 0.5))
    corners = np.random.default_rng(0).permuted(np.tile([0.1, 0.9], (outputs, POINTS // 2)), axis=1)
    return [np.full(outputs, 0.5), *corners.T]


def _is_steerable(point: OperatingPoint, drifts: Sequence[Polynomial], block: Block) -> bool:
    """Tell whether the commands have a lasting effect of the usual sign.

    Elsewhere, as at the middle of a cubic, a small command does nothing and no loop has margins.
    """

    def gains(slopes: Iterable[Mapping[Variable, float]]) -> Array:
        inputs = [Variable("u", 0, j) for j in block.commands]
        return np.array([[row.get(v, 0.0) for v in inputs] for row in slopes])

    left, sizes, right = np.linalg.svd(gains(d.linear_part() for d in drifts), full_matrices=False)
    rank = min(len(block.outputs), len(block.commands))
    unit = (left.T / np.maximum(sizes, 1e-300)[:, None])[:rank]
    local = unit @ gains(d.tangent(point.at(d.variables)) for d in drifts) @ right.T[:, :rank]
    return bool(np.linalg.eigvals(local).real.min() > FAINT)


def _spread_out(found: Sequence[OperatingPoint]) -> list[OperatingPoint]:
    """Return the first, and others that are as far from each other as can be."""
    points = np.array([np.concatenate(point) for point in found])
    chosen = [0]
    while len(chosen) < POINTS:
        distances = np.abs(points[:, None] - points[chosen]).max(axis=2).min(axis=1)
        if distances.max() < _STILL:
            break
        chosen.append(int(distances.argmax()))
    return [found[n] for n in chosen]


class _Search:
    """`limits` is (m, 2). A point holds the commands, and then the sensors."""

    def __init__(
        self,
        equations: Mapping[int, Polynomial],
        outputs: Sequence[int],
        limits: Array,
        u: Array,
        y: Array,
    ) -> None:
        self.drifts = drifts = [equation.drift(i) for i, equation in equations.items()]
        read, self._split = {v for d in drifts for v in d.variables}, len(limits)
        self.disturbances = sorted({v.column for v in read if v.signal == "y"} - equations.keys())
        commands = sorted({v.column for v in read if v.signal == "u"})
        self._functions = [
            (as_function(d), [v.column + len(limits) * (v.signal == "y") for v in d.variables])
            for d in drifts
        ]
        self._sizes = [np.linalg.norm(list(d.linear_part().values())) + 1e-12 for d in drifts]
        past = max(equation.past for equation in equations.values()) + 1
        windows = sliding_window_view(np.hstack([u, y]), past, axis=0)
        windows = windows[~np.isnan(windows).any(axis=(1, 2))][:: 1 + len(u) // 20_000]
        self._least, self._most = windows.min(axis=2), windows.max(axis=2)
        self._free = commands + [len(limits) + i for i in equations]
        self._wanted = [len(limits) + i for i in outputs]
        room, edges = HEADROOM * np.diff(limits)[commands, 0], np.ones(len(equations))
        self._bounds = (
            np.append(limits[commands, 0] + room, -edges),
            np.append(limits[commands, 1] - room, edges),
        )

    def nearest(self, levels: Array, sensors: Array) -> OperatingPoint | None:
        """Return the equilibrium nearest to these levels, under these sensors' disturbances."""
        # A polynomial can have equilibria where nothing was recorded, so start from steady samples.
        distances = np.abs(self._most[:, self._wanted] - levels).max(axis=1)
        distances += (self._most - self._least)[:, self._free].mean(axis=1)
        point = self._most[distances <= np.quantile(distances, 0.005)].mean(axis=0)
        point[self._wanted] = levels
        point[self._split :][self.disturbances] = sensors[self.disturbances]
        start = np.clip(point[self._free], *self._bounds)

        def misses(free: Array) -> Array:
            point[self._free] = free
            values = point.tolist()
            drifts = [value(*[values[n] for n in places]) for value, places in self._functions]
            # Standing still comes first, then the level, and then the start.
            pulls = 1e-3 * (point[self._wanted] - levels), 1e-6 * (free - start)
            return np.concatenate([np.divide(drifts, self._sizes), *pulls])

        best = least_squares(
            misses, start, bounds=self._bounds, method="dogbox", gtol=1e-13, max_nfev=30
        )
        still = np.abs(misses(best.x)[: len(self._sizes)]).max() < _STILL
        return OperatingPoint(point[: self._split], point[self._split :]) if still else None
