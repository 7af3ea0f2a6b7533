"""Machines that turn far, wheels that have run for hours, dry friction, and saturating servos."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scenarios import trials
from support.plants import assert_settles, discrete_plant, error_of, law, recorded

import nic_ros
from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.scaling import scale
from nic_ros.identification.structure.search import search
from nic_ros.identification.validation.recording import is_one_tone
from nic_ros.report.studies import closed_loops
from nic_ros.simulation.closed_loop import driven, follow, record
from nic_ros.simulation.fitted import plant_of
from nic_ros.simulation.plants import find_plant


def joint(load, span, friction=0.0):
    """Return a motor under a soft PD loop, whose target steps within `span` radians of 0."""
    return discrete_plant(
        lambda x, u: [
            x[1],
            (u - load(x[0]) - 0.3 * x[1] - friction * math.tanh(x[1] / 0.05)) / 0.2,
        ],
        (0, 0),
        (-10, 10),
        (-0.9 * span, 0.9 * span),
        noise=1e-4,
        sample_time=0.02,
        substeps=4,
        hold=300,
        dwell=(10, 100),
        delay=1,
        excite=lambda level, y, dy: [6 * (span * level[0] / 10 - y[0]) - 80 * dy[0]],
    )


WINDMILL = joint(lambda angle: 4 * math.sin(angle), 10, friction=0.3)
WHEEL = joint(lambda angle: 0.0, 5)


@cache
def identified(plant_name):
    return nic_ros.identify(recorded(globals()[plant_name], 2000), u_min=-10, u_max=10)


def periods(u, y):
    """Return those of the waves that the search takes, in the output's unit."""
    selected = search(scale(nic_ros.Dataset.from_arrays(u, y, 0.02)), 1, Options())
    equation, half = selected.equations[0].polynomial, selected.scaled.y_ranges[0].half
    waves = [f for f in equation.features if f.shape in ("sin", "cos")]
    assert not equation.reads_level(0)
    return [2 * math.pi * half / abs(f.weights[0][1]) for f in waves]


@pytest.mark.parametrize(
    ("turn", "tolerance"), [(2 * math.pi, 1e-11), (360, 1e-11), (4096, 1e-11), (2797, 1e-3)]
)
def test_a_turn_is_found_in_any_unit_and_from_any_zero(turn, tolerance):
    u, y, _ = record(WINDMILL, 2000)
    assert max(periods(u, (y + 1) * turn / (2 * math.pi))) == pytest.approx(turn, rel=tolerance)


def test_cogging_is_found_under_gravity():
    u, y, _ = record(joint(lambda angle: 3 * math.sin(angle) + 0.5 * math.cos(12 * angle), 4), 2000)
    assert {1, 12} <= {round(2 * math.pi / period, 9) for period in periods(u, y)}


def test_a_base_has_the_friction_of_each_wheel_though_its_sensors_read_the_body():
    model = nic_ros.identify(recorded(find_plant("base"), 3000), u_min=-12, u_max=12)
    halves, tracks = [output.recorded.half for output in model.outputs], []
    for feature in model.outputs[0].equation.features:
        if feature.shape == "tanh":
            weights = {v.column: weight / halves[v.column] for v, weight in feature.weights}
            tracks.append(weights[1] / weights[0])
    assert sorted(tracks) == pytest.approx([-0.2, 0.2], abs=0.03)


def test_a_speed_that_never_turns_round_gets_no_sign():
    plant = find_plant("wheel_slip")  # whose reading only dips below 0 by its noise
    model = trials.identify(plant, trials.record(plant, driven=True))
    assert model.verdict.ok
    assert not any(f.shape == "tanh" for f in model.equations[0].features)


def test_a_speed_with_dry_friction_is_not_taken_for_an_angle():
    motor = replace(find_plant("motor"), sense=lambda x: x, noise=[0.2, 0.02])
    equations = search(scale(recorded(motor, 3000)), 1, Options()).equations
    shapes = [{f.shape for f in own.polynomial.features} - {"clip"} for own in equations.values()]
    assert shapes == [{"tanh"}, set()]


def test_a_spring_is_not_taken_for_an_angle():
    data = recorded(joint(lambda angle: angle + 0.1 * angle**3, 4), 2000)
    equation = search(scale(data), 1, Options()).equations[0].polynomial
    assert equation.reads_level(0)
    assert {f.shape for f in equation.features} <= {"clip"}


def test_gravity_and_dry_friction_are_a_term_each_and_are_tracked_through():
    model = identified("WINDMILL")
    assert {"sin", "tanh"} <= {f.shape for f in model.equations[0].features}
    assert len(model.equations[0].terms) < 12
    assert error_of(WINDMILL, model) < 0.003


@pytest.mark.parametrize("name", ["WHEEL", "WINDMILL"])
def test_a_million_radians_away_it_starts_and_tracks_as_at_home(name):
    def errors(start):
        plant = replace(globals()[name], start=(start, 0.0))
        r = start + np.append(np.zeros(50), 1 - np.cos(np.arange(300) / 40))[:, None]
        run = follow(plant, law(nic_ros.Controller(identified(name))), r)
        return np.abs(run.y - run.r)

    home, far = errors(0.0), errors(2 * math.pi * 160_000)
    assert far[:50].max() < 0.002
    assert far.mean() < 1.2 * home.mean()


def test_the_reports_trajectory_across_several_turns_is_one_that_the_machine_can_follow():
    model = identified("WINDMILL")
    assert closed_loops(model, plant_of(model))["trajectory"].error < 0.01


def test_a_line_for_a_machine_that_turns_is_refused_for_its_shape():
    (reason,) = nic_ros.identify(recorded(WINDMILL, 2000), degree=1).verdict.reasons
    assert "does not explain the recording: its errors still depend on where the output" in reason


def test_a_line_for_a_crank_is_refused_though_no_load_depends_on_its_angle():
    def crank(x, u):
        torque = u - 0.3 * x[1] + 0.1 * math.sin(2 * x[0]) * x[1] ** 2
        return [x[1], torque / (0.2 + 0.1 * math.cos(2 * x[0]))]

    plant = replace(WHEEL, dynamics=lambda x, u: crank(x, u[0]))
    (reason,) = nic_ros.identify(recorded(plant, 2000), degree=1).verdict.reasons
    assert "its errors still depend on where the output is" in reason


def test_a_servos_drive_saturates_where_it_does():
    def servo(x, u):
        return [x[1], 180 * np.clip(5 * (u - x[0]), -1, 1) - 20 * x[1]]

    plant = discrete_plant(servo, (0, 0), noise=4e-4, substeps=4, delay=1, dwell=(10, 80), hold=100)
    model = nic_ros.identify(recorded(plant, 2000))
    excess = next(f for f in model.equations[0].features if f.shape == "excess")
    rate = next(weight for v, weight in excess.weights if v.signal == "u")
    assert model.commands[0].recorded.half / rate == pytest.approx(0.2, rel=0.1)
    assert error_of(plant, model) < 0.05
    assert_settles(plant, model)


def steps_on_a_sweep(seed):
    steps = trials.held_levels([(-0.25, 0.25)], (3, 25), 3000, seed)
    return 1.1 * np.sin(np.c_[:3000] / 130) + steps


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_a_sticky_servo_that_moves_a_few_counts_a_sample_is_fitted_by_how_it_slides(seed):
    def geared(x, u):
        gravity = 0.05 * math.sin(x[0])
        sticking = math.exp(-((abs(x[1]) / 2.3) ** 1.7)) * (0.016 + 0.25 * abs(gravity))
        friction = (0.16 * abs(gravity) + sticking) * math.tanh(x[1] / 0.05) + 0.04 * x[1]
        return [x[1], (0.39 * (u - x[0]) - gravity - friction) / 0.0016]

    settings = {"sample_time": 0.02, "substeps": 8, "delay": 1, "hold": 100, "quantum": [0.005]}
    plant = discrete_plant(geared, (0, 0), (-1.5, 1.5), (-1, 1), noise=0, **settings)
    model = trials.identify(plant, driven(plant, steps_on_a_sweep(seed), 0))
    assert error_of(plant, model) < 0.012


def test_steps_on_a_sweep_are_not_called_a_single_sinusoid():
    assert not is_one_tone(steps_on_a_sweep(0)[:, 0])
