"""The default method against the tuned PID, and on recordings that are less than ideal."""

from dataclasses import replace
from statistics import geometric_mean

import numpy as np
import pytest
from support.identified import identified
from support.plants import LAG, discrete_plant, recorded
from tracking import TARGETS, baseline, chatters

import nic_ros
from nic_ros.simulation.closed_loop import SCENARIOS, record, run
from nic_ros.simulation.plants import PLANTS, find_plant


def error(plant, model, scenario="trajectory"):
    assert model.verdict.ok, model.verdict.reasons
    return run(plant, nic_ros.Controller(model).step, scenario).error


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_it_beats_the_tuned_pid(scenario):
    ratios = []
    for plant in PLANTS:
        model = identified(plant.name)
        ours, theirs = (
            run(plant, nic_ros.Controller(model).step, scenario),
            baseline(plant, scenario),
        )
        assert model.verdict.ok and not model.glitches and not model.rails, plant.name
        assert not chatters(ours, theirs), plant.name
        ratios.append(ours.error / theirs.error)
    assert geometric_mean(ratios) <= TARGETS[scenario][0]
    assert max(ratios) <= TARGETS[scenario][1]


def test_three_spikes_are_reported_and_cost_little():
    tank = find_plant("tank")
    u, y = record(tank)
    y[[300, 900, 1500]] += [0.15, -40.0, 3.0]
    model = nic_ros.identify(nic_ros.Dataset.from_arrays(u, y, 2.0), u_min=0, u_max=1)
    assert model.glitches == (600.0, 1800.0, 3000.0)
    assert any("Glitches" in warning for warning in model.verdict.warnings)
    assert error(tank, model) < 1.3 * error(tank, identified("tank"))


def test_units_and_offsets_do_not_change_the_loop():
    u, y = record(LAG, 800)
    plain = nic_ros.identify(nic_ros.Dataset.from_arrays(u, y, 0.01))
    scaled = nic_ros.identify(nic_ros.Dataset.from_arrays(1e3 * u, 1e-3 * y + 1e4, 0.01))
    step = nic_ros.Controller(scaled).step
    theirs = run(LAG, lambda y, r: step(1e-3 * y + 1e4, 1e-3 * r + 1e4) / 1e3, "steps")
    assert theirs.u == pytest.approx(run(LAG, nic_ros.Controller(plain).step, "steps").u, abs=1e-3)


def test_a_slow_plant_keeps_its_command():
    slow = discrete_plant(lambda x, u: [0.99 * x[0] + 0.01 * u], references=(-0.1, 0.1), hold=100)
    model = nic_ros.identify(recorded(slow, 2000))
    assert model.decimation == 1
    assert error(slow, model) < 0.1


def test_an_oversampled_plant_gets_a_longer_sample_time():
    def lags(x, u):
        return [(x[1] - x[0]) / 0.3, (u - x[1]) / 0.1]

    fast = discrete_plant(lags, (0, 0), sample_time=0.001, dwell=(50, 800), substeps=1)
    model = nic_ros.identify(recorded(fast, 20000))
    assert model.decimation > 4
    assert model.sample_time == pytest.approx(0.001 * model.decimation)
    assert any("longer sample time" in warning for warning in model.verdict.warnings)
    assert error(replace(fast, sample_time=model.sample_time, hold=150), model) < 0.05


def test_many_lost_samples_are_survived():
    u, y = record(replace(LAG, delay=1), 2000)
    y[np.random.default_rng(0).random(2000) < 0.1] = np.nan
    model = nic_ros.identify(nic_ros.Dataset.from_arrays(u, y, 0.01))
    assert error(replace(LAG, delay=1), model) < 0.05


def test_an_unstable_plant_recorded_under_feedback_is_controlled():
    unstable = discrete_plant(
        lambda x, u: [1.1 * x[0] - 0.3 * u], excite=lambda level, y: 0.3 * level + y
    )
    assert error(unstable, nic_ros.identify(recorded(unstable), u_min=-1, u_max=1)) < 0.05


def test_a_noise_free_equation_is_recovered():
    exact = discrete_plant(lambda x, u: [0.6 * x[0] + 0.3 * u + 0.1 * u**3], noise=0.0)
    model = nic_ros.identify(recorded(exact, 600))
    assert model.eta < 1e-5
    assert (model.degree, model.one_step.past) == (3, 1)
    assert error(exact, model) < 0.02


def test_a_long_latency_gets_a_longer_sample_time():
    late = discrete_plant(lambda x, u: [0.9 * x[0] + 0.1 * u], delay=48, dwell=(5, 60))
    model = nic_ros.identify(recorded(late, 4000))
    assert model.verdict.ok
    assert model.decimation > 1


def test_a_smooth_recording_gives_a_calm_loop_and_a_warning():
    plant, rng = find_plant("inverse_response"), np.random.default_rng(1)
    phases = np.outer(np.arange(2000), np.geomspace(0.01, 0.5, 24)) + rng.uniform(0, 7, 24)
    u = np.sin(phases).sum(axis=1) / 6
    rig, y = plant.open(0), []
    for command in u:
        y.append(rig.measure())
        rig.apply(command)
    model = nic_ros.identify(nic_ros.Dataset.from_arrays(u, y, plant.sample_time))
    assert any("smooth" in warning for warning in model.verdict.warnings)
    assert error(plant, model) < 0.05
    assert run(plant, nic_ros.Controller(model).step, "steps").activity < 0.1


def test_dynamics_that_change_across_the_range_are_foreseen():
    def van_der_pol(x, u):
        return [x[1], (1 - x[0] ** 2) * x[1] - x[0] + u]

    settings = {"limits": (-6, 6), "references": (-1.5, 1.5), "sample_time": 0.1, "substeps": 2}
    plant = discrete_plant(van_der_pol, (0, 0), **settings)
    model = nic_ros.identify(recorded(plant, 2000))
    assert error(plant, model) < 0.5 * error(plant, replace(model, foresight=0))


@pytest.mark.parametrize("wrap", [None, 2 * np.pi])
def test_a_position_that_drifted_far_keeps_its_sample_time(wrap):
    axle = discrete_plant(
        lambda x, u: [x[0] + 0.05 * x[1], 0.7 * x[1] + 0.3 * u],
        (0, 0),
        dwell=(5, 60),
        excite=lambda level, y: 0.8 * level + 0.2,
        hold=150,
    )
    u, y = record(axle, 2000)
    read = (lambda y: np.remainder(y, wrap)) if wrap else (lambda y: y)
    data = nic_ros.Dataset.from_arrays(u, read(y), 0.01, wrap=wrap)
    model = nic_ros.identify(data, u_min=-1, u_max=1)
    assert model.verdict.ok
    assert model.decimation == 1
    step = nic_ros.Controller(model).step
    assert run(axle, lambda y, r: step(read(y), r), "trajectory").error < 0.03


@pytest.mark.parametrize(
    ("what", "dynamics"),
    [
        ("actuator", lambda x, u: [0.7 * x[0] + 0.3 * x[1], x[1] + np.clip(u - x[1], -0.15, 0.15)]),
        ("output", lambda x, u: [x[0] + np.clip(0.3 * (x[1] - x[0]), -0.04, 0.04), u]),
    ],
)
def test_a_limit_of_speed_does_not_make_it_chatter(what, dynamics):
    plant = discrete_plant(dynamics, (0, 0), hold=80, dwell=(3, 40))
    model = nic_ros.identify(recorded(plant, 2000))
    assert any(f"The {what} seems to move" in warning for warning in model.verdict.warnings)
    assert error(plant, model) < 0.1
    assert run(plant, nic_ros.Controller(model).step, "steps").activity < 0.1
