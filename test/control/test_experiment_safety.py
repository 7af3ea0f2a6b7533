"""What an excitation does by default to servos, to joints that could wander, and in a stall."""

import math

import numpy as np
import pytest
from support.experiments import excite, plant_of


def beyond(value, zone):
    return math.copysign(max(abs(value) - zone, 0), value)


def servo_at(start, **more):
    return plant_of(
        lambda x, u: [12 * (u[0] - x[0]), 0], (-2, 2), start=(start, 0), rest=[start], **more
    )


JOINT = plant_of(lambda x, u: [x[1], 20 * (u[0] - x[1])], quantum=[0.0015], delay=1)
WHEEL = plant_of(lambda x, u: [10 * (5 * u[0] - x[0]), 0], noise=[0.01], delay=1)
SERVO = servo_at(1.5, quantum=[0.0015])
STICKY = {
    "dead zone": plant_of(lambda x, u: [20 * (beyond(u[0], 0.6) - x[0]), 0], noise=[0.001]),
    "stiction": plant_of(lambda x, u: [x[1], 20 * (beyond(u[0], 0.5) - x[1])], quantum=[2e-4]),
    "saturation": plant_of(
        lambda x, u: [20 * (min(3 * u[0], 1) - x[0]), 0], (0, 1), quantum=[0.002]
    ),
    "coarse encoder": plant_of(lambda x, u: [u[0], 0], quantum=[0.1]),
    "heater": plant_of(
        lambda x, u: [(x[1] - x[0]) / 20, (50 * u[0] - x[1]) / 130], (0, 1), 1.0, quantum=[0.5]
    ),
}


@pytest.mark.parametrize("excitation", ["steps", "multisine", "chirp"])
def test_a_servo_takes_small_steps_from_where_it_is_and_across_its_range(excitation):
    experiment, u, y = excite(SERVO, excitation=excitation, safe_command="hold")
    assert experiment.fault is None
    assert np.abs(np.diff([1.5, *u])).max() < 0.21 * 4
    assert np.abs(u - y).max() < 0.25 * 4
    assert y.min() < -1.3 and y.max() > 1.3


def test_a_servo_keeps_within_its_output_limits_and_glides_to_a_safe_command_that_is_given():
    experiment, u, _ = excite(SERVO, servo=True, safe_command=-1.9, y_min=-2.0, y_max=1.6)
    assert experiment.fault is None
    assert u.max() <= 1.5
    assert np.abs(np.diff([1.5, *u, -1.9])).max() < 0.21 * 4


def test_a_servo_that_nothing_names_is_found_out_while_the_steps_are_small():
    experiment, u, _ = excite(servo_at(0, quantum=[0.0015]), servo=None)
    assert experiment.likely_servos == ["y"]
    assert np.abs(np.diff(u)).max() < 0.2 * 4


@pytest.mark.parametrize("plant", [JOINT, WHEEL], ids=["joint", "wheel"])
def test_any_other_plant_gets_small_steps_first_and_then_full_ones(plant):
    experiment, u, _ = excite(plant, servo=None)
    assert not experiment.likely_servos
    assert np.abs(u[:30]).max() < 0.15
    assert np.abs(np.diff(u)).max() > 1.5


@pytest.mark.parametrize(("seed", "u_min"), [(0, -1.0), (1, -1.0), (2, -0.4)])
def test_a_joint_that_takes_speeds_stays_near_its_start(seed, u_min):
    assert np.abs(excite(JOINT, 3000, seed=seed, u_min=u_min).y).max() < 1.6


@pytest.mark.parametrize("fault", ["frozen", "held", "cut"])
@pytest.mark.parametrize("plant", [JOINT, WHEEL], ids=["joint", "wheel"])
def test_an_output_that_stands_still_stops_it_within_a_few_long_steps(plant, fault):
    experiment, u, _ = excite(plant, fault=fault, at=600)
    assert "y has stopped answering" in experiment.fault
    assert 600 < len(u) < 600 + 7 * 1500 / 40
    assert experiment.safe_commands == (0,)


@pytest.mark.parametrize("at", range(500, 1300, 100))
def test_steering_by_a_frozen_sensor_does_not_drive_the_joint_away(at):
    experiment, _, y = excite(JOINT, fault="frozen", at=at, y_min=-0.5, y_max=0.5)
    assert "y has stopped answering" in experiment.fault
    assert np.abs(y).max() < 1.5


def test_a_servo_that_is_held_is_left_where_it_stands():
    experiment, u, y = excite(SERVO, fault="held", at=600, safe_command="hold")
    assert len(u) < 600 + 2.5 * 1500 / 40  # of the longest steps
    assert experiment.safe_commands == pytest.approx((y[-1],), abs=0.002)


def test_wild_readings_do_not_make_the_others_look_still():
    assert excite(WHEEL, fault="wild", at=600).experiment.fault is None


def test_the_stop_can_be_turned_off():
    assert not excite(WHEEL, 700, "held", 300, stop_if_unresponsive=False).experiment.fault


@pytest.mark.parametrize("excitation", ["steps", "chirp"])
@pytest.mark.parametrize("kind", STICKY)
def test_a_machine_that_often_stands_still_is_not_stopped(kind, excitation):
    assert excite(STICKY[kind], excitation=excitation).experiment.fault is None
