"""Publishing the command."""

from __future__ import annotations

import contextlib
import math
import time
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import QoSProfile

from nic_ros.errors import ConfigError
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.link import Link
from nic_ros.nodes.common.messages import CommandMessage, parse_template

_DEPTH = 10
_LAST_WORDS = 3  # a best-effort actuator may miss one
_PAUSE = 0.01
_ACKNOWLEDGEMENT = 0.5


class Commander(Link):
    """Publishes the signal `command`, in a message made from `command_template`.

    It is reliable, which suits reliable and best-effort actuators alike.
    """

    def __init__(self, node: NicNode, low: float, high: float) -> None:
        """`low` and `high` bound the commands, so that a field too small for them is refused."""
        self._template = parse_template(node.values["command_template"])
        self.bounds = (low, high)
        self._command: CommandMessage | None = None
        super().__init__(node, "command")

    def check_bounds(self, low: float, high: float) -> None:
        """Raise ConfigError if the field cannot hold these."""
        if self._command:
            self._check_room(self._command, low, high)

    def send(self, value: float) -> Any:
        """Publish a command. Return the message, which the next call reuses, or None if the
        topic's type is not known yet."""
        command = self._command
        if command is None or self._endpoint is None:
            return None
        if command.is_whole:  # rounding must not cross a bound
            value = min(max(value, math.ceil(self.bounds[0])), math.floor(self.bounds[1]))
        command.writer.write(value)
        if command.header is not None:
            command.header.stamp = self.node.get_clock().now().to_msg()
        self._endpoint.publish(command.message)
        return command.message

    def send_last(self, value: float) -> None:
        """Publish a command that must arrive although the process is about to end."""
        for _ in range(_LAST_WORDS):
            self.send(value)
            time.sleep(_PAUSE)
        if self.is_open:
            with contextlib.suppress(RuntimeError):  # not every middleware can tell
                self._endpoint.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGEMENT))

    def has_rival(self) -> bool:
        """Say whether another node publishes on the topic too."""
        return bool(self.node.count_publishers(self.topic) > self.is_open)

    def _peers(self) -> list[Any]:
        return list(self.node.get_subscriptions_info_by_topic(self.topic))

    def _guess(self) -> str:
        if self.signal.field.startswith("data["):
            return "std_msgs/msg/Float64MultiArray"
        return super()._guess()

    def _prepare(self, kind: Any) -> None:
        command = CommandMessage(kind, self.signal, self._template)
        self._check_room(command, *self.bounds)
        if command.unset:
            self.node.get_logger().warning(
                f"These fields of {self.topic} are not in command_template, and are sent as their "
                f"defaults, usually 0: {', '.join(command.unset)}."
            )
        self._command = command

    def _check_room(self, command: CommandMessage, low: float, high: float) -> None:
        least, most = command.writer.limits
        if low < least or high > most:
            raise ConfigError(
                f"{self.signal} holds {least:g} to {most:g}, but the bounds are {low:g} and "
                f"{high:g}. Narrow u_min and u_max."
            )
        if command.is_whole and math.floor(high) <= math.ceil(low):
            raise ConfigError(
                f"{self.signal} holds whole numbers, and fewer than two lie from {low:g} to "
                f"{high:g}. Widen u_min and u_max."
            )

    def _open(self, kind: Any, overrides: Any) -> Any:
        return self.node.create_publisher(
            kind, self.signal.topic, QoSProfile(depth=_DEPTH), qos_overriding_options=overrides
        )

    def _close(self) -> None:
        self.node.destroy_publisher(self._endpoint)
