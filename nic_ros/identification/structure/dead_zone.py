"""Finding a dead zone, which a polynomial would round off into a slope that the plant lacks."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from nic_ros.identification.fit.regression import Regression
from nic_ros.identification.structure.basis import linear_basis
from nic_ros.identification.structure.survey import EVIDENCE, Survey
from nic_ros.model.dead_zone import DeadZone
from nic_ros.model.polynomial import Array, design_matrix

NARROWEST, WIDEST = 0.015, 0.5  # half its width, on a range of 2
FURTHEST = 0.8  # its edges: a flat end of the range is a saturation, which the polynomial takes
FEWEST_LEVELS = 3  # of the command inside it, and on each side
CLEARLY_BETTER = 0.95  # held-out error with it, over that without
_MOST_POWER = 3  # of the commands, in the terms on which the edges are fitted
_MOST_ROWS = 2000


def without_dead_zone(survey: Survey) -> Survey:
    """Return the survey of the effective command, if there is a dead zone, or else this one."""
    zone = _likeliest(survey)
    if zone is None:
        return survey
    other = Survey(survey.scaled.through(zone))
    errors = [s.screen.held_out_error(s.best.terms) for s in (other, survey)]
    return other if errors[0] < CLEARLY_BETTER * errors[1] else survey


def _likeliest(survey: Survey) -> DeadZone | None:
    """Return the scaled zone that fits best, if it does better than high powers of the command."""
    u, y, best = survey.scaled.u, survey.y, survey.best
    powers = {term: sum(v.signal == "u" for v in term) for term in best.terms}
    if max(powers.values()) < 2:
        return None
    rows = survey.screen.rows[:: 1 + len(survey.screen.rows) // (_MOST_ROWS + 1)]
    terms = [*linear_basis(*best.structure[:2])]
    terms += [term for term in best.terms if len(term) > 1 and powers[term] <= _MOST_POWER]
    dither = survey.u - u

    def misfit(edges: Array) -> float:
        effective = DeadZone(*sorted(edges.tolist())).effective(u) + dither
        return _misfit(design_matrix(terms, effective, y, rows), y[rows + 1])

    guesses = (np.array([-0.08, 0.08]) + centre for centre in np.linspace(-0.7, 0.7, 15))
    start = min(guesses, key=misfit)
    evident = np.exp(EVIDENCE / (2 * len(rows)))  # a ratio of misfits that luck does not give
    narrower = start + np.array([0.05, -0.05])
    if min(misfit(start), misfit(narrower)) * evident > misfit(np.zeros(2)):
        return None
    simplex = [start, start + 0.04, start + np.array([-0.04, 0.04])]  # moved, and widened
    options = {"initial_simplex": simplex, "xatol": 2e-4, "fatol": np.inf, "maxfev": 120}
    found = minimize(misfit, start, method="Nelder-Mead", options=options)
    # Few samples show where the zone is, and most are about 0, so leaving 0 takes evidence.
    about_zero = survey.scaled.u_range.scaled(np.zeros(2)) + found.x - found.x.mean()
    off_zero = misfit(about_zero) > found.fun * evident
    zone = DeadZone(*sorted((found.x if off_zero else about_zero).tolist()))
    to_beat = _misfit(design_matrix(best.terms, survey.u, y, rows), y[rows + 1])
    return zone if found.fun < to_beat and _is_shown(zone, u) else None


def _misfit(phi: Array, target: Array) -> float:
    return float(np.std(Regression(phi, target).least_errors))


def _is_shown(zone: DeadZone, u: Array) -> bool:
    """Tell whether the zone is of a plausible size, with commands in it and on both sides."""
    edges = [-np.inf, zone.low, zone.high, np.inf]
    levels = np.histogram(np.unique(u[~np.isnan(u)]), edges)[0]
    inside = max(-zone.low, zone.high) < FURTHEST
    return inside and NARROWEST < zone.half < WIDEST and bool(levels.min() >= FEWEST_LEVELS)
