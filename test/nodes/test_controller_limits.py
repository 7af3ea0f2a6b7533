"""The limits that nic_controller keeps, from its parameters and from the URDF."""

import math

import numpy as np
import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from support.axis import PERIOD, Axis, plan
from support.models import linear_model
from support.two_lags import two_lags

from nic_ros.data.urdf import Joint
from nic_ros.nodes.controller.settings import Settings

ELBOW = "/joint_states:position[elbow]"
JOINTS = {"a": Joint(-0.5, 0.75, speed=0.25, effort=0.125), "b": Joint(speed=2, continuous=True)}


def describe(ros, kind, limits):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    joint = f'<joint name="elbow" type="{kind}"><limit {limits}/></joint>'
    publisher = ros.node.create_publisher(String, "robot_description", latched)
    publisher.publish(String(data=f'<robot name="arm">{joint}</robot>'))


def test_limits_are_kept_can_be_set_while_it_runs_and_show_in_the_diagnostics(ros):
    axis = Axis(ros, "servo", trajectories=False, y_max=1.0)
    axis.aim(1.5)
    outputs = axis.run(1.5)
    assert outputs.max() <= 1 and outputs[-1] > 0.9
    _, values = axis.wait_for_status(f"held back by y_max of {ELBOW}", lambda: axis.run(0.1))
    assert values["state"] == "controlling" and "y_max" in values["limiting"]

    assert axis.set(max_speed=0.5).successful
    axis.aim(-1.5)
    assert np.diff(axis.run(1))[20:] / PERIOD == pytest.approx(-0.5, rel=0.15)
    axis.wait_for_status("max_speed of", lambda: axis.run(PERIOD))

    assert "must be above 0" in axis.set(max_speed=0).reason
    assert "has no measured signal" in axis.set(measured_max=1).reason
    limit = axis.y - 0.5
    assert axis.set(y_max=float(limit)).successful  # it is outside them now
    axis.aim(1.5)
    axis.wait_for_status("is outside its limits")
    outputs = axis.run(2.5)
    assert np.abs(np.diff(outputs)).max() < 0.6 * PERIOD and limit - 0.1 < outputs[-1] <= limit
    assert axis.state == "controlling"


def test_a_start_outside_the_limits_moves_nothing_and_says_why(ros):
    axis = Axis(ros, "servo", at=1.5, trajectories=False, y_max=1.0)
    axis.aim(0.0)
    axis.run(0.5)
    axis.process.wait_for_log("and its limits are -inf and 1. Move it back, or widen")
    assert axis.messages == []
    assert axis.set(y_max=1.495).successful  # as on an end stop
    assert axis.run(1)[-1] == pytest.approx(0, abs=0.01)


def test_the_urdf_limits_the_first_move_unless_a_parameter_says_otherwise(ros):
    describe(ros, "revolute", 'lower="-0.5" upper="0.8" velocity="1" effort="9"')
    axis = Axis(ros, "servo", trajectories=False, y_min=-1.0)
    axis.aim(1.5)
    outputs = axis.run(2)
    assert np.diff(outputs).max() < 1.15 * PERIOD and 0.7 < outputs.max() <= 0.8
    assert [axis.get(name) for name in ("y_min", "y_max", "max_speed")] == [-1, 0.8, 1]
    assert "From robot_description: y_max 0.8 for elbow;" in axis.process.log
    axis.aim(-1.5)
    assert axis.run(2.5)[-1] < -0.9 and axis.state == "controlling"


def test_a_continuous_joint_goes_the_short_way(ros):
    describe(ros, "continuous", 'velocity="5" effort="9"')
    axis = Axis(ros, "joint", at=3.0)
    axis.aim(plan((1, -3.0)))
    assert axis.run(1.5)[-1] == pytest.approx(math.tau - 3, abs=0.01)
    assert "elbow is continuous" in axis.process.log


@pytest.mark.parametrize(
    ("output", "command", "gain", "expected"),
    [
        ("position", "arm:effort[a]", 3, {"u_max": 0.125, "y_max": 0.75, "max_speed": 0.25}),
        ("position", "forward_effort_controller/commands:data[0]", 3, {"u_max": 0.125}),
        ("position", "forward_velocity_controller/commands:data[0]", 3, {"u_min": -0.25}),
        ("position", "command", 1, {"u_min": -0.5, "u_max": 0.75}),
        ("velocity", "command", 3, {"u_max": 1, "y_max": 0.25, "max_speed": math.inf}),
    ],
)
def test_each_signal_takes_the_limit_of_its_own_quantity(output, command, gain, expected):
    given = {"output": f"joint_states:{output}[a]", "command": command}
    values = Settings(given, linear_model(b=gain / 2), JOINTS).values
    assert {name: values[name] for name in expected} == expected


def test_a_limit_that_cannot_be_kept_is_left_out():
    given = {
        "output": "joints:position[b,a]",
        "measured": "joints:effort[a]",  # which no command moves
        "reference": "r:data[0,1]",
        "command": "u:position[b,a]",
        "y_min": [-9.0, 0.8],
    }
    settings = Settings(given, two_lags(measured=True), JOINTS)
    assert settings.values["measured_max"] == settings.values["y_max"] == math.inf
    assert settings.values["max_speed"] == [2, 0.25] and settings.rules.periods == (math.tau, 0)
    assert "position of a from -0.5 to 0.75, which is outside y_min" in settings.warnings[0]
