"""Finding the features to offer: a servo's saturation, periods, and dry friction.

Each is sought in the errors of a line of the second order. The criterion then decides, as ever.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure import friction
from nic_ros.identification.structure.criterion import STATE_PRICE
from nic_ros.identification.structure.dictionary import Structure, wave
from nic_ros.identification.structure.periods import periods, whole_turns
from nic_ros.identification.structure.projection import Projection
from nic_ros.identification.structure.rows import FEW_ROWS, longest_past
from nic_ros.identification.structure.selection import Selection
from nic_ros.identification.threads import side_by_side
from nic_ros.model.factors import WAVES, Feature
from nic_ros.model.polynomial import Array, Term, Variable, has_shape, outputs

_SETTLES = 0.2  # the least pull of a sensor's own level, over the push of its commands


def with_features(scaled: Scaled, structures: Sequence[Structure], tracked: int) -> list[Structure]:
    """A sensor's features are found in its own equation. Its angles are offered to all."""
    short = [own._replace(order=2) for own in structures]
    short = [s for s in short if longest_past(scaled.u, scaled.y, s.past, s.signals) == s.past]
    if not short:  # too few rows
        return list(structures)
    each, lines = zip(*side_by_side(lambda own: _features(scaled, own), short), strict=True)
    columns = [own.column for own in short]
    found = dict(zip(columns, each, strict=True))
    drives = friction.of_the_drives(scaled, dict(zip(columns, lines, strict=True)), tracked)
    for i, line in zip(columns, lines, strict=True) if drives else ():
        found[i] = _without_false_angles(found[i], drives, line)
    turning = [i for i, own in found.items() if any(f.shape == "sin" for f in own)]
    # A joint that feels nothing of its own angle may yet turn another's load.
    for i in (set(range(tracked)) & found.keys()).difference(turning) if turning else ():
        found[i] += _angles(scaled, i, whole_turns(scaled, i)[:1])

    def offered(own: Structure) -> Structure:
        angles = [f for features in found.values() for f in features if f.shape == "sin"]
        signs = [f for k in own.sensors for f in found.get(k, ()) if f.shape == "tanh"]
        features = dict.fromkeys([*found[own.column], *angles, *signs, *drives])
        return own._replace(features=tuple(features))

    return [offered(own) if own.column in found else own for own in structures]


def _features(scaled: Scaled, structure: Structure) -> tuple[list[Feature], Projection]:
    """Return a sensor's own features, and what a line leaves unexplained."""
    selection = Selection(scaled.u, scaled.y, scaled.zeros, structure.past, FEW_ROWS)
    line = selection.line(structure)
    slopes = line.equation(scaled.u, scaled.y).polynomial.linear_part()
    taps = [v for j in structure.latencies for v in structure.taps(j)]
    strongest = sorted(taps, key=lambda v: abs(slopes.get(v, 0.0)))[-1:]

    square = next(t for t in line.terms if has_shape(t, "clip")) * 2  # of its own speed
    plain = Projection(selection, line)
    found = [f for tap in strongest for f in _saturation(plain, tap.column)]
    cycles = [] if found else periods(selection, line, scaled, [tuple(strongest), square])
    angles = _angles(scaled, structure.column, cycles)
    signs = friction.of_a_position(plain.beyond([*((f,) for f in found), *_waves(angles)]))
    return [*found, *angles, *signs], plain


def _without_false_angles(
    features: list[Feature], drives: Sequence[Feature], line: Projection
) -> list[Feature]:
    """The sign of a speed has harmonics too. A speed settles under a command, as no turn does."""
    i, waves = line.fit.structure.column, _waves(features)
    push = math.hypot(*(slope for v, slope in line.drift.items() if v.signal == "u"))
    if not waves or -line.drift.get(Variable("y", 0, i), 0.0) < _SETTLES * push:
        return features
    rest = friction.beyond_curves(line, outputs(1, i))
    if rest.gain(waves) < rest.gain([(sign,) for sign in drives]):
        return [f for f in features if f.shape != "sin"]
    return features


def _waves(features: Sequence[Feature]) -> list[Term]:
    """Return the sine and the cosine of each angle among these."""
    return [(f._replace(shape=shape),) for f in features if f.shape == "sin" for shape in WAVES]


def _angles(scaled: Scaled, i: int, cycles: Sequence[float]) -> list[Feature]:
    return [wave("sin", {Variable("y", 0, i): math.pi * c}, scaled.zeros) for c in cycles]


def _saturation(projection: Projection, j: int) -> list[Feature]:
    """Return the excess of a servo's error over what its drive can answer, if that shows.

    The error is the command less a line in the output and its speed.
    """
    selection, fit, drift = projection.selection, projection.fit, projection.drift
    signals, (now, before) = (selection.u, selection.y), outputs(2, fit.structure.column)
    pull, push = drift.get(now, 0.0), drift.get(Variable("u", 0, j), 0.0)
    if not _SETTLES * abs(push) < -pull < abs(push) / _SETTLES:  # as a servo does at its command
        return []
    taps = fit.structure.taps(j)[:2]

    def excesses(parameters: Array) -> list[Feature]:
        rate, slope, lead, offset = math.exp(-parameters[0]), *parameters[1:]
        found = []
        for age, tap in enumerate(taps):  # an older command met the output where it was then
            ahead = rate * slope * (lead - age)
            weights = {tap: rate, now: rate * slope + ahead, before: -ahead}
            found.append(Feature.of("excess", weights, rate * offset))
        return found

    def loss(parameters: Array) -> float:
        return -projection.gain([(f,) for f in excesses(parameters)])

    rows = selection.rows
    errors = taps[0].of(*signals, rows) + pull / push * now.of(*signals, rows)
    centre = float(np.median(errors))
    widths = (np.abs(errors - centre).max() + 1e-9) * np.geomspace(0.02, 0.7, 10)
    start = min((np.array([math.log(w), pull / push, 0.5, -centre]) for w in widths), key=loss)
    if -loss(start) < STATE_PRICE:
        return []
    simplex = np.vstack([start, start + np.diag([0.2, 0.03, 0.4, 0.02])])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3, "maxfev": 300}
    found = excesses(minimize(loss, start, method="Nelder-Mead", options=options).x)
    # An excess that adds to the command's effect is friction, and must not bound the command.
    return found if push * projection.effect(found) < 0 else []
