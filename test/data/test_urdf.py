"""Joint limits from a URDF."""

from math import inf

import pytest

from nic_ros.data.signals import Signal
from nic_ros.data.urdf import Joint, joint_signal, read_joints

LIMIT = '<limit lower="-1" upper="2" velocity="3" effort="40"/>'


def robot(inside=LIMIT, kind="revolute", more=""):
    return f'<robot name="r"><joint name="elbow" type="{kind}">{inside}</joint>{more}</robot>'


@pytest.mark.parametrize(
    "urdf",
    [
        robot(),
        robot(kind="prismatic"),
        '\n <?xml version="1.0" encoding="ISO-8859-1"?>\n<!-- made -- by xacro -->' + robot(),
        robot(more='<gazebo><sensor:camera name="é"/></gazebo>'),
        robot(more='<ros2_control><joint name="elbow" type="revolute"/></ros2_control>'),
        robot(more='<joint name="base" type="fixed"/>'),
    ],
)
def test_what_ros_takes_for_a_urdf_gives_its_limits(urdf):
    assert read_joints(urdf) == ({"elbow": Joint(-1, 2, 3, 40)}, [])


@pytest.mark.parametrize(
    ("urdf", "joint"),
    [
        (robot(kind="continuous"), Joint(-inf, inf, 3, 40, continuous=True)),
        (robot("", "continuous"), Joint(continuous=True)),
        (robot('<limit lower="0" upper="0" velocity="0" effort="-1"/>'), Joint()),
        (robot('<limit upper="0.04" velocity="1" effort="2"/>'), Joint(0, 0.04, 1, 2)),
        (robot(LIMIT + '<safety_controller k_velocity="1"/>'), Joint(-1, 2, 3, 40)),
        (
            robot(LIMIT + '<safety_controller soft_lower_limit="-5" soft_upper_limit="1.9"/>'),
            Joint(-1, 1.9, 3, 40),
        ),
    ],
)
def test_limits_that_are_missing_or_soft(urdf, joint):
    assert read_joints(urdf) == ({"elbow": joint}, [])


@pytest.mark.parametrize(
    ("urdf", "cause"),
    [
        ("", "not valid XML"),
        ("<!--\n\n-->" + robot()[:-3], "line 3"),
        ("<sdf/>", "<sdf>"),
        (robot(more='<xacro:include filename="arm.xacro"/>'), "xacro"),
        (robot(LIMIT.replace("2", "${pi}")), "'elbow' has upper='${pi}'"),
        (robot(LIMIT.replace("3", "nan")), "velocity='nan'"),
        (robot(LIMIT.replace("-1", "5")), "lower limit, 5, and upper, 2"),
    ],
)
def test_a_fault_is_a_warning_with_its_cause(urdf, cause):
    joints, (warning,) = read_joints(urdf)
    assert not joints
    assert cause in warning


def test_a_faulty_joint_costs_the_others_nothing():
    wrist = '<joint name="wrist" type="revolute"><limit upper="1,5"/></joint>'
    joints, (warning,) = read_joints(robot(more=wrist))
    assert list(joints) == ["elbow"]
    assert "wrist" in warning


@pytest.mark.parametrize(
    ("field", "bounds"),
    [
        ("position[elbow]", (-1, 2)),
        ("velocity['elbow']", (-3, 3)),
        ("points[0].velocities[elbow]", (-3, 3)),
        ("effort[elbow]", (-40, 40)),
        ("position[0]", None),
        ("data[elbow]", None),
        ("pose.position.x", None),
    ],
)
def test_a_signal_that_names_a_joint_has_its_bounds(field, bounds):
    named = joint_signal(Signal("/topic", field))
    assert (named and read_joints(robot())[0][named.joint].bounds(named.quantity)) == bounds
