"""The live half of nic_identifier: topics and the bag around an `Experiment`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

from rclpy.serialization import serialize_message

from nic_ros.control.experiment.experiment import Experiment, Plan
from nic_ros.data.bag.writer import BagWriter, definition_of
from nic_ros.data.signals import Signal
from nic_ros.errors import ConfigError
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.commander import Commander
from nic_ros.nodes.common.link import Link
from nic_ros.nodes.common.listener import Listener
from nic_ros.nodes.common.messages import fit_signal, message_class


class Recorder:
    """Answers outputs with the experiment's commands, or listens to both, and records them."""

    def __init__(self, node: NicNode, plan: Plan, bag: Path) -> None:
        self.experiment = Experiment(plan)
        self.outputs = self.commands = 0  # recorded so far
        self._node, self._path = node, bag
        self._bag: BagWriter | None = None
        self._handed_back = False
        self._simulated = bool(node.get_parameter("use_sim_time").value)
        self._epoch = time.time_ns() - time.monotonic_ns()
        self._output = Listener(node, "output", self._on_output)
        self._command: Listener | Commander
        if plan.passive:
            self._command = Listener(node, "command", self._on_command, reliable=True)
        else:
            self._command = Commander(node, plan.u_min, plan.u_max)
            if self._command.topic == self._output.topic:
                raise ConfigError(f"command and output are both on {self._output.topic}.")

    def now(self) -> float:
        return self._node.now() if self._simulated else time.monotonic()  # which NTP cannot step

    @property
    def finished(self) -> bool:
        """The experiment has ended, and its bag is on the disk."""
        return self._bag is not None and self._bag.closed and self._handed_back

    @property
    def fault(self) -> str | None:
        """Why the experiment was cut short, if it was."""
        return self.experiment.fault or (self._bag.error if self._bag else None)

    def signals(self) -> tuple[str, str]:
        """Return the command and the output as the bag has them."""
        return _as_recorded(self._command), _as_recorded(self._output)

    def obstacle(self) -> str | None:
        """Return why the experiment cannot start now, if it cannot."""
        if self.experiment.started_at is not None:
            return "the experiment has already started. Run the node again for another."
        return self._broken_link() or self.experiment.obstacle(self.now())

    def _broken_link(self) -> str | None:
        output, command = self._output, self._command
        if not output.connected:
            return output.problem or f"nothing publishes {output.topic}. Check output."
        if isinstance(command, Commander) and not (command.connected and command.is_open):
            return command.problem or f"nothing subscribes to {command.topic}. Check command."
        return None

    def warning(self) -> str | None:
        """Return what is spoiling a running experiment, if anything is."""
        command = self._command
        if self.experiment.is_silent(self.now()):
            return f"{self._output.topic} is silent."
        if isinstance(command, Commander):
            rival = f"another node publishes on {command.topic}; its commands are not recorded."
            return rival if command.has_rival() else self._broken_link()
        if not self.commands and self.experiment.progress > 0.05:
            return command.problem or f"no command has come on {command.topic}."
        return None

    def try_to_start(self) -> bool:
        """Say whether it has begun, or raise NicError. There must be no obstacle.

        The first call only creates the bag. That takes a while, and the messages that pile up
        meanwhile have lost their times.
        """
        if self._bag:
            self.experiment.start(self.now())
            return True
        for link in (self._output, self._command):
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
            self._output.drain()
        self.experiment.on_tick(self.now())
        if self._bag and self._bag.closed:
            self.experiment.stop(self._bag.error or "the bag's writer has stopped.")
        self._hand_back()

    def close(self) -> None:
        self.stop()
        if self._bag:
            self._bag.close()
            self._bag.remove_if_empty()

    def _on_output(self, y: float, message: Any, newer: int) -> None:
        stamp, running = self._stamp(), self.experiment.running
        command = self.experiment.on_output(self.now(), y, newer)
        sent = None if command is None else self._send(command)
        if running:
            self.outputs += 1
            self._record(self._output, message, stamp)
        if sent is not None:
            self._record_command(sent)
        self._hand_back()

    def _on_command(self, _value: float, message: Any, _newer: int) -> None:
        # Two fields of one topic: the message is recorded once, as an output.
        if self.experiment.running and self._command.topic == self._output.topic:
            self.commands += 1
        elif self.experiment.running:
            self._record_command(message)

    def _send(self, command: float) -> Any:
        assert isinstance(self._command, Commander)
        return self._command.send(command)

    def _hand_back(self) -> None:
        """Once the experiment has ended, leave the plant safe, and then close the bag."""
        if self._handed_back or not self.experiment.ended or self._bag is None:
            return
        self._handed_back = True
        safe = self.experiment.safe_command
        if isinstance(self._command, Commander) and safe is not None:
            if (sent := self._command.send(safe)) is not None:
                self._record_command(sent)
            self._command.send_last(safe)
            self._node.get_logger().info(f"Sent the safe command, {safe:g}.")
        self._bag.close(wait=False)

    def _record_command(self, message: Any) -> None:
        self.commands += 1
        self._record(self._command, message, self._stamp())

    def _record(self, link: Link, message: Any, stamp: int) -> None:
        assert self._bag
        self._bag.write(link.topic, link.type_name, stamp, serialize_message(message))

    def _stamp(self) -> int:
        if self._simulated:
            return int(self._node.get_clock().now().nanoseconds)
        return self._epoch + time.monotonic_ns()


def _as_recorded(link: Link) -> str:
    signal = link.signal
    if link.type_name:
        signal = fit_signal(signal, message_class(link.type_name))
    return str(Signal(link.topic, signal.field))
