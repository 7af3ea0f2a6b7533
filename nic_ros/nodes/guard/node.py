"""nic_guard: sends the safe message for a node that was commanding, and has fallen silent."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Sequence
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from nic_ros.control.supervision.guard import HEARTBEAT
from nic_ros.errors import ConfigError
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.diagnostics import ERROR, OK, WARN, Diagnostics
from nic_ros.nodes.common.parameters import Spec
from nic_ros.nodes.common.written import Written, check_keys, mistake, nearest
from nic_ros.nodes.guard.post import Post
from nic_ros.nodes.topics.ports import resolve, signals_in

_TICK = 0.02
_REPORT_PERIOD = 1.0
_PATIENCE = 5.0  # seconds without any heartbeat, before the log says so

COMMAND = Spec("command", str, "command", "The commands to guard, as for their node.", many=True)
TIMEOUT = Spec(
    "guard_timeout",
    float,
    0.5,  # Fast DDS can block a publisher for 0.33 s while another process exits
    "Seconds without a heartbeat from a node that was commanding, until the safe message.",
    low=4 * HEARTBEAT,
    high=60,
)
PARAMETERS = (COMMAND, TIMEOUT)


class GuardNode(NicNode):
    """It reads the sections of every node in its namespace, whatever their names."""

    def __init__(self) -> None:
        super().__init__("nic_guard", PARAMETERS)
        timeouts = [TIMEOUT.read(e.text) for e in self._nearby if e.name == TIMEOUT.name]
        timeout = self.given.get(TIMEOUT.name, min(timeouts, default=TIMEOUT.default))
        named = [self.values["command"]] if "command" in self.given else []
        named += self._named("command", unless=named)
        named = (named or [COMMAND.default]) + self._named("excited")
        signals = [signal for value in named for signal in signals_in("command", value)]
        topics = {resolve(self, "command", signal.topic): signal.topic for signal in signals}
        self.declare(guard_timeout=timeout)
        self._posts = [Post(self, name, topic, timeout) for topic, name in topics.items()]
        self._diagnostics = Diagnostics(self)
        self._warn_at = time.monotonic() + _PATIENCE
        self._leave_by = 0.0
        self.every(_TICK / 2, self._on_tick)
        self.every(_REPORT_PERIOD, self._report)
        self.get_logger().info(f"Guarding {', '.join(topics)}, with a timeout of {timeout:g} s.")

    def check_written(self, written: Sequence[Written]) -> list[str]:
        namespace, own = self.get_namespace().rstrip("/"), self.get_fully_qualified_name()
        self._nearby = [
            entry
            for entry in written
            if entry.is_for(own) or entry.is_for(f"{namespace}/{entry.node}")
        ]
        for source in {entry.source for entry in written} - {e.source for e in self._nearby}:
            others = [entry for entry in written if entry.source == source]
            check_keys(others, own, "nic_guard", [entry.name for entry in others])
        mistyped = [e.name for e in self._nearby if nearest(e.name, [TIMEOUT.name])]
        return [mistake(name, TIMEOUT.name) for name in mistyped if name != TIMEOUT.name]

    def make_executor(self) -> Any:
        return SingleThreadedExecutor()  # EventsExecutor crashes on a callback that is `numbered`

    def may_end(self) -> bool:
        """Wait to see how the guarded node fares: the same signal may have frozen or killed it."""
        now = time.monotonic()
        self._leave_by = self._leave_by or now + self.values["guard_timeout"] + 4 * HEARTBEAT
        return now > self._leave_by or not any(post.guard.is_busy for post in self._posts)

    def close(self) -> None:
        for post in self._posts:
            post.wait_until_received()

    def _named(self, role: str, unless: Sequence[object] = ()) -> list[object]:
        """Return the values of a role in the sections that ROS has not applied to this node."""
        own, values = self.get_fully_qualified_name(), []
        for entry in self._nearby:
            if entry.name == role and not (unless and entry.is_for(own)):
                with contextlib.suppress(ConfigError):  # some other node's, by the same name
                    value = COMMAND.read(entry.text)
                    for signal in signals_in(role, value):
                        resolve(self, role, signal.topic)
                    values.append(value)
        return values

    def _on_tick(self) -> None:
        # The executor then takes one message a topic in each tick, however fast the commands come.
        time.sleep(_TICK)
        if [post for post in self._posts if post.tick()]:
            self._report()

    def _report(self) -> None:
        posts = self._posts
        if problems := [post.problem for post in posts if post.problem]:
            level, state, message = ERROR, "failed", " ".join(problems)
        elif tripped := [post.topic for post in posts if post.guard.tripped]:
            level, state, message = ERROR, "tripped", f"Stopped {', '.join(tripped)}."
        elif any(post.guard.is_armed for post in posts):
            level, state, message = OK, "armed", "Armed."
        elif any(post.will for post in posts):
            level, state, message = OK, "idle", "Idle: nothing is being commanded."
        else:
            level, state, message = WARN, "waiting", posts[0].why_alone()
            if time.monotonic() > self._warn_at:
                self._warn_at = float("inf")
                self.get_logger().warning(message)
        trips = sum(post.guard.trips for post in posts)
        self._diagnostics.publish(level, message, {"state": state, "trips": trips})
