"""Publishing the commands, and the heartbeat that lets a guard stop them."""

from __future__ import annotations

import contextlib
import math
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from std_msgs.msg import String

from nic_ros.control.supervision.guard import HEARTBEAT
from nic_ros.control.supervision.rules import HOLD, Commands
from nic_ros.errors import ConfigError
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.parameters import for_each
from nic_ros.nodes.topics import heartbeat
from nic_ros.nodes.topics.link import Link
from nic_ros.nodes.topics.messages import CommandMessages, parse_template
from nic_ros.nodes.topics.ports import Port, ports_of

_DEPTH = 10
_LAST_WORDS = 3  # a best-effort actuator may miss one
_PAUSE = 0.01
_ACKNOWLEDGEMENT = 0.5


class Envelope(NamedTuple):
    """What one command's field must be able to carry."""

    low: float
    high: float
    safe: float | str
    array_size: int = 0  # the length that its array was recorded with, if that is known

    def whole(self, u: float) -> float:
        """Return u, moved so that rounding crosses no bound, unless the safe command does."""
        return u if u == self.safe == 0 else min(max(u, math.ceil(self.low)), math.floor(self.high))


class Outlet(Link):
    """One command topic. It is reliable, which suits reliable and best-effort actuators alike."""

    def __init__(
        self, node: NicNode, port: Port, envelopes: Sequence[Envelope], templates: tuple[str, str]
    ) -> None:
        self._envelopes = [envelopes[place] for place in port.places]
        self._template = parse_template("command_template", templates[0])
        self._safe_template = (
            parse_template("safe_template", templates[1]) if templates[1] else None
        )
        self._messages: CommandMessages | None = None
        self._sender, self._sent = uuid.uuid4().hex, 0
        self._last = [min(max(0.0, each.low), each.high) for each in self._envelopes]
        super().__init__(node, port)
        self._heart = node.create_publisher(String, port.topic + heartbeat.SUFFIX, heartbeat.QOS)

    def check(self, envelopes: Sequence[Envelope]) -> None:
        """Raise ConfigError if the message cannot carry such commands."""
        if self._messages:
            _check(self._messages, [envelopes[place] for place in self.port.places])

    def adopt(self, envelopes: Sequence[Envelope]) -> None:
        self._envelopes = [envelopes[place] for place in self.port.places]

    def note(self, commands: Commands) -> None:
        """Take these as the commands that hold keeps."""
        self._last = [commands[place] for place in self.port.places]

    def send(self, commands: Commands, safe: bool) -> Any:
        """Publish this topic's commands. Return the message, which a later call reuses, or None
        if the topic's type is not known yet."""
        if self._messages is None or self._endpoint is None:
            return None
        self.note(commands)
        message = self._written(self._last, safe)
        if self._messages.is_stamped:
            message.header.stamp = self.node.get_clock().now().to_msg()
        self._endpoint.publish(message)
        self._sent += 1
        return message

    def beat(self, commanding: bool, staying: Mapping[int, float]) -> None:
        if self._messages is None or self._endpoint is None:
            return
        pairs = zip(self.port.places, self._envelopes, strict=True)
        safe = [staying.get(place, envelope.safe) for place, envelope in pairs]
        values = [
            last if isinstance(u, str) else u for u, last in zip(safe, self._last, strict=True)
        ]
        will = heartbeat.Will(
            sender=self._sender,
            namespace=self.node.get_namespace(),
            name=self.node.get_name(),
            commanding=commanding,
            sent=self._sent,
            type_name=self.type_name,
            message=serialize_message(self._written(values, safe=True)).hex(),
            held=[s.field for s, u in zip(self._messages.signals, safe, strict=True) if u == HOLD],
            simulated=self.node.is_simulated,
            latched=self._endpoint.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL,
        )
        self._heart.publish(String(data=will.text()))

    def wait_until_received(self) -> None:
        if self.is_open:
            with contextlib.suppress(RuntimeError):  # not every middleware can tell
                self._endpoint.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGEMENT))

    def rivals(self) -> list[str]:
        """Return the other nodes that publish on the topic, guards aside."""
        if self.node.count_publishers(self.topic) <= self.is_open:
            return []
        ends = self.node.get_publishers_info_by_topic(self.topic)
        names = list(map(heartbeat.name_of, heartbeat.without_guards(self.node, self.topic, ends)))
        own = self.node.get_namespace(), self.node.get_name()
        if self.is_open and own in names:
            names.remove(own)
        return sorted({f"{namespace.rstrip('/')}/{name}" for namespace, name in names})

    def why_alone(self) -> str:
        unknown = "" if self.type_name else ", so its type is not known"
        hint = self._nearest(self.node.count_subscribers)
        return f"Nothing subscribes to {self.topic}{unknown}. {hint}"

    def _written(self, values: Sequence[float], safe: bool) -> Any:
        assert self._messages
        draft = self._messages.safe if safe else self._messages.running
        for n, writer in enumerate(draft.writers):
            writer.write(self._envelopes[n].whole(values[n]) if writer.rounds else values[n])
        return draft.message

    def _peers(self) -> list[Any]:
        ends = self.node.get_subscriptions_info_by_topic(self.topic)
        return heartbeat.without_guards(self.node, self.topic, ends)

    def _prepare(self, kind: Any, type_name: str) -> None:
        messages = CommandMessages(kind, self.port.signals, self._template, self._safe_template)
        _check(messages, self._envelopes)
        logger = self.node.get_logger()
        if messages.unset:
            logger.warning(
                f"These fields of {self.topic} are not in command_template, and are sent as their "
                f"defaults, usually 0: {', '.join(messages.unset)}."
            )
        if messages.left_on:
            logger.warning(
                f"A stop still sends {', '.join(messages.left_on)} on {self.topic}, as "
                "command_template says. Set safe_template to say what is safe."
            )
        self._messages = messages

    def _open(self, kind: Any, overrides: Any) -> Any:
        topic, self._sent = self.port.signals[0].topic, 0
        return self.node.create_publisher(
            kind, topic, QoSProfile(depth=_DEPTH), qos_overriding_options=overrides
        )

    def _close(self) -> None:
        self.node.destroy_publisher(self._endpoint)


def _check(messages: CommandMessages, envelopes: Sequence[Envelope]) -> None:
    for index, (low, high, safe, array_size) in enumerate(envelopes):
        signal, (least, most) = messages.signals[index], messages.running.writers[index].limits
        if low < least or high > most:
            raise ConfigError(
                f"{signal} holds {least:g} to {most:g}, but the bounds are {low:g} and "
                f"{high:g}. Narrow u_min and u_max."
            )
        if isinstance(least, int) and math.floor(high) <= math.ceil(low):
            raise ConfigError(
                f"{signal} holds whole numbers, and fewer than two lie from {low:g} to "
                f"{high:g}. Widen u_min and u_max."
            )
        messages.check_size(index, array_size)
        if messages.asked_at_stop[index] not in (0, safe):
            raise ConfigError(
                f"safe_template sets {signal} to {messages.asked_at_stop[index]:g}, but its "
                f"safe_command is {safe}. Say it in safe_command, and leave 0 in the template."
            )


class Commander:
    """Publishes the signals of a role: all those of one topic in one message."""

    def __init__(self, node: NicNode, role: str, envelopes: Sequence[Envelope]) -> None:
        ports = ports_of(node, role)
        templates = [
            for_each(name, node.values[name], len(ports), f"topic in {role}")
            for name in ("command_template", "safe_template")
        ]
        self.outlets = [
            Outlet(node, port, envelopes, (template, safe_template))
            for port, template, safe_template in zip(ports, *templates, strict=True)
        ]
        self.staying: Callable[[], Mapping[int, float]] = dict
        """Gives the safe command of each servo, which the guards send in place of its last."""
        self._commanding, self._logger = False, node.get_logger()
        node.every(HEARTBEAT, self._beat)

    @property
    def is_open(self) -> bool:
        return all(outlet.is_open for outlet in self.outlets)

    def send(self, commands: Commands, *, safe: bool = False) -> list[Any]:
        """Publish, and return each outlet's message, or None. The guards are armed first."""
        if not (safe or self._commanding):
            for outlet in self.outlets:
                outlet.note(commands)
            self._commanding = True
            self._beat()
        return [outlet.send(commands, safe) for outlet in self.outlets]

    def release(self) -> None:
        """Tell the guards that the plant has been left safe."""
        if self._commanding:
            self._commanding = False
            self._beat()

    def send_last(self, commands: Commands) -> None:
        """Publish safe commands that must arrive although the process is about to end."""
        for _ in range(_LAST_WORDS):
            self.send(commands, safe=True)
            time.sleep(_PAUSE)
        self._commanding = False
        for _ in range(_LAST_WORDS):
            self._beat()
            time.sleep(_PAUSE)
        for outlet in self.outlets:
            outlet.wait_until_received()
        self._logger.info(f"Sent the safe command, {', '.join(f'{u:g}' for u in commands)}.")

    def _beat(self) -> None:
        staying = self.staying()
        for outlet in self.outlets:
            outlet.beat(self._commanding, staying)
