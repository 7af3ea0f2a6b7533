"""A free run is used where it says something new, and only there."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from support.plants import LAG, assert_settles, discrete_plant

import nic_ros
from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.scaling import scale
from nic_ros.identification.structure import search
from nic_ros.identification.structure.forecast import Equation
from nic_ros.identification.structure.simulation_error import sensitivities
from nic_ros.identification.validation.scoring import validate
from nic_ros.model.polynomial import Polynomial, Variable
from nic_ros.simulation.closed_loop import driven

Y0, Y1, U0 = Variable("y", 0), Variable("y", -1), Variable("u", 0)


def two_tanks(x, u):
    """The upper one is not measured, and overflows."""
    upper, lower = np.sqrt(np.maximum(x, 0.0))
    return [min(x[0] + 0.03 * (0.6 + 0.5 * u - upper), 0.7), x[1] + 0.03 * (upper - lower)]


TANKS = discrete_plant(
    two_tanks, (0.36, 0.36), references=(0.25, 0.5), sense=lambda x: [x[1]], hold=300
)


def gently(plant, seed):
    levels = gaussian_filter1d(np.random.default_rng(seed).normal(size=(1500, 1)), 14, axis=0)
    return nic_ros.Dataset.from_arrays(*driven(plant, levels / np.abs(levels).max(), seed)[:2], 1.0)


@pytest.mark.parametrize("rails", [(-np.inf, np.inf), (-np.inf, 0.2)])
def test_sensitivities_are_the_derivatives_of_the_run(rails):
    u, y = np.random.default_rng(0).uniform(-1, 1, (2, 80, 1))
    y[40] = np.nan
    terms, coefficients = ((Y0,), (Y1,), (U0,), (Y0, U0)), np.array([0.5, -0.2, 0.3, 0.2])

    def table(values):
        return sensitivities(
            Equation(Polynomial(terms, tuple(values)), rails=rails), 0, u, y, terms
        )

    here = table(coefficients)
    slopes = [(here - table(coefficients + 1e-7 * step))[:, -1] / 1e-7 for step in np.eye(4)]
    assert here[:, :-1] == pytest.approx(np.transpose(slopes), abs=1e-5)


@pytest.mark.parametrize("seed", range(2))
def test_a_plant_that_is_no_polynomial_runs_well_on_new_data(seed):
    model, unseen = nic_ros.identify(gently(TANKS, seed)), gently(TANKS, seed + 10)
    assert validate(model, unseen).free_run_rmse[0] < 0.15 * unseen.joined()[1].std()
    assert model.verdict.ok
    assert_settles(TANKS, model)


def test_a_lag_keeps_its_least_squares():
    assert not search.search(scale(gently(LAG, 0)), 1, Options()).fits[0].simulated
