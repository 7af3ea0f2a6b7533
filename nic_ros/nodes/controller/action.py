"""The controller's end of ~/follow_joint_trajectory.

The server runs in a child process. rclpy holds the interpreter for as long as it takes to unpack
a goal, which for a long one is many samples.
"""

from __future__ import annotations

import importlib.util
import socket
import subprocess
import sys
from collections.abc import Sequence
from typing import NamedTuple

from nic_ros.control.supervision.goals import Code, Feedback, Goal, Goals, Result
from nic_ros.control.supervision.supervisor import Supervisor
from nic_ros.data.signals import Signal
from nic_ros.data.urdf import joint_signal
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.controller.pipe import CLOSED, Pipe

NAME = "~/follow_joint_trajectory"
_SERVER = "nic_ros.nodes.controller.action_server"
_FAREWELL = 3.0  # seconds for the server to deliver its last result


class Offer(NamedTuple):
    """What the server is told first."""

    node: str
    namespace: str
    action: str
    joints: list[str]
    of_speeds: list[bool]


class Cancel(NamedTuple):
    key: int


def offer_of(node: NicNode, outputs: Sequence[Signal]) -> Offer | None:
    """Return the action for these outputs, if they are joints and its package is there."""
    named = [each for each in map(joint_signal, outputs) if each and each.quantity != "effort"]
    joints, action = [each.joint for each in named], node.resolve_topic_name(NAME)
    if len(set(joints)) < len(outputs):
        return None
    if importlib.util.find_spec("control_msgs") is None:
        node.get_logger().info(
            f"For the action {action}, which MoveIt uses, install control_msgs: "
            "sudo apt install ros-$ROS_DISTRO-control-msgs"
        )
        return None
    of_speeds = [each.quantity == "velocity" for each in named]
    return Offer(f"{node.get_name()}_action", node.get_namespace(), action, joints, of_speeds)


class Action:
    def __init__(self, node: NicNode, offer: Offer, supervisor: Supervisor) -> None:
        self.goals = Goals(supervisor, offer.joints, self._report)
        self._logger, self._offer = node.get_logger(), offer
        self._lead = 0.0
        ours, theirs = socket.socketpair()
        with theirs:  # in a session of its own, the server outlives a Ctrl-C to tell its client
            command = [sys.executable, "-m", _SERVER, *sys.argv[1:]]
            self._server = subprocess.Popen(command, stdin=theirs.fileno(), start_new_session=True)
        self._pipe = Pipe(ours)
        self._pipe.send(offer)

    @property
    def is_due(self) -> bool:
        return bool(self.goals.running or self._pipe.received)

    def serve(self, now: float, lead: float) -> None:
        """Take what the server has sent, and check the running goal.

        `lead` is by how much `now` is ahead of the stamps' clock.
        """
        self._lead = lead
        while self._pipe.received:
            request = self._pipe.received.popleft()
            if isinstance(request, Goal):
                self.goals.submit(request, now, lead)
            elif isinstance(request, Cancel):
                self.goals.cancel(request.key, now)
            elif isinstance(request, Result):  # the server's own refusal, for the log
                self._report(request)
            elif request is CLOSED:
                self._logger.error(
                    f"The server of {self._offer.action} has died. Restart the node."
                )
                if self.goals.running:  # nobody could cancel it any more
                    self.goals.cancel(self.goals.running.key, now)
        self.goals.update(now)

    def close(self) -> None:
        self.goals.abort("the controller is shutting down")
        self._pipe.close()
        try:
            self._server.wait(_FAREWELL)
        except subprocess.TimeoutExpired:
            self._server.kill()

    def _report(self, news: Feedback | Result) -> None:
        if isinstance(news, Feedback):
            news = news._replace(time=news.time - self._lead)
        self._pipe.send(news)
        if isinstance(news, Result) and news.code is not Code.SUCCESSFUL:
            self._logger.warning(f"A goal has ended with {news.code.name}. {news.reason}")
