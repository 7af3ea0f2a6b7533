"""The robot's URDF, as robot_state_publisher keeps it on `robot_description`."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from nic_ros.data.signals import Signal
from nic_ros.data.urdf import Joint, joint_signal, read_joints

# As ros2_control subscribes, so that a description which was published earlier still comes.
_KEPT = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Description:
    """Holds the joints of the newest description. Until one comes, there are none."""

    def __init__(self, node: Node, on_change: Callable[[], None] = lambda: None) -> None:
        self.joints: dict[str, Joint] = {}
        self._node, self._on_change = node, on_change
        self._text: str | None = None
        self._subscription = node.create_subscription(
            String, "robot_description", self._on_message, _KEPT
        )

    @property
    def awaited(self) -> bool:
        """Someone keeps a description for late subscribers, and it has not come yet."""
        if self._text is not None:
            return False
        publishers = self._node.get_publishers_info_by_topic(self._subscription.topic_name)
        return any(p.qos_profile.durability == _KEPT.durability for p in publishers)

    def joint_of(self, signal: Signal) -> Joint:
        """Return the joint that a signal names, or else one with no limits."""
        named = joint_signal(signal)
        return self.joints.get(named.joint, Joint()) if named else Joint()

    def bounds_of(self, signal: Signal) -> tuple[float, float]:
        """Return the least and the greatest value of a joint's position, velocity or effort."""
        named = joint_signal(signal)
        return self.joint_of(signal).bounds(named.quantity if named else "position")

    def _on_message(self, message: String) -> None:
        if message.data == self._text:
            return
        self._text = message.data
        joints, warnings = read_joints(message.data)
        for warning in warnings:
            self._node.get_logger().warning(f"{self._subscription.topic_name}: {warning}")
        if joints:  # a broken description takes away no limit that is in force
            self.joints = self.joints | joints
            self._on_change()
