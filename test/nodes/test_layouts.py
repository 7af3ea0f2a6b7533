"""Signals read from a message's bytes are those that rclpy gives."""

import math

import pytest
from geometry_msgs.msg import Point, Pose, PoseArray
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import BatteryState, JointState, Joy
from std_msgs.msg import Bool, ByteMultiArray, Float32, Header, Int16MultiArray, UInt64

from nic_ros import NicError
from nic_ros.data.signals import Signal
from nic_ros.nodes.topics.layouts import BytesReader


class Counting(BytesReader):
    def __init__(self, kind, *fields):
        readers = [Signal("topic", field).reader() for field in fields]
        super().__init__(kind, lambda message: [read(message) for read in readers])
        self.decoded = 0

    def message(self, data):
        self.decoded += 1
        return super().message(data)

    def of(self, message):
        return self(serialize_message(message))


def joints(x, names=("a", "elbow"), frame="base"):
    message = JointState(header=Header(frame_id=frame), name=list(names))
    message.header.stamp.sec = int(x)
    message.velocity = [x + n for n in range(len(names))]
    return message


def odometry(x):
    message = Odometry(child_frame_id="odd")
    message.twist.twist.angular.z, message.pose.covariance[35] = x, -x
    return message


MESSAGES = {
    "velocity[elbow]": lambda x: joints(x - 1),
    "header.stamp.sec": joints,
    "twist.twist.angular.z": odometry,
    "poses[1].position.y": lambda x: PoseArray(poses=[Pose(), Pose(position=Point(y=x))]),
    "buttons[1]": lambda x: Joy(axes=[0.5], buttons=[0, int(x)]),
    "cell_voltage[0]": lambda x: BatteryState(present=True, cell_voltage=[x], location="left"),
    "data[2]": lambda x: Int16MultiArray(data=[1, 2, int(x)]),
    "data": lambda x: Float32(data=x),
}


@pytest.mark.parametrize("field", MESSAGES)
def test_only_the_first_message_of_a_layout_is_decoded(field):
    make, values = MESSAGES[field], [0.0, 3.0, -700.0]
    reader = Counting(type(make(0.0)), field)
    assert [reader.of(make(x)) for x in values] == [[x] for x in values]
    assert reader.decoded == 1


@pytest.mark.parametrize(("kind", "values"), [(Bool, [False, True]), (UInt64, [0, 2**63])])
def test_any_number_is_given_as_a_float(kind, values):
    reader = Counting(kind, "data")
    assert [repr(reader.of(kind(data=x))) for x in values] == [repr([float(x)]) for x in values]


@pytest.mark.parametrize("frame", ["x" * length for length in range(8)] + ["ångström"])
def test_joints_are_found_by_name_whatever_changes_between_messages(frame):
    reader = Counting(JointState, "velocity[a]", "velocity[b]", "position[a]")
    for x in (1.0, 5.0):
        assert reader.of(joints(x, "ab", frame)) == [x, x + 1, None]
        assert reader.of(joints(x, "ba", frame)) == [x + 1, x, None]
        assert reader.of(joints(x, "cb", frame)) == [None, x + 1, None]
    assert reader.decoded == 3


def test_a_first_reading_of_nan_is_no_obstacle():
    reader = Counting(Float32, "data")
    assert math.isnan(reader.of(Float32(data=math.nan))[0])
    assert (reader.of(Float32(data=2.0)), reader.decoded) == ([2.0], 1)


def test_layouts_that_never_repeat_and_unusual_types_are_decoded_each_time():
    reader = Counting(JointState, "velocity[a]")
    assert [reader.of(joints(x, frame=str(x))) for x in map(float, range(30))] == [
        [x] for x in range(30)
    ]
    unusual = Counting(ByteMultiArray, "layout.data_offset")
    assert [unusual.of(ByteMultiArray(data=[b"a"])) for _ in "ab"] == [[0.0]] * 2
    assert (reader.decoded, unusual.decoded) == (30, 2)


def test_bytes_of_another_definition_are_refused_with_the_cause():
    reader = Counting(JointState, "velocity[a]")
    reader.of(joints(1.0))
    with pytest.raises(NicError, match="no JointState as this computer defines"):
        reader(serialize_message(joints(1.0))[:-30])
