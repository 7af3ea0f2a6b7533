"""The whole of Algorithm 1, with its search."""

import numpy as np
import pytest
from support.programs import ripple_plant

from nic_ros.errors import FitError
from nic_ros.identification.fit.paper import MAX_TERMS, fit_paper
from nic_ros.model.polynomial import Variable, product

Y0, Y1, U0, U1 = Variable("y", 0), Variable("y", -1), Variable("u", 0), Variable("u", -1)
EQUATION = {(Y0,): 0.5, (Y1,): -0.2, (U0,): 0.4, (U0, U0, U0): 0.2, product(Y0, U1): -0.1}


def sparse_plant(noise, samples=1200):
    rng = np.random.default_rng(0)
    u, y = rng.uniform(-1, 1, samples), np.zeros(samples)
    for t in range(1, samples - 1):
        y[t + 1] = 0.5 * y[t] - 0.2 * y[t - 1] + 0.4 * u[t] + 0.2 * u[t] ** 3
        y[t + 1] += rng.uniform(-noise, noise) - 0.1 * y[t] * u[t - 1]
    return u, y


def test_recovers_a_sparse_equation_exactly_with_its_order_and_degree():
    fit = fit_paper(*sparse_plant(noise=0.0))
    assert (fit.order, fit.degree) == (2, 3)
    assert dict(fit.polynomial.items()) == pytest.approx(EQUATION, abs=1e-5)


def test_recovers_it_through_noise_and_gaps():
    u, y = sparse_plant(noise=0.002)
    u[300:310] = y[300:310] = y[700] = np.nan
    fit = fit_paper(u, y)
    found = dict(fit.polynomial.items())
    assert (fit.order, fit.degree) == (2, 3)
    assert {t: c for t, c in found.items() if abs(c) > 0.002} == pytest.approx(EQUATION, abs=0.003)
    assert len(found) < 15  # of 35
    assert fit.eta == pytest.approx(0.002, rel=0.1)


def test_too_low_an_order_shows_in_gamma_y():
    assert fit_paper(*sparse_plant(noise=0.002), order=1, rho=1.05).gamma_y > 1


def test_lags_that_explain_nothing_are_not_taken():
    fit = fit_paper(*ripple_plant(1500), degree=1, epsilon=0.002)
    assert fit.order == 1
    assert 0.33 < fit.gamma_y < 0.4


def test_the_search_passes_over_a_delay():
    rng = np.random.default_rng(0)
    u, y = rng.uniform(-1, 1, 1000), np.zeros(1000)
    for t in range(2, 999):
        y[t + 1] = 0.5 * y[t] + 0.5 * u[t - 2] + rng.uniform(-0.002, 0.002)
    assert fit_paper(u, y).order == 3


def test_degree_eight_fits_the_ripple_that_degree_one_cannot():
    low, high = (fit_paper(*ripple_plant(1500), order=1, degree=degree) for degree in (1, 8))
    assert high.eta < low.eta / 5


def test_two_command_levels_give_no_powers_of_the_command():
    u, y = np.random.default_rng(0).choice([-1.0, 1.0], 500), np.zeros(500)
    for t in range(499):
        y[t + 1] = 0.5 * y[t] + 0.4 * u[t] + 0.1 * y[t] ** 2
    terms = fit_paper(u, y, order=1, degree=3).polynomial.terms
    assert set(terms) == {(Y0,), (U0,), (Y0, Y0)}


def test_refuses_too_many_terms_or_too_few_samples():
    u, y = ripple_plant(60)
    with pytest.raises(FitError, match=rf"125,970 terms.* {MAX_TERMS}\. Lower the order"):
        fit_paper(u, y, order=6, degree=8)
    with pytest.raises(FitError, match="needs 70 usable samples, but there are 58"):
        fit_paper(u, y, order=2, degree=3)


@pytest.mark.parametrize("samples", [7, 12, 40])
def test_a_short_recording_gets_a_small_model(samples):
    fit = fit_paper(*ripple_plant(samples))
    assert len(fit.polynomial.terms) <= samples / 2


def test_progress_rises_to_one():
    shares = []
    fit_paper(*sparse_plant(noise=0.002), progress=lambda stage, share: shares.append(share))
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


def test_fits_the_cascaded_tanks(shared_data):
    def load(name):
        return np.loadtxt(shared_data / "tables" / name, delimiter=",", skiprows=1).T[1:]

    train, test = load("cascaded_tanks.csv"), load("cascaded_tanks_test.csv")
    low, span = train.min(axis=1, keepdims=True), np.ptp(train, axis=1, keepdims=True)
    fit = fit_paper(*(2 * (train - low) / span - 1))
    u, y = 2 * (test - low) / span - 1
    rows = np.arange(10, len(y) - 1)
    errors = y[rows + 1] - fit.polynomial.evaluate(u, y, rows)
    assert fit.gamma_y < 1
    assert np.sqrt(np.mean(errors**2)) < 0.1 * y.std()
