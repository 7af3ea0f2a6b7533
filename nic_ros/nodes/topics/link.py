"""One end of a topic, which takes the message type that the other end has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from rclpy.exceptions import InvalidParameterTypeException
from rclpy.qos import QoSPolicyKind
from rclpy.qos_overriding_options import QoSOverridingOptions

from nic_ros.data.signals import suggest
from nic_ros.errors import ConfigError
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.topics.messages import implied_type, message_class
from nic_ros.nodes.topics.ports import Port

_SEARCH_PERIOD = 0.05  # seconds between looks at the graph, until the other end is found
_SETTLED_LOOKS = 20  # after that, one look in this many
_POLICIES = (
    QoSPolicyKind.HISTORY,
    QoSPolicyKind.DEPTH,
    QoSPolicyKind.RELIABILITY,
    QoSPolicyKind.DURABILITY,
)


class Link(ABC):
    """The endpoint opens at once if its type is given or is plainly Float64, so that it misses
    no first message. It opens again if the graph shows that the other end has another type."""

    def __init__(self, node: NicNode, port: Port) -> None:
        self.node, self.port, self.role, self.topic = node, port, port.role, port.topic
        self.type_name = ""  # empty until it is known
        self.problem: str | None = None  # why the two ends cannot talk
        self.connected = False  # the graph shows another end of our type
        self._endpoint: Any = None
        self._looks = self._shut_at = 0
        first = self.port.type_name or self._guess()
        if first:
            self._prepare(message_class(first), first)
            self.type_name = first
            self._open_checked()
        node.every(_SEARCH_PERIOD, self._look)

    @property
    def is_open(self) -> bool:
        return self._endpoint is not None

    @abstractmethod
    def why_alone(self) -> str:
        """Say that the topic has no other end, and which topics like it have."""

    @abstractmethod
    def _peers(self) -> list[Any]:
        """Return what the graph knows of the other ends."""

    @abstractmethod
    def _prepare(self, kind: Any, type_name: str) -> None:
        """Get ready for messages of this class, or raise ConfigError and change nothing."""

    @abstractmethod
    def _open(self, kind: Any, overrides: Any) -> Any:
        """Create the endpoint."""

    @abstractmethod
    def _close(self) -> None:
        """Destroy the endpoint."""

    def _guess(self) -> str:
        field = self.port.signals[0].field
        if field.startswith("data["):
            return "std_msgs/msg/Float64MultiArray"
        return "std_msgs/msg/Float64" if field == "data" else ""

    def _nearest(self, count_ends: Callable[[str], int]) -> str:
        node = self.node
        own = {end.topic_name for end in (*node.publishers, *node.subscriptions)}
        topics = {name for name, _ in node.get_topic_names_and_types() if "/_" not in name}
        found = [name for name in sorted(topics - own - {"/rosout"}) if count_ends(name)]
        return f"Check {self.role}. {suggest(self.topic, found, 3) if found else ''}".strip()

    def _policies(self) -> tuple[Any, ...]:
        """Return the QoS policies that the user may override."""
        return _POLICIES

    def _must_reopen(self, peers: list[Any]) -> bool:
        """Adapt to ends that have our type, and say whether that takes a new endpoint."""
        return False

    def _open_checked(self) -> None:
        kind = message_class(self.type_name)
        try:
            self._endpoint = self._open(kind, QoSOverridingOptions(self._policies()))
        except (RuntimeError, ValueError, InvalidParameterTypeException) as error:
            reason = " ".join(str(error).split()).partition(", at ")[0]
            raise ConfigError(f"cannot open {self.topic} as {self.type_name}: {reason}") from error

    def _look(self) -> None:
        self._looks += 1
        if self.connected and self.is_open and self._looks % _SETTLED_LOOKS:
            return
        try:
            if self.type_name and not self.is_open:
                self._reopen()
            self._follow(self._peers())
            self.problem = None
        except ConfigError as error:
            if self.problem != str(error):
                self.node.get_logger().error(f"{self.role}: {error}")
            self.problem = str(error)

    def _reopen(self) -> None:
        try:
            self._open_checked()
        except ConfigError:
            # DDS refuses a new type until the executor has let the old endpoint go.
            if self._looks > self._shut_at + _SETTLED_LOOKS:
                raise

    def _follow(self, peers: list[Any]) -> None:
        ours = [peer for peer in peers if peer.topic_type == self.type_name]
        others = sorted({peer.topic_type for peer in peers} - {self.type_name})
        self.connected = bool(ours)
        if others and not ours:
            self._switch(others[0])
        elif self._must_reopen(ours):
            self._shut()
        elif others:
            raise ConfigError(
                f"{self.topic} is used as both {self.type_name} and {others[0]}. "
                f"The ends with {others[0]} are not connected to this node."
            )

    def _switch(self, found: str) -> None:
        told = self.port.type_name or implied_type(self.port.signals[0], found)
        finding = f"{self.topic} has the type {found}" + (f", not {told}" if told != found else "")
        try:
            self._prepare(message_class(found), found)
        except ConfigError as error:
            raise ConfigError(f"{finding}: {error}") from error
        if told != found:
            self.node.get_logger().warning(f"{finding}. Using it.")
        self.type_name = found
        self._shut()

    def _shut(self) -> None:
        """Close the endpoint. The next look opens it again."""
        if self.is_open:
            self._close()
        self._endpoint, self._shut_at = None, self._looks
