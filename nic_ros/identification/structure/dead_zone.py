"""Finding a dead zone, which a polynomial would round off into a slope that the plant lacks."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.criterion import STATE_PRICE
from nic_ros.identification.structure.forecast import whitened
from nic_ros.identification.structure.noise_filter import errors_of
from nic_ros.identification.structure.rows import FEW_ROWS
from nic_ros.identification.structure.selection import Candidate, Selection
from nic_ros.model.polynomial import Array, Term, Variable
from nic_ros.model.signals import DeadZone


def with_dead_zones(
    scaled: Scaled, fits: dict[int, Candidate]
) -> tuple[Scaled, dict[int, Candidate]]:
    """Return the effective commands and their equations, where the criterion prefers those."""
    for j in range(scaled.u.shape[1]):
        i = max(fits, key=lambda i: sum(_power(term, j) > 1 for term in fits[i].terms))
        if any(_power(t, j) > 1 for t in fits[i].terms) and (
            zone := _likeliest(scaled, fits[i], j)
        ):
            effective = scaled.through(j, zone)
            again = {k: _chosen(effective, fit) for k, fit in fits.items()}
            gain = sum(_chosen(scaled, fit).score - again[k].score for k, fit in fits.items())
            about_zero = zone.low < scaled.u_ranges[j].scaled(np.zeros(1))[0] < zone.high
            if gain > STATE_PRICE * (0.25 if about_zero else 1.5):  # few zones are elsewhere
                scaled, fits = effective, again
    return scaled, fits


def _chosen(scaled: Scaled, fit: Candidate) -> Candidate:
    return Selection(scaled.u, scaled.y, scaled.zeros, fit.structure.past).best(fit.structure, fit)


def _power(term: Term, j: int) -> int:
    return sum(isinstance(f, Variable) and (f.signal, f.column) == ("u", j) for f in term)


def _likeliest(scaled: Scaled, fit: Candidate, j: int) -> DeadZone | None:
    """Return the scaled zone that fits best, if it does better than high powers of the command."""
    own = Selection(scaled.u.copy(), scaled.y, scaled.zeros, fit.structure.past, FEW_ROWS)
    low = [term for term in fit.terms if _power(term, j) <= 3]
    gentle = list(dict.fromkeys([*own.dictionary(fit.structure).linear, *low]))
    price = own.price

    def misfit(edges: Array, terms: list[Term] = gentle) -> float:
        own.u[:, j] = DeadZone(*sorted(edges.tolist())).effective(scaled.u[:, j])
        table = whitened(own.table(terms, fit.structure.column), fit.noise_filter)
        return float(np.log(np.var(errors_of(table)) + 1e-20))

    start = min((np.array([-0.08, 0.08]) + c for c in np.linspace(-0.7, 0.7, 15)), key=misfit)
    if min(misfit(start), misfit(start + np.array([0.05, -0.05]))) + price > misfit(np.zeros(2)):
        return None
    simplex = [start, start + 0.04, start + np.array([-0.04, 0.04])]  # moved, and widened
    options = {"initial_simplex": simplex, "xatol": 2e-4, "fatol": np.inf, "maxfev": 120}
    found = minimize(misfit, start, method="Nelder-Mead", options=options)
    about_zero = scaled.u_ranges[j].scaled(np.zeros(2)) + found.x - found.x.mean()
    zone = DeadZone(
        *sorted((found.x if misfit(about_zero) > found.fun + price else about_zero).tolist())
    )
    # A flat end of the range is a saturation, which the polynomial takes.
    plausible = max(-zone.low, zone.high) < 0.8 and 0.015 < zone.half < 0.5
    levels = np.histogram(np.unique(scaled.u[:, j]), [-2, zone.low, zone.high, 2])[0]
    better = found.fun < misfit(np.zeros(2), list(fit.terms))
    return zone if plausible and levels.min() >= 3 and better else None
