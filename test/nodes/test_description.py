"""The subscription to robot_description."""

from math import inf

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from support.ros import wait_until

from nic_ros.data.signals import Signal
from nic_ros.nodes.common.description import Description

URDF = '<robot><joint name="a" type="revolute"><limit lower="-1" upper="2"/></joint></robot>'


def test_a_late_subscriber_gets_the_limits_and_a_broken_description_takes_none_away(ros, capfd):
    kept = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = ros.node.create_publisher(String, "robot_description", kept)
    publisher.publish(String(data=URDF))
    changes = []
    description = Description(ros.node, lambda: changes.append(1))
    wait_until(lambda: changes)
    assert not description.awaited
    publisher.publish(String(data="<robot>"))
    wait_until(lambda: "not valid XML" in capfd.readouterr().err)
    assert description.bounds_of(Signal("joint_states", "position[a]")) == (-1, 2)
    assert description.bounds_of(Signal("joint_states", "position[b]")) == (-inf, inf)
    assert len(changes) == 1
