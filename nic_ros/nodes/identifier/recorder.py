"""The live half of nic_identifier: topics and the bag around an `Experiment`."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rclpy.serialization import serialize_message

from nic_ros.control.experiment.experiment import Experiment
from nic_ros.control.supervision.inputs import Readings
from nic_ros.control.supervision.rules import Commands
from nic_ros.data.bag.writer import BagWriter, definition_of
from nic_ros.data.signals import Signal
from nic_ros.errors import ConfigError
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.identifier.parameters import excited_role
from nic_ros.nodes.identifier.planning import Planned
from nic_ros.nodes.topics.commander import Commander, Envelope, Outlet
from nic_ros.nodes.topics.link import Link
from nic_ros.nodes.topics.listener import Listener
from nic_ros.nodes.topics.messages import fit_signal, message_class
from nic_ros.nodes.topics.ports import check_roles, ports_of, resolve, resolved

_UNBOUNDED = 1e9  # stands for a bound that the robot's description has yet to give


class Recorder:
    """Answers outputs with the experiment's signals, listens to other commands, and records all."""

    def __init__(self, node: NicNode, planned: Planned, bag: Path) -> None:
        plan = planned.plan
        role = "" if plan.passive else excited_role(node.values)
        check_roles(node, role, ("output", "measured", *["command"] * (not role)))
        if role == "excited":
            check_roles(node, "", ("command", "output", "measured"))
        sensed = [str(signal) for name in ("output", "measured") for signal in resolved(node, name)]
        self.outputs = self.commands = 0  # recorded so far
        self._node, self._path = node, bag
        self._sensed, self._output_count = sensed, len(resolved(node, "output"))
        self.follow(planned)
        self._bag: BagWriter | None = None
        self._handed_back = False
        self._epoch = time.time_ns() - time.monotonic_ns()
        self._sensors: list[Listener] = []
        for index, port in enumerate(ports_of(node, "output", "measured")):
            callback = functools.partial(self._on_sensed, index)
            self._sensors.append(Listener(node, port, len(sensed), callback))
        envelopes = [
            Envelope(
                -_UNBOUNDED if math.isinf(u.low) else u.low,
                _UNBOUNDED if math.isinf(u.high) else u.high,
                u.safe,
            )
            for u in plan.signals
        ]
        self._commander = Commander(node, role, envelopes) if role else None
        self._outlets: Sequence[Outlet] = self._commander.outlets if self._commander else []
        self._heard: list[Listener] = []  # the commands that others send
        self._unheard: set[str] = set()
        self._listen_to_commands(resolved(node, role) if role else [])

    def follow(self, planned: Planned) -> None:
        """Take a plan, before the start."""
        positions = [
            Signal(resolve(self._node, "output", y.topic), y.field) for y in planned.positions
        ]
        self._positions = [(y.topic, y.reader()) for y in positions]
        names = self._sensed.copy()
        names[self._output_count : self._output_count] = map(str, positions)
        self.experiment = Experiment(planned.plan, names)

    def now(self) -> float:
        return (
            self._node.now() if self._node.is_simulated else time.monotonic()
        )  # NTP can't step it

    @property
    def finished(self) -> bool:
        """The experiment has ended, and its bag is on the disk."""
        return self._bag is not None and self._bag.closed and self._handed_back

    @property
    def fault(self) -> str | None:
        """Why the experiment was cut short, if it was."""
        return self.experiment.fault or (self._bag.error if self._bag else None)

    def as_recorded(self, signal: Signal) -> Signal:
        """Return a resolved signal with its field as the bag has it."""
        kinds = {link.topic: link.type_name for link in self._links() if link.type_name}
        return (
            fit_signal(signal, message_class(kinds[signal.topic]))
            if signal.topic in kinds
            else signal
        )

    def obstacle(self) -> str | None:
        """Return why the experiment cannot start now, if it cannot."""
        if self.experiment.started_at is not None:
            return "the experiment has already started. Run the node again for another."
        return next(self._broken_links(), None) or self.experiment.obstacle(self.now())

    def warning(self) -> str | None:
        """Return what is spoiling a running experiment, if anything is."""
        if self.experiment.is_silent(self.now()):
            return f"{self.experiment.stalest} is silent."
        for name in self.experiment.likely_servos:
            return (
                f"{name} settles at its command, so it is moved gently, as a position servo. If it "
                "is one, set safe_command to hold. If not, set it to a number, for larger steps."
            )
        for outlet in self._outlets:
            if rivals := outlet.rivals():
                return (
                    f"{rivals[0]} publishes on {outlet.topic} too; its commands are not recorded."
                )
        for listener in self._heard:
            if listener.topic in self._unheard and self.experiment.progress > 0.05:
                why = listener.problem or listener.why_silent(listener.port.places[0])
                return why or f"no command has come on {listener.topic}."
        return next(self._broken_links(), None)

    def try_to_start(self) -> bool:
        """Say whether it has begun, or raise NicError. There must be no obstacle.

        The first call only creates the bag. That takes a while, and the messages that pile up
        meanwhile have lost their times.
        """
        if self._bag:
            self.experiment.start(self.now())
            return True
        for link in self._links():
            if link.type_name:
                definition_of(link.type_name)  # a type that cannot be recorded fails here
        self._bag = BagWriter(self._path)
        return False

    def stop(self) -> None:
        self.experiment.stop()
        self._hand_back()

    def tick(self) -> None:
        # If this process was held up, the sensor only seems silent. Draining at other times
        # would let an output overtake the /clock message that was sent before it.
        if self.experiment.is_silent(self.now()):
            for sensor in self._sensors:
                sensor.drain()
        self.experiment.on_tick(self.now())
        if self._bag and self._bag.closed:
            self.experiment.stop(self._bag.error or "the bag's writer has stopped.")
        self._hand_back()

    def close(self) -> None:
        self.stop()
        if self._bag:
            self._bag.close()
            self._bag.remove_if_empty()

    def _listen_to_commands(self, excited: Sequence[Signal]) -> None:
        commands = resolved(self._node, "command")
        published = {signal.topic for signal in excited}
        for signal in commands:
            if signal.topic in published and signal not in excited:
                raise ConfigError(
                    f"{signal} would never move: this node sends its topic, but it is not in "
                    "excited. Add it there, or take it out of command."
                )
        for port in ports_of(self._node, "command"):
            if port.topic not in published:
                callback = functools.partial(self._on_command, len(self._heard))
                self._heard.append(
                    Listener(self._node, port, len(commands), callback, reliable=True)
                )
                self._unheard.add(port.topic)

    def _links(self) -> list[Link]:
        return [*self._sensors, *self._outlets, *self._heard]

    def _broken_links(self) -> Iterator[str]:
        for sensor in self._sensors:
            missing = self.experiment.missing
            place = self._sensed.index(missing) if missing in self._sensed else None
            awaited = place is not None and place in sensor.port.places
            if not sensor.connected:
                yield sensor.problem or _continued(sensor.why_alone())
            elif awaited and (why := sensor.refusal or sensor.why_silent(place or 0)):
                yield _continued(why)
        for outlet in self._outlets:
            if not (outlet.connected and outlet.is_open):
                yield outlet.problem or _continued(outlet.why_alone())

    def _on_sensed(self, index: int, readings: Readings, message: Any, newer: int) -> None:
        stamp, running = self._stamp(), self.experiment.running
        if self._positions:
            heard, count = self._sensors[index].topic, self._output_count
            positions = [
                read(message) if topic == heard else None for topic, read in self._positions
            ]
            readings = [*readings[:count], *positions, *readings[count:]]
        commands = self.experiment.on_sensed(readings, self.now(), newer)
        sent = self._send(commands, safe=False) if commands else []
        if running:
            self.outputs += readings[0] is not None
            self._record(self._sensors[index], message, stamp)
        self._record_sent(sent)
        self._hand_back()

    def _on_command(self, index: int, _readings: Readings, message: Any, _newer: int) -> None:
        if not self.experiment.running:
            return
        listener = self._heard[index]
        self._unheard.discard(listener.topic)
        self.commands += not (index or self._outlets)
        # A topic that holds an output too is recorded once, as that.
        if all(listener.topic != sensor.topic for sensor in self._sensors):
            self._record(listener, message, self._stamp())

    def _send(self, commands: Commands, safe: bool) -> list[Any]:
        assert self._commander
        return self._commander.send(commands, safe=safe)

    def _hand_back(self) -> None:
        """Once the experiment has ended, leave the plant safe, and then close the bag."""
        if self._handed_back or not self.experiment.ended or self._bag is None:
            return
        self._handed_back = True
        safe = self.experiment.safe_commands
        if self._commander and safe is not None:
            self._record_sent(self._send(safe, safe=True))
            self._commander.send_last(safe)
        self._bag.close(wait=False)

    def _record_sent(self, messages: Sequence[Any]) -> None:
        self.commands += bool(messages)
        for outlet, message in zip(self._outlets, messages, strict=False):
            if message is not None:
                self._record(outlet, message, self._stamp())

    def _record(self, link: Link, message: Any, stamp: int) -> None:
        assert self._bag
        self._bag.write(link.topic, link.type_name, stamp, serialize_message(message))

    def _stamp(self) -> int:
        if self._node.is_simulated:
            return int(self._node.get_clock().now().nanoseconds)
        return self._epoch + time.monotonic_ns()


def _continued(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]
