"""Subscribing to a signal."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSPolicyKind, QoSProfile, ReliabilityPolicy

from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.link import Link
from nic_ros.nodes.common.messages import fit_signal

_DEPTH = 100


class Listener(Link):
    """Calls `callback(value, message, newer)` for each message that holds the signal.

    `newer` counts the messages that have arrived since, and follow at once. With `preview`, a
    whole array is a list. A `reliable` listener turns best-effort if a publisher is.
    """

    def __init__(
        self,
        node: NicNode,
        role: str,
        callback: Callable[[Any, Any, int], None],
        *,
        reliable: bool = False,
        preview: bool = False,
    ) -> None:
        self._callback, self._preview = callback, preview
        self._reliable, self._fell_back = reliable, False
        self.skipped = 0  # messages that lacked the element
        super().__init__(node, role)

    def drain(self) -> None:
        """Deliver what has arrived, without waiting for the executor to get to it."""
        if self.is_open:
            self._deliver(self._waiting())

    def _receive(self, message: Any) -> None:
        self._deliver([message, *self._waiting()])

    def _waiting(self) -> list[Any]:
        subscription, messages = self._endpoint, list[Any]()
        with subscription.handle:
            take = subscription.handle.take_message
            while len(messages) < _DEPTH and (taken := take(subscription.msg_type, False)):
                messages.append(taken[0])
        return messages

    def _deliver(self, messages: list[Any]) -> None:
        read = self._read
        found = [(value, message) for message in messages if (value := read(message)) is not None]
        self.skipped += len(messages) - len(found)
        for index, (value, message) in enumerate(found, start=1):
            self._callback(value, message, len(found) - index)

    def _peers(self) -> list[Any]:
        return list(self.node.get_publishers_info_by_topic(self.topic))

    def _prepare(self, kind: Any) -> None:
        signal = fit_signal(self.signal, kind)
        read = signal.preview_reader() if self._preview else signal.reader()
        read(kind())
        self._read = read
        self.found_signal = signal
        """The signal, with its field as the topic's real type has it."""

    def _policies(self) -> tuple[Any, ...]:
        fixed = QoSPolicyKind.RELIABILITY if self._fell_back else None
        return tuple(policy for policy in super()._policies() if policy != fixed)

    def _must_reopen(self, peers: list[Any]) -> bool:
        offered = [peer.qos_profile.reliability for peer in peers]
        chosen = self.node.is_overridden(f"qos_overrides.{self.topic}.subscription.reliability")
        if chosen or not self.is_open or ReliabilityPolicy.BEST_EFFORT not in offered:
            return False
        if self._endpoint.qos_profile.reliability != ReliabilityPolicy.RELIABLE:
            return False
        self._reliable, self._fell_back = False, True
        return True

    def _open(self, kind: Any, overrides: Any) -> Any:
        policy = ReliabilityPolicy.RELIABLE if self._reliable else ReliabilityPolicy.BEST_EFFORT
        return self.node.create_subscription(
            kind,
            self.signal.topic,
            self._receive,
            QoSProfile(depth=_DEPTH, reliability=policy),
            qos_overriding_options=overrides,
        )

    def _close(self) -> None:
        self.node.destroy_subscription(self._endpoint)
