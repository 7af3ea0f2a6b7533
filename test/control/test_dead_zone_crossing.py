"""The controller of a model with a dead zone, on a plant whose answer is known."""

import numpy as np
import pytest
from support.models import linear_model, observing
from support.plants import loop

from nic_ros import Controller
from nic_ros.model.channel import Range
from nic_ros.model.signals import DeadZone

ZONED = linear_model(a=0.5, b=0.4, dead_zone=DeadZone(-0.2, 0.2), u_range=Range(-0.8, 0.8))
MODEL = observing(ZONED, quiet=0.3, robust=0.3, noise=0.01)


def past_zone(u):
    return u - np.clip(u, -0.2, 0.2)


def lag(y, u):
    return 0.5 * y + 0.5 * past_zone(u)


def test_the_zone_is_crossed_at_once_and_rest_needs_no_command():
    outputs, commands = loop(Controller(MODEL), lag, [0.1, 0.1, -0.1, -0.1, 0.0, 0.0])
    assert outputs == pytest.approx([0.1, 0.1, -0.1, -0.1, 0, 0])
    assert commands == pytest.approx([0.4, 0.3, -0.5, -0.3, 0.3, 0])


def test_noise_does_not_flip_the_command_across_the_zone():
    noise = np.random.default_rng(0).normal(0, 0.005, 200)
    _, commands = loop(Controller(MODEL), lag, [0.0] * 200, sensor=lambda t, y: y + noise[t])
    assert np.abs(np.diff(commands)).max() < 0.05


@pytest.mark.parametrize("level", np.linspace(-0.15, 0.15, 7))
@pytest.mark.parametrize(("before", "behind"), [(0.1, 0.0), (0.0, 0.1)])
def test_a_load_on_either_side_of_the_zone_leaves_no_swing(before, behind, level):
    def loaded(y, u):
        return lag(y, u + before) + 0.5 * behind

    outputs, commands = loop(Controller(MODEL), loaded, [level] * 200)
    assert outputs[-20:] == pytest.approx(level, abs=1e-4)
    assert np.ptp(commands[-20:]) < 1e-3


def test_the_rate_limit_and_the_bounds_hold_across_the_zone():
    controller = Controller(MODEL, u_min=-0.35, u_max=0.5, max_step=0.05)
    _, commands = loop(controller, lag, [2.0] * 20 + [-2.0] * 30)
    assert np.abs(np.diff(commands, prepend=0)).max() == pytest.approx(0.05)
    assert (commands.min(), commands.max()) == (-0.35, 0.5)


def test_it_takes_over_without_a_jump():
    assert Controller(MODEL).step(-0.3, -0.3) == pytest.approx(-0.5)
    controller = Controller(MODEL)
    loop(controller, lag, [-0.3] * 5)
    for _ in range(60):
        controller.observe(0.1, 0.3)
    assert controller.step(0.1, 0.1) == pytest.approx(0.3, abs=1e-4)
