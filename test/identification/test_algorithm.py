"""Algorithm 1 on one basis: the known answers, and data that strains it."""

import numpy as np
import pytest
from support.programs import all_pairs, arrays, excess, fit_basis, ripple_plant

from nic_ros.identification.fit import programs
from nic_ros.identification.fit.algorithm import FIRST_RHO, MAX_RHO


def checked_fit(data, **settings):
    phi, target, ys, us = data
    fit = fit_basis(*data, **settings)
    assert excess(phi, target, all_pairs(ys, us), fit.limits, fit.coefficients) < 1e-6
    return fit


@pytest.mark.parametrize("seed", range(3))
def test_gamma_y_is_near_the_slope_of_what_the_basis_cannot_fit(seed):
    data = arrays(*ripple_plant(1500, seed), 1, 1)
    assert 0.33 < checked_fit(data, epsilon=0.002).gamma_y < 0.4


def test_as_printed_gamma_y_is_always_zero():
    data = arrays(*ripple_plant(1500), 1, 1)
    assert checked_fit(data, epsilon=fit_basis(*data).eta).gamma_y == 0


def test_the_estimated_noise_bound_is_not_eta():
    fit = checked_fit(arrays(*ripple_plant(1500), 1, 1))
    assert 0.002 < fit.epsilon < fit.eta / 3
    assert 0.2 < fit.gamma_y < 0.4


def test_rho_is_raised_until_gamma_y_is_below_one():
    data = arrays(*ripple_plant(1500, noise=0.02), 1, 1)
    pinned, raised = (checked_fit(data, epsilon=0.012, rho=rho) for rho in (FIRST_RHO, None))
    assert pinned.rho == FIRST_RHO
    assert pinned.gamma_y > 1
    assert FIRST_RHO < raised.rho < MAX_RHO
    assert raised.gamma_y < 1


def test_a_noise_bound_far_too_low_shows_in_gamma_y():
    fit = checked_fit(arrays(*ripple_plant(1500, noise=0.02), 1, 1), epsilon=0.0)
    assert 1 < fit.gamma_y < np.inf


@pytest.mark.parametrize("rho", [None, 1.2])
def test_equal_regressors_with_unlike_outcomes_raise_epsilon(rho):
    u, y = ripple_plant(1500)
    fit = checked_fit(arrays(u, np.round(y * 50) / 50, 1, 1), epsilon=0.001, rho=rho)
    assert 0.005 < fit.epsilon < 0.02
    assert 0 < fit.gamma_y < 1


def test_more_slack_keeps_fewer_terms():
    data = arrays(*ripple_plant(600, noise=0.05), 2, 3)
    tight, loose = (checked_fit(data, epsilon=1.0, rho=rho) for rho in (1.01, 1.5))
    assert np.count_nonzero(loose.coefficients) < np.count_nonzero(tight.coefficients) / 2


def test_exact_data_with_dependent_columns_gives_a_short_exact_equation():
    u, y = np.random.default_rng(0).uniform(-1, 1, 800), np.zeros(800)
    for t in range(799):
        y[t + 1] = 0.6 * y[t] + 0.4 * u[t]
    phi, target, *_ = data = arrays(u, y, 3, 3)  # y[t] is itself a sum of two other columns
    fit = checked_fit(data)
    assert fit.gamma_y == 0
    assert np.abs(target - phi @ fit.coefficients).max() < 2e-6
    assert np.count_nonzero(fit.coefficients) <= 4


def test_if_every_program_fails_the_constants_still_hold(monkeypatch):
    monkeypatch.setattr(programs, "_ROUNDS", 0)
    fit = checked_fit(arrays(*ripple_plant(300), 1, 2), epsilon=0.002)
    assert fit.epsilon == fit.eta
