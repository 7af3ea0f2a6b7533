"""The limits that the governor keeps, also on a machine that is not as it was recorded."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.identified import identified
from support.machines import MACHINES, logged, model_of, rms, wave
from support.plants import law, recorded
from support.two_lags import two_lags

from nic_ros import Controller, NicError, identify
from nic_ros.simulation.closed_loop import follow
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.rig import Change, Plant

DAYS = [Change(), Change(gain=1.4), Change(gain=0.7), Change(delay=1)]
on_both = pytest.mark.parametrize("name", MACHINES)
on_each_day = pytest.mark.parametrize("day", DAYS, ids=["recorded", "strong", "weak", "late"])
STEP = np.repeat([0.0, 0.5], [30, 370])
RAMP = np.clip(0.02 * (np.arange(460) - 30), 0.0, 0.5)
KINDS = {"step": STEP, "stream": RAMP[:400], "preview": [RAMP[t : t + 60] for t in range(400)]}

MOTOR = Plant(
    "a motor whose current is measured; it stalls at 6 A",
    lambda x, u: [250 * x[1] - 0.1 * x[0], (u[0] - 2 * x[1] - 0.05 * x[0]) / 0.008],
    *((0, 0), 0.01, [(-12, 12)], [(-200, 200)], 100, (2, 40), lambda x: x),
    noise=[0.2, 0.02],
    delay=1,
    substeps=10,
)


@cache
def motor_model():
    return identify(recorded(MOTOR, 1500), u_min=-12, u_max=12, degree=1)


ROUGH_MOTOR = replace(find_plant("motor"), sense=lambda x: x, noise=[0.2, 0.02])


@cache
def rough_motor_model():
    return identify(recorded(ROUGH_MOTOR, 3000), u_min=-12, u_max=12)


def sensed(plant, controller, r, day, samples):
    """Return every sensor's true value, under one reference."""
    rig, rows, step = plant.open(0, day), [], law(controller)
    for _ in range(samples):
        rig.apply(step(rig.measure(), r))
        rows.append(rig.truth())
    return np.array(rows)


@on_both
@on_each_day
@pytest.mark.parametrize("kind", KINDS)
def test_an_output_brakes_in_time_and_rests_near_its_limit(name, day, kind):
    controller = Controller(model_of(name), y_max=0.3)
    log = logged(name, KINDS[kind], day, controller=controller)
    assert log.y.max() < 0.3
    assert log.y[-50:].min() > 0.3 - 0.02 * 2 * model_of(name).outputs[0].recorded.half
    assert controller.limiting == (("y_max", 0),)


@on_both
@on_each_day
@pytest.mark.parametrize("kind", KINDS)
def test_a_move_keeps_to_the_highest_speed(name, day, kind):
    log = logged(name, KINDS[kind], day, max_speed=0.4)
    speeds = (log.y[25:] - log.y[:-25]) / 0.25
    assert speeds.max() == pytest.approx(0.4, rel=0.15)
    assert log.y[-1] == pytest.approx(0.5, abs=0.01)


@on_both
def test_a_limit_that_is_far_away_changes_no_command(name):
    r = np.concatenate([STEP, wave(300)])
    far = {"y_min": -2.0, "y_max": 2.0, "max_speed": 1000.0}
    assert np.array_equal(logged(name, r, **far).u, logged(name, r).u)


@on_both
def test_a_path_within_the_speed_is_followed_as_before_once_it_has_been_reached(name):
    r = 0.3 + wave(900)
    fastest = 1.2 * np.abs(np.diff(r)).max() / 0.01
    limited, free = (logged(name, r, max_speed=speed).y - r for speed in (fastest, math.inf))
    assert rms(limited[:30]) > 1.3 * rms(free[:30])
    assert rms(limited[400:]) < 1.1 * rms(free[400:])


@on_both
def test_a_limit_that_is_set_on_the_way_holds_from_then_on(name):
    controller = Controller(model_of(name))
    before = logged(name, np.full(100, 0.4), controller=controller)
    rig = replace(MACHINES[name], start=(0.4, 0.0), noise=()).open(0)
    controller.configure(y_max=0.2, max_speed=0.5)
    rows = []
    for _ in range(300):
        rig.apply([u := controller.step(rig.measure()[0], 0.4)])
        rows.append((rig.truth()[0], u))
    y, u = np.transpose(rows)
    assert before.y[-1] > 0.39 and 0.15 < y[-1] < 0.2
    assert np.abs(np.diff(u[5:])).max() < 0.2


@on_each_day
def test_a_move_of_two_joints_slows_as_a_whole(day):
    plant, goal = find_plant("arm"), np.array([0.2, 0.8])
    controller = Controller(identified("arm"), max_speed=[10.0, 0.4])
    y = sensed(plant, controller, goal, day, 170) / goal
    assert np.abs(y[:, 0] - y[:, 1]).max() < 0.03
    assert y[50, 1] < 0.5 and y[-1] == pytest.approx(1, abs=0.02)


def test_separate_loops_slow_as_a_whole_too():
    controller, y = Controller(two_lags(), max_speed=[1.0, math.inf]), np.zeros(2)
    for _ in range(20):
        controller.step(y, [0.5, 0.25])
        y = np.array(controller.prediction)
    assert 0.1 < y[0] < 0.2 and y[1] == pytest.approx(y[0] / 2)
    assert controller.limiting == (("max_speed", 0),)


@on_each_day
@pytest.mark.parametrize(
    ("plant", "model", "goal", "samples", "least"),
    [(MOTOR, motor_model, 150.0, 150, 0.7), (ROUGH_MOTOR, rough_motor_model, 120.0, 100, 0.85)],
    ids=["linear", "with friction, drag and a dead zone"],
)
def test_a_motor_reaches_its_speed_on_a_quarter_of_its_stall_current(
    day, plant, model, goal, samples, least
):
    controller = Controller(model(), measured_min=-1.5, measured_max=1.5)
    speed, current = sensed(plant, controller, goal, day, samples).T
    assert least * 1.5 < np.abs(current).max() < 1.15 * 1.5
    assert speed[-1] == pytest.approx(goal, rel=0.01)


@on_each_day
def test_a_cart_reaches_its_goal_under_a_limit_on_the_tilt(day):
    controller = Controller(identified("balancer"), measured_min=-0.04, measured_max=0.04)
    position, tilt = sensed(find_plant("balancer"), controller, 1.0, day, 600).T
    assert np.abs(tilt).max() < 1.15 * 0.04
    assert position[-1] == pytest.approx(1.0, abs=0.02)


def test_a_limit_on_a_signal_that_no_command_moves_is_refused():
    with pytest.raises(NicError, match="the commands do not move"):
        Controller(identified("hills"), measured_max=0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"y_min": 1, "y_max": 0}, "must be below y_max"),
        ({"y_max": math.nan}, "must be below y_max"),
        ({"max_speed": 0}, "above 0"),
        ({"max_speed": [1, 2]}, "one for each output"),
        ({"measured_max": 1}, "no measured signal"),
    ],
)
def test_limits_that_cannot_hold_are_refused_and_change_nothing(settings, message):
    controller = Controller(model_of("speed"), y_max=0.5)
    with pytest.raises(NicError, match=message):
        controller.configure(mu=0.1, **settings)
    assert (controller.mu, controller.y_max, controller.max_speed) == (0, 0.5, math.inf)


def test_a_start_outside_the_limits_comes_inside_calmly():
    plant = replace(MACHINES["position"], start=(0.5, 0.0))
    r = np.linspace(0.5, 0.51, 300)[:, None]
    run = follow(plant, law(Controller(model_of("position"), y_max=0.3)), r, "stream")
    assert run.y.min() > 0.26 and run.y[-1, 0] < 0.3
    assert run.activity < 0.03
