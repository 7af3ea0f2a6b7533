"""Subscribing to the signals of one topic."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSPolicyKind, QoSProfile, ReliabilityPolicy

from nic_ros.data.signals import numeric_fields, readers_by_array, suggest
from nic_ros.errors import NicError
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.rclpy_internals import take_waiting
from nic_ros.nodes.topics.layouts import BytesReader
from nic_ros.nodes.topics.link import Link
from nic_ros.nodes.topics.messages import fit_signal
from nic_ros.nodes.topics.ports import Port
from nic_ros.nodes.topics.trajectories import TRAJECTORY, looks_like_trajectory, trajectory_reader

_DEPTH = 100
_REMINDER = 1.0  # seconds between refusals for the same reason in the log


class Listener(Link):
    """Calls `callback(values, message, newer)` for each message that holds any of its signals.

    `values` has a place for each of the node's `width` signals, with None where the message
    says nothing. `newer` counts the messages with the port's first signal that have arrived
    since, and follow at once. A `reliable` listener turns best-effort if a publisher is.
    """

    _raw = False  # whether messages come as bytes

    def __init__(
        self,
        node: NicNode,
        port: Port,
        width: int,
        callback: Callable[[Any, Any, int], None],
        *,
        reliable: bool = False,
    ) -> None:
        self._callback, self._width = callback, width
        self._reliable, self._fell_back = reliable, False
        self.patience = 0.0  # seconds to wait, after a message, for the rest of its burst
        self.skipped = 0  # messages that were of no use
        self.refusal: str | None = None  # of the latest message
        self._refused_at = 0.0
        self._latest: Any = None
        self._read: Callable[[Any], Any]
        super().__init__(node, port)

    def drain(self) -> None:
        """Deliver what has arrived, without waiting for the executor to get to it."""
        if self.is_open:
            self._deliver(take_waiting(self._endpoint, _DEPTH))

    def why_silent(self, place: int) -> str | None:
        """Return why a signal has no value, if that is a mistake in its name."""
        if not self.connected:
            return self.why_alone()
        signal = self.port.signals[self.port.places.index(place)]
        if self._latest is None or self.refusal or self._holds(self._latest, place):
            return None
        hint = suggest(signal.field, numeric_fields(self._decoded(self._latest)), 3)
        return f"The messages on {self.topic} have no {signal.field}. {hint}"

    def why_alone(self) -> str:
        return f"Nothing publishes {self.topic}. {self._nearest(self.node.count_publishers)}"

    def _holds(self, message: Any, place: int) -> bool:
        values = self._read(message)
        return values is not None and values[place] is not None

    def _decoded(self, message: Any) -> Any:
        return message

    def _receive(self, message: Any) -> None:
        if self.patience:
            time.sleep(self.patience)
        self._deliver([message, *take_waiting(self._endpoint, _DEPTH)])

    def _deliver(self, messages: list[Any]) -> None:
        found, first, newer = [], self.port.places[0], 0
        for message in messages:
            self._latest = message
            try:
                values = self._read(message)
            except NicError as error:  # an empty array had hidden the type of its elements
                self.refuse(error)
                continue
            if values is None:
                self.skipped += 1
            else:
                found.append((values, message))
                newer += values[first] is not None
                self.refusal = None
        for values, message in found:
            newer -= values[first] is not None
            self._callback(values, message, newer)

    def refuse(self, error: NicError) -> None:
        """Say why a message was not taken."""
        refusal, now = f"Refused a message on {self.topic}: {error}", time.monotonic()
        if refusal != self.refusal or now - self._refused_at > _REMINDER:
            self.node.get_logger().error(refusal)
            self._refused_at = now
        self.skipped, self.refusal = self.skipped + 1, refusal

    def _peers(self) -> list[Any]:
        return list(self.node.get_publishers_info_by_topic(self.topic))

    def _reader_for(self, signal: Any) -> Any:
        return signal.reader()

    def _prepare(self, kind: Any, type_name: str) -> None:
        signals = [fit_signal(signal, kind) for signal in self.port.signals]
        readers, places = readers_by_array(signals, self._reader_for), self.port.places
        nothing: list[Any] = [None] * self._width

        def read(message: Any) -> Any:
            values, found = nothing.copy(), [v for reader in readers for v in reader(message)]
            for place, value in zip(places, found, strict=True):
                values[place] = value
            return None if values == nothing else values

        read(kind())
        self._read, self._latest = read, None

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
            self.port.signals[0].topic,
            self._receive,
            QoSProfile(depth=_DEPTH, reliability=policy),
            qos_overriding_options=overrides,
            raw=self._raw,
        )

    def _close(self) -> None:
        self.node.destroy_subscription(self._endpoint)


class SensorListener(Listener):
    """Answers sooner, and hands on each message as bytes."""

    _raw = True

    def _prepare(self, kind: Any, type_name: str) -> None:
        super()._prepare(kind, type_name)
        self._read = self._bytes = BytesReader(kind, self._read)

    def _decoded(self, message: Any) -> Any:
        return self._bytes.message(message)


class ReferenceListener(Listener):
    """Here a whole array is a list. A JointTrajectory stands at each place that it covers."""

    def _guess(self) -> str:
        return TRAJECTORY if looks_like_trajectory(self.port) else super()._guess()

    def _reader_for(self, signal: Any) -> Any:
        return signal.preview_reader()

    def _prepare(self, kind: Any, type_name: str) -> None:
        one_point = all(signal.field.startswith("points[") for signal in self.port.signals)
        if type_name == TRAJECTORY and not one_point:
            self._read, self._latest = trajectory_reader(self.port, self._width), None
        else:
            super()._prepare(kind, type_name)
