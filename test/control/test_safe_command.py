"""Which safe command fits a machine, by its signals' names and its model."""

import pytest
from support.models import U0, Y0, Variable, coupled_model, linear_model

from nic_ros import NicError
from nic_ros.control.supervision.rules import HOLD
from nic_ros.control.supervision.safe_command import (
    checked_safe_command,
    fitting_safe_command,
    responses_of,
)
from nic_ros.model.channel import Range

MODELS = {
    "servo": linear_model(0.8, 0.19),
    "servo in degrees": linear_model(0.8, 0.2, u_range=Range(-57.0, 57.0)),
    "motor": linear_model(0.8, 0.2, y_range=Range(-90.0, 90.0)),
    "integrator": linear_model(1.0, 0.02),
    "leaky integrator": linear_model(0.999, 0.02),
}
ELBOW, WHEEL = "/joint_states:position[elbow]", "/joint_states:velocity[position_wheel]"


def fitting(machine, command, output, bounds=(-1, 1)):
    response = responses_of(MODELS[machine])[0] if machine else None
    return fitting_safe_command(command, [output], response, *bounds)


@pytest.mark.parametrize(
    ("machine", "command", "output", "safe"),
    [
        ("servo", "/elbow/command", ELBOW, HOLD),
        ("servo", "/target", "/pan_angle", HOLD),
        ("servo", "/forward_position_controller/commands:data[0]", "/output", HOLD),
        ("servo in degrees", "/velocity_limited:position[elbow]", ELBOW, HOLD),
        ("servo", "/command", WHEEL, 0),
        ("servo", "/position_loop/cmd_vel:linear.x", "/odom:pose.pose.position.x", 0),
        ("servo", "/cmdVel", "/output", 0),
        ("motor", "/command", "/output", 0),
        ("motor", "/forward_effort_controller/commands:data[0]", ELBOW, 0),
        ("integrator", "/command", ELBOW, 0),
        ("leaky integrator", "/command", ELBOW, 0),
        (None, "/forward_position_controller/commands:data[0]", ELBOW, HOLD),
        (None, "/arm:effort[elbow]", ELBOW, 0),
        (None, "/command", WHEEL, 0),
    ],
)
def test_names_and_the_model_settle_it(machine, command, output, safe):
    assert fitting(machine, command, output) == safe


@pytest.mark.parametrize(
    ("machine", "command", "output"),
    [
        ("servo", "/command", "/output"),
        ("servo", "/composite/command", "/forced_air"),
        ("servo", "/speed_servo/command", ELBOW),
        ("servo in degrees", "/command", ELBOW),
        ("integrator", "/position_loop/command", ELBOW),
        (None, "/command", ELBOW),
    ],
)
def test_where_nothing_settles_it_both_choices_are_named(machine, command, output):
    with pytest.raises(NicError, match="to hold for a position servo, or to 0 for a speed"):
        fitting(machine, command, output)


def test_a_bound_stands_in_for_zero_only_if_it_is_near_it():
    assert [fitting("motor", "u", "y", ends) for ends in ((0.1, 1), (-1, -0.1))] == [0.1, -0.1]
    assert fitting("motor", "/cmd_vel:linear.x", "y", (2, 3)) == 0
    with pytest.raises(NicError, match="far outside its bounds, 1100 and 1900"):
        fitting("motor", "/thruster", "y", (1100, 1900))


def test_one_that_was_given_is_never_moved():
    assert [checked_safe_command(u, "/v:linear.x", 2, 3) for u in (HOLD, 0, 2.5)] == [HOLD, 0, 2.5]
    with pytest.raises(NicError, match="must lie between"):
        checked_safe_command(0.0, "/command", 2, 3)


def test_each_of_several_commands_has_its_own_response():
    y2, u2 = Variable("y", 0, 1), Variable("u", 0, 1)
    model = coupled_model([{(Y0,): 1.0, (u2,): 0.01}, {(y2,): 0.5, (U0,): 0.5}])
    servo, speed = responses_of(model)
    assert (servo.output, servo.follows, speed.output, speed.settles) == (1, True, 0, False)
