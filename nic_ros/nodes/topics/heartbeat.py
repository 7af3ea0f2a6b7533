"""What a node that commands tells its guards: that it lives, and what to send if it dies."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from rclpy.qos import QoSProfile, ReliabilityPolicy

SUFFIX = "/_nic_heartbeat"  # after the command's topic. Hidden, so that no bag replays it.
# A reliable stream would hold back the later heartbeats until a lost one had been sent again.
QOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)

NodeName = tuple[str, str]  # the namespace and the name


class Will(NamedTuple):
    """A heartbeat, as JSON in a String. It carries the safe message itself, so that a guard
    needs no model, and follows every live change."""

    sender: str  # differs for each run of a node
    namespace: str
    name: str
    commanding: bool
    sent: int  # messages on the command's topic so far
    type_name: str
    message: str  # serialised, in hexadecimal
    held: list[str]  # the fields that keep their last command
    simulated: bool  # stamps are in simulated time
    latched: bool  # the command's durability is transient local

    def text(self) -> str:
        return json.dumps(self._asdict())

    @classmethod
    def parse(cls, text: str) -> Will:
        """Raise ValueError if the text is no will. Later versions may add keys."""
        try:
            values = json.loads(text)
            will = cls(*(values[name] for name in cls._fields))
        except (KeyError, TypeError) as error:
            raise ValueError(f"it lacks {error}") from error
        if tuple(map(type, will)) != (str, str, str, bool, int, str, str, list, bool, bool):
            raise ValueError("a value has the wrong type")
        return will


def name_of(endpoint: Any) -> NodeName:
    return endpoint.node_namespace, endpoint.node_name


def without_guards(node: Any, topic: str, endpoints: list[Any]) -> list[Any]:
    """Return those ends of a command's topic that belong to no guard."""
    guards = set(map(name_of, node.get_subscriptions_info_by_topic(topic + SUFFIX)))
    return [endpoint for endpoint in endpoints if name_of(endpoint) not in guards]
