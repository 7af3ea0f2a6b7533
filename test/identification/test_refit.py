"""The refit is least squares under (a) and (b), or nothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from support.programs import all_pairs, all_rows, arrays, excess, ripple_plant

from nic_ros.identification.fit import refit as refitting
from nic_ros.identification.fit.algorithm import fit_basis
from nic_ros.identification.fit.refit import TOLERANCE, refit


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("epsilon", [0.02, 1.0])
def test_reaches_the_optimum_of_the_whole_problem(epsilon, weighted):
    phi, target, ys, us = arrays(*ripple_plant(200, noise=0.02), 1, 3)
    fit, pairs = fit_basis(phi, target, ys, us, epsilon), all_pairs(ys, us)
    besides = weighted * np.column_stack([phi, target + 0.01 * phi[:, 1]])[:20]
    beta = refit(phi, target, fit, besides=besides if weighted else None)
    kept = fit.coefficients != 0
    assert not beta[~kept].any()
    assert excess(phi, target, pairs, fit.limits, beta) <= 2 * TOLERANCE * fit.limits.band

    def cost(coefficients):
        further = besides[:, -1] - besides[:, :-1][:, kept] @ coefficients
        errors = target - phi[:, kept] @ coefficients
        return errors @ errors + len(target) * further @ further

    matrix, vector, bounds = all_rows(phi[:, kept], target, pairs)
    inside = {"type": "ineq", "fun": lambda b: bounds(fit.limits) - vector + matrix @ b}
    whole = minimize(cost, fit.coefficients[kept], constraints=inside, method="SLSQP", tol=1e-10)
    assert cost(beta[kept]) == pytest.approx(whole.fun, rel=5e-3)
    assert cost(beta[kept]) < cost(fit.coefficients[kept])


def test_with_wide_limits_it_is_least_squares_on_the_named_support():
    phi, target, ys, us = arrays(*ripple_plant(300), 1, 3)
    support = np.array([0, 1, 2, 6])
    beta = refit(phi, target, fit_basis(phi, target, ys, us, epsilon=1.0, rho=3.0), support)
    assert np.flatnonzero(beta).tolist() == support.tolist()
    assert beta[support] == pytest.approx(np.linalg.lstsq(phi[:, support], target, rcond=None)[0])


@pytest.mark.parametrize("support", [[], [0], [0, 1]])
def test_a_support_that_cannot_meet_the_constraints_gives_none(support):
    phi, target, ys, us = arrays(*ripple_plant(300), 1, 1)
    assert refit(phi, target, fit_basis(phi, target, ys, us), np.array(support, dtype=int)) is None


def test_a_solvers_claim_is_not_taken_on_trust(monkeypatch):
    phi, target, ys, us = arrays(*ripple_plant(300), 1, 1)
    fit = replace(fit_basis(phi, target, ys, us, epsilon=1.0), rho=1.001)
    assert refit(phi, target, fit) is not None
    monkeypatch.setattr(refitting, "_shortest", lambda matrix, floor, z, duals: (z, duals))
    assert refit(phi, target, fit) is None
