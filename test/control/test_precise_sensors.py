"""Noise keeps most loops from growing too sharp. One with a fine encoder must do without it."""

import math
from functools import cache

import numpy as np
import pytest
from support.plants import law, recorded

import nic_ros
from nic_ros.simulation.closed_loop import follow
from nic_ros.simulation.references import reference
from nic_ros.simulation.rig import Change, Plant

SERVO = Plant(
    "a position servo with dry friction",
    lambda x, u: [x[1], 500 * (u[0] - x[0]) - 35 * x[1] - 1.5 * math.tanh(x[1] / 0.004)],
    start=(0, 0),
    sample_time=0.01,
    limits=[(-0.8, 0.8)],
    references=[(-0.5, 0.5)],
    hold=110,
    dwell=(5, 60),
    quantum=[5e-5],
    delay=1,
    substeps=10,
)


@cache
def model():
    return nic_ros.identify(recorded(SERVO, 2000), u_min=-0.8, u_max=0.8)


def shake_and_error(change, seed, max_step):
    """Return the command's largest second difference, and the error over that without `adapt`."""
    r = reference(SERVO, "trajectory", seed)
    r = np.vstack([r[:1].repeat(37 * seed, axis=0), r])  # a rest, and a start against friction
    controllers = (nic_ros.Controller(model(), adapt=on, max_step=max_step) for on in (True, False))
    on, off = (follow(SERVO, law(c), r, "trajectory", change, seed, 0.02) for c in controllers)
    return np.abs(np.diff(on.u[:-9], 2, axis=0)).max(), on.error / off.error


@pytest.mark.parametrize("max_step", [math.inf, 0.06])
@pytest.mark.parametrize(
    ("change", "most_shake", "most_error"),
    [(Change(), 0.5, 0.7), (Change(delay=1), 0.5, 0.7), (Change(jitter=0.5), 1.0, 2.0)],
    ids=["as recorded", "later", "jitter"],
)
def test_adaptation_does_not_shake_it(change, most_shake, most_error, max_step):
    shakes, errors = np.transpose([shake_and_error(change, seed, max_step) for seed in range(6)])
    assert shakes.max() < most_shake
    assert errors.mean() < most_error
