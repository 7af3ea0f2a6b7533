"""Whether an equation's errors still depend on where its output is: a wrong shape."""

from __future__ import annotations

import math

import numpy as np

from nic_ros.identification.structure.criterion import STATE_PRICE
from nic_ros.identification.structure.excitation import is_brief
from nic_ros.identification.structure.forecast import Equation, rms, whitened
from nic_ros.identification.structure.noise_filter import errors_of, least_squares
from nic_ros.identification.structure.rows import spread_rows
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, Polynomial, design_matrix, samples_in

NOTABLE, TOO_LARGE = 0.05, 0.15  # of the commands' reach: a load that comes with the position
_KNOTS = 40


def unexplained_load(model: Model, i: int, equation: Equation, u: Array, y: Array) -> float:
    """Return the RMS of what the position explains of the errors, as a share of the commands.

    That is a spline in the output, fitted beside the equation's own terms. It acts through the
    strongest command's taps, as a load does. After a few steps the position only tells the time.
    """
    polynomial, noise_filter, _ = equation
    rows = spread_rows(u, y, polynomial.past)
    slopes = polynomial.drift(i).linear_part().items()
    reach = math.hypot(*(b * model.commands[v.column].reach for v, b in slopes if v.signal == "u"))
    if not reach or is_brief(u) or len(rows) < 10 * _KNOTS:
        return 0.0
    knots, step = np.linspace(-1, 1, _KNOTS, retstep=True)
    taps = _strongest_taps(polynomial)
    lagged = [np.maximum(1 - np.abs(y[rows - n, i, None] - knots) / step, 0.0) for n in taps]
    hats, loads = lagged[0], np.tensordot(list(taps.values()), lagged, 1)
    own = design_matrix([(), *filter(None, polynomial.terms)], u, y, rows)
    table = whitened(np.column_stack([loads, own, equation.errors(i, u, y, rows)]), noise_filter)
    with_it, without = (rms(errors_of(part)) + 1e-12 for part in (table, table[:, _KNOTS:]))
    if 2 * math.log(without / with_it) < STATE_PRICE + 2 * _KNOTS / len(rows):
        return 0.0
    # What the equation's own terms could have taken up is no fault of its shape.
    static = [term for term in polynomial.terms if {v[:2] for v in samples_in(term)} == {("y", 0)}]
    own = design_matrix([(), *static], u, y, rows)
    load = errors_of(np.column_stack([own, hats @ least_squares(table)[:_KNOTS]]))
    return rms(load) * abs(sum(taps.values())) / reach


def _strongest_taps(polynomial: Polynomial) -> dict[int, float]:
    """Return the slopes by the strongest command, newest first, by their age past the first."""
    slopes = {v: b for v, b in polynomial.linear_part().items() if v.signal == "u"}
    strongest = max(slopes, key=lambda v: abs(slopes[v])).column
    own = {-v.shift: b for v, b in slopes.items() if v.column == strongest}
    return {age - min(own): own[age] for age in sorted(own)}
