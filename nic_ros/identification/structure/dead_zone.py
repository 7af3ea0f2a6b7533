"""Finding a dead zone, which a polynomial would round off into a slope that the plant lacks."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from nic_ros.identification.options import Options
from nic_ros.identification.structure.basis import linear_basis, spread_rows
from nic_ros.identification.structure.forecast import whitened
from nic_ros.identification.structure.noise_filter import errors_of
from nic_ros.identification.structure.survey import Survey
from nic_ros.model.polynomial import Array, Term, design_matrix
from nic_ros.model.signals import DeadZone

NARROWEST, WIDEST = 0.015, 0.5  # half its width, on a range of 2
FURTHEST = 0.8  # its edges: a flat end of the range is a saturation, which the polynomial takes
FEWEST_LEVELS = 3  # of the command inside it, and on each side
CLEARLY_BETTER = 0.97  # held-out error with it, over that without
FAR_BETTER = 0.85  # the same for a zone that is not about 0, as few are
EVIDENCE = 25.0  # a chi-square
_MOST_POWER = 3  # of the command, in the terms on which the edges are fitted
_MOST_ROWS = 3000


def without_dead_zones(survey: Survey) -> Survey:
    """Return the survey of the effective commands, for each that has a dead zone."""
    for j in range(survey.scaled.u.shape[1]):
        curved = {i: sum(_power(t, j) > 1 for t in c.terms) for i, c in survey.best.items()}
        i = max(curved, key=curved.__getitem__)
        if curved[i] and (zone := _likeliest(survey, i, j)):
            moved = [k for k, inputs in survey.inputs.items() if j in inputs.latencies]
            other = survey._replace(scaled=survey.scaled.through(j, zone)).screened(
                Options(), moved
            )
            zero = float(survey.scaled.u_ranges[j].scaled(np.zeros(1))[0])
            enough = CLEARLY_BETTER if zone.low < zero < zone.high else FAR_BETTER
            if other.best[i].error < enough * survey.best[i].error:
                survey = other
    return survey


def _power(term: Term, j: int) -> int:
    return sum(v.signal == "u" and v.column == j for v in term)


def _likeliest(survey: Survey, i: int, j: int) -> DeadZone | None:
    """Return the scaled zone that fits best, if it does better than high powers of the command."""
    u, y, best = survey.scaled.u, survey.scaled.y, survey.best[i]
    rows = spread_rows(u, y, best.structure.past(survey.inputs[i]), _MOST_ROWS)
    terms = linear_basis(survey.inputs[i], best.structure)
    terms += [term for term in best.terms if len(term) > 1 and _power(term, j) <= _MOST_POWER]

    def misfit(edges: Array, terms: list[Term] = terms) -> float:
        effective = u.copy()
        effective[:, j] = DeadZone(*sorted(edges.tolist())).effective(u[:, j])
        table = np.column_stack([design_matrix(terms, effective, y, rows), y[rows + 1, i]])
        return float(np.std(errors_of(whitened(table, best.equation.noise_filter))))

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
    about_zero = survey.scaled.u_ranges[j].scaled(np.zeros(2)) + found.x - found.x.mean()
    off_zero = misfit(about_zero) > found.fun * evident
    zone = DeadZone(*sorted((found.x if off_zero else about_zero).tolist()))
    to_beat = misfit(np.zeros(2), list(best.terms))
    return zone if found.fun < to_beat and _is_shown(zone, u[:, j]) else None


def _is_shown(zone: DeadZone, u: Array) -> bool:
    """Tell whether the zone is of a plausible size, with commands in it and on both sides."""
    edges = [-np.inf, zone.low, zone.high, np.inf]
    levels = np.histogram(np.unique(u[~np.isnan(u)]), edges)[0]
    inside = max(-zone.low, zone.high) < FURTHEST
    return inside and NARROWEST < zone.half < WIDEST and bool(levels.min() >= FEWEST_LEVELS)
