"""The guard of one command topic: heartbeats and commands in, the safe message out."""

from __future__ import annotations

import contextlib
import math
import time
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from nic_ros.control.supervision.guard import Guard
from nic_ros.data.signals import FieldWriter, Signal, suggest
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.rclpy_internals import numbered, take_waiting
from nic_ros.nodes.topics.heartbeat import QOS, SUFFIX, Will, name_of, without_guards
from nic_ros.nodes.topics.messages import message_class

_ACKNOWLEDGEMENT = 0.5
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class Post:
    """It opens the topic with the first heartbeat, which names the type."""

    def __init__(self, node: NicNode, name: str, topic: str, timeout: float) -> None:
        """`name` is the topic as the user wrote it, and `topic` as the graph has it."""
        self.topic, self.guard = topic, Guard(timeout)
        self.will: Will | None = None
        self.problem: str | None = None  # why the heartbeats are of no use
        self._node, self._name = node, name
        self._publisher: Any = None
        self._commands: Any = None
        self._opened_as: tuple[str, bool] | None = None
        self._last: Any = None  # the guarded node's latest command
        self._failures = 0
        self._heartbeats = node.create_subscription(String, topic + SUFFIX, self._on_heartbeat, QOS)

    def tick(self) -> bool:
        """Send the safe message if it is due, and say whether the guard has just tripped."""
        if self.guard.is_overdue(time.monotonic()):  # or was this process held up?
            self._drain()
        trips = self.guard.trips
        if self.guard.tick(time.monotonic()) and self._publisher:
            self._publisher.publish(self._safe_message())
        if self.guard.trips == trips:
            return False
        assert self.will
        self._node.get_logger().error(
            f"{self.will.name} fell silent while it was commanding. "
            f"Sent the safe message on {self.topic}."
        )
        return True

    def wait_until_received(self) -> None:
        if self._publisher and self.guard.tripped:
            with contextlib.suppress(RuntimeError):  # not every middleware can tell
                self._publisher.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGEMENT))

    def why_alone(self) -> str:
        topics = [name for name, _ in self._node.get_topic_names_and_types()]
        beating = [t for t in topics if t.endswith(SUFFIX) and self._node.count_publishers(t)]
        hint = suggest(self.topic, [topic.removesuffix(SUFFIX) for topic in beating], 3)
        return (
            f"No node of nic_ros commands {self.topic} yet, so nothing is guarded. Give the guard "
            f"that node's parameter file, namespace and remappings.{f' {hint}' if beating else ''}"
        )

    def _drain(self) -> None:
        for message in take_waiting(self._heartbeats, QOS.depth):
            self._on_heartbeat(message)

    def _on_heartbeat(self, message: Any) -> None:
        try:
            will = Will.parse(message.data)
            # A node that only waits must not replace the will of the one that commands.
            if will.commanding or not self.guard.is_busy:
                self._adopt(will)
        except (ValueError, RuntimeError, TypeError) as error:
            self._failures += 1  # DDS refuses a new type until the old endpoints have gone
            if self._failures == QOS.depth:
                self.problem = f"Cannot guard {self.topic}: {' '.join(str(error).split())}"
                self._node.get_logger().error(self.problem)
            return
        self._failures, self.problem = 0, None
        self.guard.on_heartbeat(will.sender, will.commanding, time.monotonic(), will.sent)

    def _adopt(self, will: Will) -> None:
        kind = message_class(will.type_name)
        if self._opened_as != (will.type_name, will.latched):
            self._reopen(kind, will.latched)
            self._opened_as = will.type_name, will.latched
        safe = deserialize_message(bytes.fromhex(will.message), kind)
        held = [Signal(self.topic, field) for field in will.held]
        self._held = [(signal.reader(), FieldWriter(signal, safe)) for signal in held]
        self._safe, self.will = safe, will
        self._last = None  # the will is newer, unless a command follows it
        self._node.follow_clock(will.simulated)

    def _reopen(self, kind: Any, latched: bool) -> None:
        node, self._opened_as = self._node, None
        if self._publisher:
            node.destroy_publisher(self._publisher)
        if self._commands:
            node.destroy_subscription(self._commands)
        self._publisher = self._commands = None
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        self._publisher = node.create_publisher(
            kind, self._name, QoSProfile(depth=1, durability=durability)
        )
        self._commands = node.create_subscription(
            kind, self._name, numbered(self._on_command), _NEWEST
        )

    def _on_command(self, message: Any, number: int | None) -> None:
        if self.guard.is_overdue(time.monotonic()):
            self._drain()
        if not self.guard.is_overdue(time.monotonic()):
            self._last = message
        elif self._is_safe(message):
            return  # a guard's: this one's, or another's
        elif self.guard.on_command(time.monotonic(), self._has_others(), number):
            self._node.get_logger().info(f"Another node has taken over {self.topic}.")
        else:
            self._last = message

    def _has_others(self) -> bool:
        assert self.will
        ends = self._node.get_publishers_info_by_topic(self.topic)
        names = [name_of(end) for end in without_guards(self._node, self.topic, ends)]
        return bool(names[1:]) or names not in ([], [(self.will.namespace, self.will.name)])

    def _is_safe(self, message: Any) -> bool:
        safe = self._safe_message()
        if hasattr(safe, "header"):
            safe.header = message.header
        return repr(message) == repr(safe)  # which takes NaN for NaN

    def _safe_message(self) -> Any:
        safe = self._safe
        for read, writer in self._held if self._last is not None else ():
            if (value := read(self._last)) is not None and math.isfinite(value):
                writer.write(value)
        if hasattr(safe, "header"):
            safe.header.stamp = self._node.get_clock().now().to_msg()
        return safe
