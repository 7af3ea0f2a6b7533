"""The estimate of Gamma_y, against a first-order plant whose answer is known."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter
from support.models import (
    U0,
    Y0,
    linear_model,
    looking_ahead,
    polynomial_model,
    with_command,
    with_output,
)

from nic_ros.identification.validation.stability import LoopGain, least_gain, sample_time_advice
from nic_ros.model.channel import Range
from nic_ros.model.polynomial import Variable


def recording(a, b):
    u = np.random.default_rng(0).uniform(-1, 1, 3000)
    return u, lfilter([0, b], [1, -a], u)


@pytest.mark.parametrize("epsilon", [0.0, 0.05])
def test_least_gain_is_where_the_appendix_starts_to_validate(epsilon):
    w = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    y = np.sin(2 * w[:, 0]) + 0.5 * w[:, 1]
    distances = np.abs(w[:, None] - w).max(axis=2)

    def validated(gamma):
        return ((y + epsilon + gamma * distances).min(axis=1) >= y - epsilon).all()

    gamma = least_gain(w, y, epsilon)
    assert validated(1.001 * gamma)
    assert not validated(0.999 * gamma)
    assert gamma <= 2.5


def test_equal_histories_with_unlike_predictions_refute_every_gain():
    assert least_gain(np.zeros((2, 1)), np.array([0.0, 1.0]), 0.1) == math.inf
    assert least_gain(np.zeros((2, 1)), np.array([0.0, 1.0]), 0.5) == 0


@pytest.mark.parametrize("mu", [0, 0.01, 0.3, 10])
@pytest.mark.parametrize(("a", "b"), [(0.5, 0.5), (-0.8, 0.2), (0.99, 0.01)])
def test_known_answer(a, b, mu):
    model = with_command(linear_model(a, b), penalty_scale=2 / 5)  # rho_y over rho_u
    m = mu * 2 / 5
    gain = LoopGain(model, *recording(a, b))(mu)
    assert gain == pytest.approx(abs(a) * m / (b**2 + m), abs=1e-6)


def test_as_printed_the_estimate_measures_the_recording():
    _, y = recording(0.5, 0.5)
    rows = np.arange(4, 1000)
    histories = y[rows[:, None] - np.arange(5)]
    assert least_gain(histories, y[rows + 1], 0.0) > 10  # the true gain at mu = 0 is 0


def test_known_answer_in_the_users_units():
    units = {"u_range": Range(-12, 12), "y_range": Range(-3, 3), "u_min": -12, "u_max": 12}
    model, b = linear_model(0.6, 0.4, **units), 0.4 * 3 / 12
    assert LoopGain(model, *recording(0.6, 0.4))(0.02) == pytest.approx(0.6 * 0.02 / (b**2 + 0.02))


def test_a_horizon_is_the_plant_at_a_longer_step():
    model = looking_ahead(linear_model(0.8, 0.2), (0.0, 0.0, 1.0))
    a, b = 0.8**3, 1 - 0.8**3
    assert LoopGain(model, *recording(0.8, 0.2))(0.1) == pytest.approx(a * 0.1 / (b**2 + 0.1))


def test_largest_mu_is_where_the_condition_ends():
    def largest(gamma_y):
        model = with_output(linear_model(0.9, 0.1), gamma_y=gamma_y)
        return LoopGain(model, *recording(0.9, 0.1)).largest_mu()

    exact = 0.1**2 * 0.6 / (0.9 - 0.6)
    assert 0.97 * exact < largest(0.4) <= exact
    assert largest(0.05) == math.inf
    assert largest(1.2) == 0


def test_without_a_say_for_the_command_the_gain_is_the_plants_own():
    model = polynomial_model({(Y0,): 0.7})
    assert LoopGain(model, *recording(0.7, 0.3))(0.0) == pytest.approx(0.7)


def test_a_command_that_always_saturates_leaves_the_plants_own_gain():
    model = linear_model(0.7, 0.3, u_min=2.0, u_max=3.0)
    assert LoopGain(model, *recording(0.7, 0.3))(0.0) == pytest.approx(0.7)


def test_past_commands_and_gaps():
    model = polynomial_model({(Y0,): 0.5, (U0,): 0.3, (Variable("u", -1),): 0.2})
    u, y = recording(0.5, 0.5)
    y[::5] = np.nan
    gain = LoopGain(model, u, y)
    assert gain(0.0) == 0
    assert gain(1e6) == pytest.approx(0.5, rel=1e-3)


def test_advises_a_longer_sample_time_only_where_the_output_hardly_moves():
    def advice(a, **changes):
        return sample_time_advice(
            with_output(linear_model(a, 1 - a), **changes), recording(a, 1 - a)[1]
        )

    assert advice(0.5, gamma_y=2.0) is None
    assert advice(0.99) is None
    assert "longer sample time" in advice(0.99, gamma_y=2.0)
    assert "longer sample time" in advice(0.999)
