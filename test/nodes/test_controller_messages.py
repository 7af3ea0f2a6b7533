"""Command messages from templates, and parameter values as people write them."""

import math

import pytest
from geometry_msgs.msg import PoseArray, PoseWithCovariance, Twist, WrenchStamped
from sensor_msgs.msg import JointState, Joy, NavSatStatus
from std_msgs.msg import Float64MultiArray

from nic_ros import NicError
from nic_ros.data.signals import Signal, numeric_fields
from nic_ros.nodes.common.messages import CommandMessage, parse_template
from nic_ros.nodes.common.parameters import as_written


def build(kind, field, template):
    command = CommandMessage(kind, Signal("topic", field), parse_template(template))
    command.writer.write(1.0)
    return command


@pytest.mark.parametrize(
    ("kind", "field", "template", "numbers", "unset"),
    [
        (Float64MultiArray, "data[1]", "{data: [1e-3, 0, 2]}", [0.001, 1, 2], 0),
        (Float64MultiArray, "data[0]", "", [1], 0),
        (JointState, "effort[off]", "{name: [on, off], effort: [5, 0]}", [5, 1], 0),
        (WrenchStamped, "force.z", "{force: {x: 2}}", [2, 0, 1, 0, 0, 0], 4),
        (Twist, "twist.linear.x", "{header: {frame_id: a}}", [1, 0, 0, 0, 0, 0], 5),
        (Joy, "axes[0]", "{axes: [0], buttons: [3]}", [1, 3], 0),
        (
            PoseArray,
            "poses[0].position.x",
            "{poses: [{position: {y: 2}}]}",
            [1, 2, 0, 0, 0, 0, 1],
            5,
        ),
    ],
)
def test_a_template_fills_the_other_fields(kind, field, template, numbers, unset):
    command = build(kind, field, template)
    assert list(numeric_fields(command.message).values()) == numbers
    assert len(command.unset) == unset


def test_a_template_may_hold_nan():
    assert math.isnan(build(Float64MultiArray, "data[1]", "{data: [.nan, 0]}").message.data[0])


@pytest.mark.parametrize(
    ("kind", "field", "template", "reason"),
    [
        (Twist, "linear.x", "{linear: {w: 1}}", "Vector3 has no field 'w'"),
        (Twist, "linear.x", "{linear: 1}", "linear must be a geometry_msgs/Vector3"),
        (Twist, "linear.x", "{linear: {y: fast}}", "y must be a double, not 'fast'"),
        (Twist, "linear.x", "[1, 2]", "must be a YAML mapping"),
        (Twist, "linear.x", "{linear: ", "must be a YAML mapping"),
        (Twist, "linear", "", "no number at 'linear'"),
        (NavSatStatus, "status", "{service: -1}", "service must be a uint16"),
        (PoseWithCovariance, "pose.position.x", "{covariance: [1]}", r"double\[36\]"),
        (Float64MultiArray, "data[2]", "{data: [0, 0]}", "no element"),
    ],
)
def test_a_bad_template_is_refused_with_the_reason(kind, field, template, reason):
    with pytest.raises(NicError, match=reason):
        build(kind, field, template)


def test_a_spelling_is_recovered_only_if_it_is_certain():
    assert as_written("bag", 20240101, ["-p", "node:bag:=20240101"]) == "20240101"
    assert as_written("output", True, ["-p", "output:=n", "-p", "output:=Y"]) == "Y"
    assert as_written("output", True, ["-p", "output:=on", "-p", "output:=y"]) is True
