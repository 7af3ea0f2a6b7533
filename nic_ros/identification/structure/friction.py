"""Finding dry friction: the smoothed sign of a speed, which opposes that speed.

If a sensor reads a position, the speed is its change. If the sensors read speeds, as a base's do,
it is a weighted sum of them: that of one wheel.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import minimize

from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.projection import Projection
from nic_ros.model.factors import Feature
from nic_ros.model.polynomial import Array, Variable, outputs

WIDTHS = np.geomspace(0.005, 0.16, 6)  # of the smoothing, as shares of the highest speed
_NOISES = 2.0  # a narrower one would take the sign of the noise
_LEAST_GAIN = 0.05  # of the squared errors, which is the price of a few terms


def of_a_position(projection: Projection) -> list[Feature]:
    """Return the sign of the sensor's change, at the width that explains most."""
    now, before = outputs(2, projection.fit.structure.column)
    fastest = np.nanmax(np.abs(np.diff(projection.selection.y[:, now.column])))
    widths = [width for width in fastest * WIDTHS if width > _NOISES * projection.fit.error]
    signs = [Feature.of("tanh", {now: 1 / width, before: -1 / width}) for width in widths]
    best = sorted(signs, key=lambda sign: projection.gain([(sign,)]))[-1:]
    # A sign that helps the motion would stand in for backlash.
    return best if projection.effect(best) < 0 else []


def of_the_drives(
    scaled: Scaled, projections: Mapping[int, Projection], tracked: int
) -> list[Feature]:
    """Return the sign of each command's own speed, where that shows in the sensors' equations.

    A drive's steady command grows with its speed, so the inverse of the static gain says what
    that speed is made of.
    """
    levels = [Variable("y", 0, i) for i in projections]
    known = [*levels, *(Variable("u", 0, j) for j in range(scaled.u.shape[1]))]
    slopes = np.array([[own.drift.get(v, 0.0) for v in known] for own in projections.values()])
    pulls, pushes = np.hsplit(slopes, [len(levels)])
    drives = np.linalg.pinv(pushes) @ pulls * [i < tracked for i in projections]  # no current
    rests = {i: beyond_curves(own, levels) for i, own in projections.items()}
    found = {j: own for j, row in enumerate(drives) if (own := _of_a_sum(scaled, rests, row))}
    for j in found if len(found) > 1 else ():  # backfitting: each one hides the others
        others = [(sign,) for k, own in found.items() if k != j for sign in own]
        found[j] = _of_a_sum(scaled, {i: own.beyond(others) for i, own in rests.items()}, drives[j])
    return [sign for own in found.values() for sign in own if _is_sharp(scaled, sign)]


def beyond_curves(projection: Projection, levels: Sequence[Variable]) -> Projection:
    """A sign would otherwise stand in for drag, or be hidden by Coriolis forces."""
    cubes = [(v,) * 3 for v in levels]
    return projection.beyond([*combinations_with_replacement(levels, 2), *cubes])


def _of_a_sum(scaled: Scaled, projections: Mapping[int, Projection], start: Array) -> list[Feature]:
    """Return the sign of the sum of levels near this one that explains most, if any does."""
    columns = list(projections)
    zeros, noises = scaled.zeros[columns], np.array([p.fit.error for p in projections.values()])
    speeds = (scaled.y[:, columns] - zeros) @ start
    if not np.nanmin(speeds) < 0 < np.nanmax(speeds):
        return []

    def sign(weights: Array) -> Feature:
        levels = {Variable("y", 0, i): weight for i, weight in zip(columns, weights, strict=True)}
        return Feature.of("tanh", levels, -float(weights @ zeros))

    def gains(weights: Array) -> list[float]:
        if _NOISES * np.linalg.norm(weights * noises) > 1:
            return [0.0]
        return [own.gain([(sign(weights),)]) for own in projections.values()]

    def loss(weights: Array) -> float:
        return -sum(gains(weights))

    weights = min((start / (width * np.nanmax(np.abs(speeds))) for width in WIDTHS[:-1]), key=loss)
    if max(gains(weights)) < _LEAST_GAIN:
        return []
    simplex = weights + 0.1 * np.abs(weights).max() * np.eye(len(weights) + 1, len(weights))
    options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 1e-3, "maxfev": 200}
    weights = minimize(loss, weights, method="Nelder-Mead", options=options).x
    opposes = weights @ [own.effect([sign(weights)]) for own in projections.values()] < 0
    return [sign(weights if weights[0] > 0 else -weights)] if opposes else []


def _is_sharp(scaled: Scaled, sign: Feature) -> bool:
    """A wider one is only a curve, and so is one whose speed never clearly turns round."""
    argument = sum(weight * scaled.y[:, v.column] for v, weight in sign.weights) + sign.offset
    nearer, further = sorted((-np.nanmin(argument), np.nanmax(argument)))
    return bool(nearer > 1 and further * WIDTHS[-1] > 1)
