"""What the controller computes, on models whose answer is known."""

import math

import numpy as np
import pytest
from support.models import (
    U0,
    Y0,
    law_of,
    linear_model,
    looking_ahead,
    polynomial_model,
    with_block,
    with_command,
)
from support.plants import loop

from nic_ros import Controller, NicError
from nic_ros.model.channel import Range


def lag(y, u):
    return 0.5 * y + 0.5 * u


@pytest.mark.parametrize(("mu", "mu_rate"), [(0, 0), (0.3, 0), (0, 0.2), (2.0, 0.5)])
def test_the_command_minimises_the_cost_in_the_users_units(mu, mu_rate):
    terms = {(): 0.1, (Y0,): 0.4, (U0,): 0.2, (Y0, U0): -0.3, (U0,) * 3: 0.5}
    model = polynomial_model(terms, u_range=Range(2, 10), y_range=Range(-30, 70))
    model = with_command(model, penalty_scale=900 / 40 * (4 / 50) ** 2)  # rho_y 900, rho_u 40
    controller = Controller(model, mu, 3, 9, mu_rate=mu_rate)
    grid, last = np.linspace(3, 9, 60001), 5.0
    controller.observe(0.0, last)
    for y, r in np.random.default_rng(0).uniform(-20, 60, (20, 2)):
        x, z = (grid - 6) / 4, (y - 20) / 50
        f = 20 + 50 * (0.1 + 0.4 * z + 0.2 * x - 0.3 * z * x + 0.5 * x**3)
        cost = (r - f) ** 2 / 900 + (mu * grid**2 + mu_rate * (grid - last) ** 2) / 40
        last = controller.step(y, r)
        assert np.interp(last, grid, cost) <= cost.min() + 1e-7


def test_a_preview_is_weighted_and_a_short_one_is_held():
    model = linear_model(a=0, b=1)
    model = with_block(model, objectives=law_of(model, (0.2, 0.3, 0.5)))
    assert Controller(model).step(0, [0.1, 0.2, 0.4, 0.5, 9.0]) == pytest.approx(0.28)
    assert Controller(model).step(0, np.array([0.1, 0.2])) == pytest.approx(0.18)
    for set_point in (0.1, [0.1], np.float32(0.1), np.array(0.1), (0.1,)):
        assert Controller(model).step(0, set_point) == pytest.approx(0.1)


def test_a_horizon_sees_past_a_delay():
    late = {(Y0,): 0.5, (U0._replace(shift=-2),): 0.5}
    controller = Controller(looking_ahead(polynomial_model(late), (0.0, 0.0, 1.0)))
    in_flight = [0.0, 0.0]

    def delayed(y, u):
        in_flight.append(u)
        return lag(y, in_flight.pop(0))

    outputs, _ = loop(controller, delayed, [0.3] * 6)
    assert outputs == pytest.approx([0, 0, 0.3, 0.3, 0.3, 0.3])


def test_the_rate_limit_and_the_bounds_hold():
    controller = Controller(linear_model(), u_min=-0.2, u_max=0.35, max_step=0.1)
    _, commands = loop(controller, lag, [5.0] * 5 + [-5.0] * 7)
    expected = [0.1, 0.2, 0.3, 0.35, 0.35, 0.25, 0.15, 0.05, -0.05, -0.15, -0.2, -0.2]
    assert commands == pytest.approx(expected)
    assert controller.saturated


def test_a_new_setting_applies_to_the_next_command():
    controller = Controller(linear_model())
    assert controller.step(0.0, 0.25) == pytest.approx(0.5)
    controller.configure(mu=0.25)
    assert controller.step(0.0, 0.25) == pytest.approx(0.25)


@pytest.mark.parametrize(
    "bad", [{"mu": -1}, {"mu": math.nan}, {"mu_rate": "x"}, {"u_min": 2}, {"max_step": 0}]
)
def test_one_bad_setting_changes_nothing(bad):
    controller = Controller(linear_model())
    with pytest.raises(NicError, match=next(iter(bad))):
        controller.configure(u_max=0.1, **bad)
    assert controller.step(0.0, 0.25) == pytest.approx(0.5)


def test_an_empty_reference_is_refused():
    with pytest.raises(NicError, match="empty"):
        Controller(linear_model()).step(0.0, [])


def test_damping_slows_the_effect_alike_wherever_the_command_is():
    controller = Controller(looking_ahead(polynomial_model({(U0,) * 3: 1.0}), (1.0,), damping=1.0))
    outputs, _ = loop(controller, lambda y, u: u**3, [0.8] * 3 + [0.0] * 2)
    assert outputs == pytest.approx([0.4, 0.6, 0.7, 0.35, 0.175])
