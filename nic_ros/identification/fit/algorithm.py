"""Steps 2, 3 and 5 of the paper's Algorithm 1, for one basis. Everything is in scaled units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nic_ros.identification.fit.constraints import NO_PAIRS, Limits, violated
from nic_ros.identification.fit.neighbours import Neighbours
from nic_ros.identification.fit.programs import Optimum, least_limits, minimax, sparsest
from nic_ros.identification.fit.regression import RESOLUTION, Regression
from nic_ros.model.polynomial import Array

FIRST_RHO = 1.05
MAX_RHO = 4.0
GAMMA_AIM = 0.9  # what rho is raised for: at 1 itself, no room would be left for mu
_MAX_GAMMA = 100.0
_ROOM = 1.02  # at the very least gamma_y, one set of coefficients is feasible, and it is not sparse


@dataclass(frozen=True, eq=False)
class Fit:
    """Coefficients, and the constants with which they meet (a) and (b)."""

    coefficients: Array
    eta: float
    gamma_y: float
    rho: float
    epsilon: float
    neighbours: Neighbours

    @property
    def limits(self) -> Limits:
        return Limits.of(self.eta, self.gamma_y, self.epsilon, self.rho)


class Tuning:
    """eta, rho and the least gamma_y of a basis: all that comes before the l1 program."""

    def __init__(
        self, regression: Regression, neighbours: Neighbours, epsilon: float, rho: float | None
    ) -> None:
        self._regression, self._neighbours = regression, neighbours
        # `_witness` always meets (a) and (b) at the current constants, once they are all set.
        self._witness = minimax(regression) or Optimum(0.0, regression.best, NO_PAIRS)
        worst = np.abs(regression.errors(self._witness.coefficients)).max()
        self.eta = max(float(worst), RESOLUTION)
        self.epsilon = max(epsilon, RESOLUTION)
        self.rho = rho or FIRST_RHO
        self.gamma_y = 0.0
        if rho is None and (self._find_gamma(1 / _ROOM) or self._raise_rho()):
            return
        self.rho = rho or MAX_RHO
        if not self._find_gamma(_MAX_GAMMA):
            self.rho = rho or FIRST_RHO
            self._raise_epsilon()

    def feasible_fit(self) -> Fit:
        """Return some coefficients that meet (a) and (b)."""
        constants = self.eta, self.gamma_y * _ROOM, self.rho, self.epsilon
        return Fit(self._witness.coefficients, *constants, self._neighbours)

    def sparse_fit(self) -> Fit:
        """Solve the l1 program. If the solver fails, the fit is feasible, though not sparse."""
        gamma_y = self.gamma_y * _ROOM
        limits = Limits.of(self.eta, gamma_y, self.epsilon, self.rho)
        problem = self._regression, self._neighbours, limits
        best = sparsest(*problem, None, self._witness.binding) or self._witness
        if self.eta <= RESOLUTION:
            # On exact data, the band that the solver needs lets in terms of the band's own size.
            best = sparsest(*problem, 1 / (np.abs(best.coefficients) + 1e-3)) or best
        return Fit(best.coefficients, self.eta, gamma_y, self.rho, self.epsilon, self._neighbours)

    def _least(self, fixed: Limits, rates: Limits, most: float) -> float | None:
        start = self._witness.binding
        found = least_limits(self._regression, self._neighbours, fixed, rates, start, most)
        self._witness = found or self._witness
        return found.value if found else None

    def _find_gamma(self, most: float) -> bool:
        fixed = Limits.of(self.eta, 0.0, self.epsilon, self.rho)
        errors = self._regression.errors(self._witness.coefficients)
        if not len(violated(errors, fixed, self._neighbours, 1e-9, 1)):
            return True
        gamma_y = self._least(fixed, Limits(slope=self.rho), most)
        self.gamma_y = gamma_y or 0.0
        return gamma_y is not None

    def _raise_rho(self) -> bool:
        """At a given gamma_y the limits are linear in rho, so one program finds the least."""
        least = self._least(Limits(), Limits.of(self.eta, GAMMA_AIM, self.epsilon, 1.0), MAX_RHO)
        if least is None:
            return False
        self.rho = least * FIRST_RHO
        if not self._find_gamma(1 / _ROOM):
            self.gamma_y = GAMMA_AIM
        return True

    def _raise_epsilon(self) -> None:
        """Equal regressors with unlike outcomes refute epsilon. Raise it no more than they need."""
        fixed = Limits.of(self.eta, _MAX_GAMMA, 0.0, self.rho)
        least = self._least(fixed, Limits(gap=2 * self.rho), self.eta)
        self.epsilon = max(self.epsilon, self.eta if least is None else least * _ROOM)
        if not self._find_gamma(_MAX_GAMMA):
            self.gamma_y = _MAX_GAMMA
