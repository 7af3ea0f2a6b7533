"""Row generation reaches the optima of the whole linear programs."""

import numpy as np
import pytest
from support.programs import (
    all_pairs,
    arrays,
    excess,
    ripple_plant,
    whole_least_limits,
    whole_sparsest,
)

from nic_ros.identification.fit import programs
from nic_ros.identification.fit.constraints import Limits
from nic_ros.identification.fit.neighbours import Neighbours
from nic_ros.identification.fit.programs import least_limits, minimax, sparsest
from nic_ros.identification.fit.regression import Regression

EPSILON, RHO = 0.002, 1.1


@pytest.fixture(params=[(1, 1, 1), (1, 4, 1), (2, 2, 1), (2, 2, 4)], ids=str)
def problem(request):
    order, degree, hold = request.param
    phi, target, ys, us = arrays(*ripple_plant(200, seed=order, hold=hold), order, degree)
    return phi, target, all_pairs(ys, us), Regression(phi, target), Neighbours(ys, us)


def test_eta(problem):
    phi, target, pairs, regression, _ = problem
    found = minimax(regression)
    whole = whole_least_limits(phi, target, pairs, Limits(gap=9), Limits(band=1))
    assert found.value == pytest.approx(whole, rel=1e-5)
    assert np.abs(target - phi @ found.coefficients).max() == pytest.approx(whole, rel=1e-5)


def test_least_gamma_and_least_rho(problem):
    phi, target, pairs, regression, neighbours = problem
    eta = minimax(regression).value
    for fixed, rates in [
        (Limits.of(eta, 0, EPSILON, RHO), Limits(slope=RHO)),
        (Limits(), Limits.of(eta, 0.05, EPSILON, 1)),
    ]:
        whole = whole_least_limits(phi, target, pairs, fixed, rates)
        found = least_limits(regression, neighbours, fixed, rates)
        assert found.value == pytest.approx(whole, rel=1e-4)
        assert excess(phi, target, pairs, fixed.plus(found.value, rates), found.coefficients) < 1e-6
        assert least_limits(regression, neighbours, fixed, rates, most=0.99 * whole) is None


@pytest.mark.parametrize("spread", [0, 5])
def test_least_l1_norm(problem, spread):
    phi, target, pairs, regression, neighbours = problem
    eta, weights = minimax(regression).value, 1 + np.linspace(0, spread, phi.shape[1])
    fixed = Limits.of(eta, 0, EPSILON, RHO)
    gamma_y = least_limits(regression, neighbours, fixed, Limits(slope=RHO)).value
    limits = Limits.of(eta, 1.05 * gamma_y, EPSILON, RHO)
    found = sparsest(regression, neighbours, limits, weights)
    whole = whole_sparsest(phi, target, pairs, limits, weights)
    assert weights @ np.abs(found.coefficients) == pytest.approx(whole, rel=1e-4)
    assert excess(phi, target, pairs, limits, found.coefficients) < 1e-6
    assert sparsest(regression, neighbours, Limits.of(eta, 0.9 * gamma_y, EPSILON, RHO)) is None


def test_repeated_and_empty_columns_change_nothing():
    phi, target, _, _ = arrays(*ripple_plant(300), 1, 3)
    padded = np.column_stack([phi, phi[:, :4], phi[:, 1] + 1e-13 * phi[:, 5], 0 * target])
    expected = minimax(Regression(phi, target)).value
    assert minimax(Regression(padded, target)).value == pytest.approx(expected, rel=1e-6)


def test_gives_up_when_its_rounds_run_out(problem, monkeypatch):
    regression = problem[3]
    monkeypatch.setattr(programs, "_ROUNDS", 1)
    assert least_limits(regression, None, Limits(), Limits(band=1)) is None
