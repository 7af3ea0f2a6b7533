"""Command messages from templates, and parameter values as people write them."""

import pytest
from geometry_msgs.msg import PoseArray, PoseWithCovariance, Twist, TwistStamped, WrenchStamped
from sensor_msgs.msg import JointState, Joy, NavSatStatus
from std_msgs.msg import Float64MultiArray

from nic_ros import NicError
from nic_ros.data.signals import numeric_fields
from nic_ros.nodes.common.written import as_written, written_in
from nic_ros.nodes.topics.messages import CommandMessages, parse_template
from nic_ros.nodes.topics.ports import signals_in


def build(kind, field, template, safe_template=None):
    """Return the messages, with the commands 1, 2, ... in the running one."""
    signals = signals_in("command", [f"topic:{each}" for each in field.split()])
    safe_template = safe_template and parse_template("safe_template", safe_template)
    messages = CommandMessages(kind, signals, parse_template("template", template), safe_template)
    for value, writer in enumerate(messages.running.writers, start=1):
        writer.write(value)
    return messages


def numbers_in(draft):
    return list(numeric_fields(draft.message).values())


@pytest.mark.parametrize(
    ("kind", "field", "template", "numbers", "unset"),
    [
        (Float64MultiArray, "data[1]", "{data: [1e-3, 0, 2]}", [0.001, 1, 2], 0),
        (Float64MultiArray, "data[0]", "", [1], 0),
        (Float64MultiArray, "data[1,0]", "", [2, 1], 0),
        (JointState, "effort[a,b]", "", [1, 2], 0),
        (JointState, "effort[1]", "{name: [a, b], effort: [0, 0]}", [0, 1], 0),
        (Twist, "linear.x angular.z", "", [1, 0, 0, 0, 0, 2], 4),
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
    assert numbers_in(command.running) == numbers
    assert len(command.unset) == unset


@pytest.mark.parametrize(
    ("kind", "field", "template", "reason"),
    [
        (Twist, "linear.x", "{linear: {w: 1}}", "Vector3 has no field 'w'"),
        (Twist, "linear.x", "{linear: 1}", "linear must be a geometry_msgs/Vector3"),
        (Twist, "linear.x", "{linear: {y: fast}}", "y must be a double, not 'fast'"),
        (Float64MultiArray, "data[1]", "{data: [.nan, 0]}", "Numbers must be finite"),
        (Twist, "linear.x", "{linear: {y: inf}}", "Numbers must be finite"),
        (Twist, "linear.x", "[1, 2]", "must be a YAML mapping"),
        (Twist, "linear.x", "{linear: ", "must be a YAML mapping"),
        (Twist, "linear", "", "no number at 'linear'"),
        (NavSatStatus, "status", "{service: -1}", "service must be a uint16"),
        (PoseWithCovariance, "pose.position.x", "{covariance: [1]}", r"double\[36\]"),
        (Float64MultiArray, "data[2]", "{data: [0, 0]}", "no element"),
        (Float64MultiArray, "data[0,2]", "", "no element"),
    ],
)
def test_a_bad_template_is_refused_with_the_reason(kind, field, template, reason):
    with pytest.raises(NicError, match=reason):
        build(kind, field, template)


@pytest.mark.parametrize(
    ("kind", "field", "template", "safe_template", "numbers", "left_on"),
    [
        (Twist, "angular.z", "{linear: {x: 0.3}}", None, [0] * 6, []),
        (TwistStamped, "angular.z", "{linear: {x: 0.3}}", None, [0] * 6, []),
        (Twist, "angular.z", "{linear: {x: 0.3}}", "{linear: {z: -1}}", [0, 0, -1, 0, 0, 0], []),
        (Float64MultiArray, "data[0]", "{data: [0, 0.5]}", None, [0, 0.5], ["data[1] = 0.5"]),
        (Float64MultiArray, "data[0]", "{data: [0, 0.5]}", "{data: [0, 0.1]}", [0, 0.1], []),
        (JointState, "effort[a]", "{name: [a, b], effort: [0, 3]}", "{header: {}}", [0, 0], []),
    ],
)
def test_the_whole_safe_message_is_safe(kind, field, template, safe_template, numbers, left_on):
    messages = build(kind, field, template, safe_template)
    assert (numbers_in(messages.safe), messages.left_on) == (numbers, left_on)


def test_a_safe_template_must_have_the_shape_of_the_message():
    with pytest.raises(NicError, match="different elements"):
        build(Float64MultiArray, "data[0]", "{data: [0, 0.5]}", "{data: [0]}")
    with pytest.raises(NicError, match="safe_template: Twist has no field 'liner'"):
        build(Twist, "linear.x", "", "{liner: {x: 0}}")


def test_an_array_is_not_sent_shorter_than_it_was_recorded():
    with pytest.raises(NicError, match=r"recorded with 2 elements, and nothing sets data\[1\]"):
        build(Float64MultiArray, "data[0]", "").check_size(0, 2)
    for field, template in (("data[0]", "{data: [0, 0]}"), ("data[0,1]", "")):
        messages = build(Float64MultiArray, field, template)
        messages.check_size(0, 2)
        assert len(messages.running.message.data) == 2


def test_a_spelling_is_recovered_only_if_it_is_certain():
    def spelling(name, value, *settings):
        return as_written(name, value, written_in([w for s in settings for w in ("-p", s)]))

    assert spelling("bag", 20240101, "node:bag:=20240101") == "20240101"
    assert spelling("output", True, "output:=n", "output:=Y") == "Y"
    assert spelling("output", True, "output:=on", "output:=y") is True
