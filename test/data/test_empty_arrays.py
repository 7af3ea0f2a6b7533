"""The bytes that ROS 2's serialiser leaves after a message that has an empty array."""

import pytest
from rosbags.rosbag2 import Reader
from rosbags.serde import SerdeError
from support.bags import STORE, joints, number

from nic_ros.data.bag import cdr
from nic_ros.data.bag.reader import open_bag
from nic_ros.data.bag.writer import BagWriter

JOINTS = "sensor_msgs/msg/JointState"


@pytest.mark.parametrize("letters", range(1, 9))
@pytest.mark.parametrize("position", [[], [2.0]])
def test_what_rclpy_serialises_is_recorded_so_that_rosbags_reads_it(tmp_path, letters, position):
    serialization = pytest.importorskip("rclpy.serialization")
    kind = pytest.importorskip("sensor_msgs.msg").JointState
    message = kind(name=["j" * letters], position=position, velocity=[1.5])
    bag = BagWriter(tmp_path / "bag")
    bag.write("/joints", JOINTS, 1, serialization.serialize_message(message))
    bag.close()
    with Reader(bag.path) as reader:
        ((_, _, raw),) = reader.messages()
    assert STORE.deserialize_cdr(raw, JOINTS).velocity.tolist() == [1.5]
    assert serialization.deserialize_message(raw, kind) == message


def test_a_bag_that_has_them_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("nic_ros.data.bag.writer._trimmed", lambda data, _: data)
    writer = BagWriter(tmp_path / "bag")
    writer.write("/joints", JOINTS, 1, bytes(STORE.serialize_cdr(joints(a=1.5), JOINTS)) + b"left")
    writer.close()
    with open_bag(writer.path) as bag:
        ((connection, _, raw),) = bag.messages(["/joints"])
        assert bag.decode(connection, raw).velocity.tolist() == [1.5]


def test_a_longer_type_is_not_mistaken_for_them():
    raw = bytes(STORE.serialize_cdr(number(0.1), "std_msgs/msg/Float64"))
    with pytest.raises(SerdeError):
        cdr.decode(STORE, raw, "std_msgs/msg/Float32")


@pytest.mark.parametrize("count", [30, 1000])
def test_a_trajectory_of_positions_alone_leaves_many(count):
    serialization = pytest.importorskip("rclpy.serialization")
    kinds = pytest.importorskip("trajectory_msgs.msg")
    points = [kinds.JointTrajectoryPoint(positions=[float(i)]) for i in range(count)]
    raw = serialization.serialize_message(kinds.JointTrajectory(joint_names=["a"], points=points))
    message, trimmed = cdr.decode(STORE, raw, "trajectory_msgs/msg/JointTrajectory")
    assert [point.positions[0] for point in message.points] == list(range(count))
    assert STORE.deserialize_cdr(trimmed, message.__msgtype__).joint_names == ["a"]
