"""The refit is least squares under (a) and (b), or nothing."""

import os
import signal
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from support.programs import all_pairs, all_rows, arrays, excess, fit_basis, ripple_plant

from nic_ros.identification.fit import refit as refitting
from nic_ros.identification.fit.refit import TOLERANCE, refit
from nic_ros.identification.fit.regression import Regression


@pytest.mark.parametrize("epsilon", [0.02, 1.0])
def test_reaches_the_optimum_of_the_whole_problem(epsilon):
    phi, target, ys, us = arrays(*ripple_plant(200, noise=0.02), 1, 3)
    fit, pairs = fit_basis(phi, target, ys, us, epsilon), all_pairs(ys, us)
    beta = refit(Regression(phi, target), fit)
    assert excess(phi, target, pairs, fit.limits, beta) <= 2 * TOLERANCE * fit.limits.band

    def cost(coefficients):
        return np.sum((target - phi @ coefficients) ** 2)

    matrix, vector, bounds = all_rows(phi, target, pairs)
    inside = {"type": "ineq", "fun": lambda b: bounds(fit.limits) - vector + matrix @ b}
    whole = minimize(cost, fit.coefficients, constraints=inside, method="SLSQP", tol=1e-10)
    assert cost(beta) == pytest.approx(whole.fun, rel=5e-3)
    assert cost(beta) < cost(fit.coefficients)


def test_with_wide_limits_it_is_least_squares():
    phi, target, ys, us = arrays(*ripple_plant(300), 1, 3)
    beta = refit(Regression(phi, target), fit_basis(phi, target, ys, us, epsilon=1.0, rho=3.0))
    assert beta == pytest.approx(np.linalg.lstsq(phi, target, rcond=None)[0])


def test_terms_that_cannot_meet_the_constraints_give_none():
    phi, target, ys, us = arrays(*ripple_plant(300), 1, 1)
    assert refit(Regression(phi[:, :2], target), fit_basis(phi, target, ys, us)) is None


@pytest.fixture
def tight():
    phi, target, ys, us = arrays(*ripple_plant(300), 1, 1)
    return Regression(phi, target), replace(fit_basis(phi, target, ys, us, epsilon=1.0), rho=1.001)


def test_a_solvers_claim_is_not_taken_on_trust(tight, monkeypatch):
    assert refit(*tight) is not None
    monkeypatch.setattr(refitting, "_shortest", lambda matrix, floor, z, duals: (z, duals))
    assert refit(*tight) is None


def test_ctrl_c_during_the_solve_ends_the_fit():
    """OSQP takes SIGINT for itself while it runs, so another process sends some until one lands."""
    rng, handler = np.random.default_rng(0), signal.signal(signal.SIGINT, lambda *_: None)
    matrix, floor = rng.normal(size=(600, 200)), rng.normal(size=600) - 1.0
    loop = f"while kill -INT {os.getpid()}; do sleep 0.002; done"
    try:
        with subprocess.Popen(["sh", "-c", loop]) as sender:
            try:
                with pytest.raises(KeyboardInterrupt):
                    for _ in range(50):
                        refitting._shortest(matrix, floor, np.zeros(200), np.zeros(600))
            finally:
                sender.kill()
    finally:
        signal.signal(signal.SIGINT, handler)
