"""An excited plant stays within its output limits, whichever sign its gain has."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.experiments import excite, plan_of

from nic_ros.cli.demo.plants import experiment_for
from nic_ros.control.experiment.experiment import Experiment
from nic_ros.simulation.plants import PLANTS, find_plant

MOTOR = find_plant("motor")
CART = replace(
    MOTOR, dynamics=lambda x, u: [x[1], 0.4 * u[0] - 0.5 * x[1]], noise=[1e-3], substeps=1
)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("plant", "low", "high"),
    [
        (MOTOR, -80, 80),
        (CART, -0.5, 0.5),
        (find_plant("inverse_response"), -0.8, 0.8),
        (find_plant("wheel_slip"), -0.1, 0.3),
        (find_plant("tank"), 0.1, 0.7),
    ],
    ids=["motor", "cart", "inverse_response", "wheel_slip", "tank"],
)
def test_it_steers_away_and_still_explores(plant, low, high, sign):
    y_min, y_max = sorted([sign * low, sign * high])
    plant = replace(plant, sense=lambda x, sense=plant.sense: [sign * sense(x)[0]])
    free = excite(plant, y_min=-1e9, y_max=1e9, samples=700).y
    assert free.min() < y_min or free.max() > y_max
    experiment, _, steered = excite(plant, y_min=y_min, y_max=y_max)
    assert experiment.fault is None
    assert np.ptp(steered) > 0.45 * (y_max - y_min)


def test_one_limit_leaves_the_other_side_free():
    experiment, _, outputs = excite(MOTOR, y_min=-math.inf, y_max=60)
    assert experiment.fault is None
    assert outputs.min() < -120


@pytest.mark.parametrize("seed", [0, 1])
def test_coupled_outputs_of_any_units_are_all_kept_off_their_limits(seed):
    gains, limits = np.array([[1.0, 1.0], [-500.0, 300.0]]), (0.8, 300.0)
    plan = plan_of(
        excitation="steps",
        duration=20.0,
        seed=seed,
        u_min=(-1.0, -1.0),
        u_max=(1.0, 1.0),
        rate_limit=(0.0, 0.0),
        safe_command=(0.0, 0.0),
        y_min=(-limits[0], -limits[1]),
        y_max=limits,
    )
    experiment, rng = Experiment(plan, ["speed", "turn"]), np.random.default_rng(seed)
    outputs, commands = [np.zeros(2)], []
    while not experiment.ended:
        now, noise = 0.01 * len(outputs), 0.003 * rng.standard_normal(2) * limits
        commands.append(experiment.on_sensed((outputs[-1] + noise).tolist(), now) or (0.0, 0.0))
        outputs.append(0.9 * outputs[-1] + 0.1 * gains @ commands[-1])
        if experiment.started_at is None and not experiment.obstacle(now):
            experiment.start(now)
    assert experiment.fault is None
    assert (np.ptp(outputs, axis=0) > 0.9 * np.array(limits)).all()
    assert abs(np.corrcoef(np.transpose(commands))[0, 1]) < 0.6


@pytest.mark.parametrize("plant", [p for p in PLANTS if not p.has_pilot], ids=lambda p: p.name)
def test_each_demo_is_recorded_to_its_end_and_across_its_references(plant):
    given, rig, count = experiment_for(plant), plant.open(0), len(plant.references)
    names = "u_min", "u_max", "safe_command", "y_min", "y_max"
    settings = {name: tuple(np.atleast_1d(given[name]).tolist()) for name in names}
    plan = plan_of(excitation=given["excitation"], duration=given["duration"], **settings)
    experiment, outputs = Experiment(plan, ["y"] * count), []
    while not experiment.ended:
        outputs.append(rig.measure()[:count])
        now = plant.sample_time * len(outputs)
        rig.apply(experiment.on_sensed(outputs[-1], now) or rig.rest)
        if experiment.started_at is None and not experiment.obstacle(now):
            experiment.start(now)
    assert experiment.fault is None
    assert (np.ptp(outputs, axis=0) > np.ptp(plant.references, axis=1)).all()
