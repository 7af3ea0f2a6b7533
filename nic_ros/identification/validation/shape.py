"""Whether an equation's errors still depend on where its output is: a wrong shape."""

from __future__ import annotations

import math

import numpy as np

from nic_ros.identification.structure.criterion import STATE_PRICE, price
from nic_ros.identification.structure.excitation import is_brief
from nic_ros.identification.structure.forecast import Equation, rms, whitened
from nic_ros.identification.structure.noise_filter import errors_of, least_squares
from nic_ros.identification.structure.rows import spread_rows
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, Polynomial, Variable, design_matrix
from nic_ros.model.signals import NoiseFilter

NOTABLE, TOO_LARGE = 0.05, 0.15  # of the commands' reach: a load that comes with the position
_KNOTS = 40


def unexplained_load(model: Model, i: int, equation: Equation, u: Array, y: Array) -> float:
    """Return the RMS of what the position explains of the errors, as a share of the commands.

    Splines in the output are fitted beside the equation's own terms. One acts through the strongest
    command's taps, as a load does. Two multiply that command and the squared speed, as an inertia
    does. After a few steps the position only tells the time.
    """
    polynomial, noise_filter, _ = equation
    rows = spread_rows(u, y, max(polynomial.past, 2))
    slopes = polynomial.drift(i).linear_part().items()
    reach = math.hypot(*(b * model.commands[v.column].reach for v, b in slopes if v.signal == "u"))
    if not reach or is_brief(u) or len(rows) < 10 * _KNOTS:
        return 0.0
    knots, step = np.linspace(-1, 1, _KNOTS, retstep=True)
    taps = _strongest_taps(polynomial)
    newest = max(taps).shift

    def hats(shift: int) -> Array:
        return np.asarray(np.maximum(1 - np.abs(y[rows + shift, i, None] - knots) / step, 0.0))

    loads = np.sum([slope * hats(tap.shift - newest) for tap, slope in taps.items()], axis=0)
    pushes = np.sum([slope * tap.of(u, y, rows) for tap, slope in taps.items()], axis=0)
    speeds = y[rows, i] - y[rows - 1, i]
    here = hats(0)
    inertias = [here * by[:, None] for by in (pushes, speeds**2)]
    own = design_matrix([(), *filter(None, polynomial.terms)], u, y, rows)
    errors = equation.errors(i, u, y, rows)
    both = np.hstack([loads, *inertias])
    return max(_explained(x, own, errors, noise_filter) for x in (loads, both)) / reach


def _explained(splines: Array, own: Array, errors: Array, noise_filter: NoiseFilter) -> float:
    """Return the RMS of what the splines add to the terms, if that is worth their price."""
    table, count = whitened(np.column_stack([splines, own, errors]), noise_filter), splines.shape[1]
    with_it, without = (rms(errors_of(part)) + 1e-12 for part in (table, table[:, count:]))
    if 2 * math.log(without / with_it) < STATE_PRICE + count * price(len(errors), picks=0):
        return 0.0
    # What the equation's own terms could have taken up is no fault of its shape.
    return rms(errors_of(np.column_stack([own, splines @ least_squares(table)[:count]])))


def _strongest_taps(polynomial: Polynomial) -> dict[Variable, float]:
    """Return the slopes by the strongest command's samples."""
    slopes = {v: b for v, b in polynomial.linear_part().items() if v.signal == "u"}
    strongest = max(slopes, key=lambda v: abs(slopes[v])).column
    return {v: b for v, b in slopes.items() if v.column == strongest}
