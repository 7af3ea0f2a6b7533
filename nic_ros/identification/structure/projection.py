"""Variable projection (Golub and Pereyra, 1973): a scan in which coefficients are free."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from nic_ros.identification.structure.forecast import whitened
from nic_ros.identification.structure.selection import Candidate, Selection
from nic_ros.model.factors import Feature
from nic_ros.model.polynomial import Array, Term, Variable, design_matrix


class Projection:
    """What a fit leaves unexplained, and how much of that further terms would explain."""

    def __init__(self, selection: Selection, fit: Candidate) -> None:
        self.selection, self.fit = selection, fit
        self._signals, self._filter = (selection.u, selection.y, selection.rows), fit.noise_filter
        table = whitened(selection.table(fit.terms, fit.structure.column), fit.noise_filter)
        self._plane = np.linalg.qr(table[:, :-1])[0]
        self._errors = table[:, -1] - self._plane @ (self._plane.T @ table[:, -1])

    @cached_property
    def drift(self) -> Mapping[Variable, float]:
        """The fit's slopes of the sensor's change, where all has been steady."""
        equation = self.fit.equation(self.selection.u, self.selection.y)
        return equation.polynomial.drift(self.fit.structure.column).linear_part()

    def beyond(self, terms: Sequence[Term]) -> Projection:
        """Return that of a fit with these terms too, and with its noise filter refined."""
        fit = self.fit
        more = self.selection.fit(fit.structure, [*fit.terms, *terms], fit.noise_filter, steps=4)
        return Projection(self.selection, more)

    def gain(self, terms: Sequence[Term]) -> float:
        """Return what the terms take off the logarithm of the squared error."""
        return float(self.gains([terms])[0])

    def effect(self, features: Sequence[Feature]) -> float:
        """Return the sum of their coefficients, once they are added to the fit."""
        fit = self.fit
        terms = [*fit.terms, *((f,) for f in features)]
        both = self.selection.fit(fit.structure, terms, fit.noise_filter)
        return float(sum(both.coefficients[len(fit.terms) :]))

    def gains(self, groups: Sequence[Sequence[Term]]) -> Array:
        """Return the same for each of some groups of one size."""
        whole = design_matrix([term for group in groups for term in group], *self._signals)
        whole = whitened(whole, self._filter).T
        new = (whole - (whole @ self._plane) @ self._plane.T).reshape(len(groups), -1, len(whole.T))
        ridge = (1e-9 * np.mean(whole**2) * len(whole.T) + 1e-30) * np.eye(new.shape[1])
        pulls = (new @ self._errors)[..., None]
        explained = (pulls * np.linalg.solve(new @ new.swapaxes(1, 2) + ridge, pulls)).sum((1, 2))
        left = 1 - explained / (self._errors @ self._errors + 1e-30)
        return np.asarray(-np.log(np.maximum(left, 1e-9)))
