"""The server of FollowJointTrajectory. It turns messages into arrays and back, and the controller,
its parent process, takes the decisions."""

from __future__ import annotations

import itertools
import math
import os
import signal
import socket
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import rclpy
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.time import Time
from trajectory_msgs.msg import JointTrajectoryPoint

from nic_ros.control.supervision.goals import (
    NO_LIMIT,
    QUANTITIES,
    Code,
    Feedback,
    Goal,
    Result,
    Tolerances,
)
from nic_ros.data.signals import suggest
from nic_ros.errors import DataError
from nic_ros.model.polynomial import Array
from nic_ros.nodes.controller.action import Cancel, Offer
from nic_ros.nodes.controller.pipe import CLOSED, Pipe
from nic_ros.nodes.topics.trajectories import JointsError, seconds_in, trajectory_in

_WAKE = 0.1
_LINGER = 0.3  # seconds after the last result, in which a client can still fetch it


def goal_in(request: Any, key: int, offer: Offer) -> Goal:
    """Return a client's goal as arrays, or raise DataError."""
    if request.multi_dof_trajectory.points:
        raise DataError("it has a multi_dof_trajectory, and this controller has only plain joints.")
    for name in request.trajectory.joint_names:
        _place_of(name, offer)
    places = range(len(offer.joints))
    trajectory = trajectory_in(request.trajectory, offer.joints, places, offer.of_speeds)
    path, goal = (
        _tolerances(each, offer) for each in (request.path_tolerance, request.goal_tolerance)
    )
    seconds = _tolerance("goal_time_tolerance", seconds_in(request.goal_time_tolerance))
    return Goal(key, trajectory, Tolerances(path, goal, seconds))


def _place_of(joint: str, offer: Offer) -> int:
    if joint not in offer.joints:
        raise JointsError(f"this controller has no joint {joint}. {suggest(joint, offer.joints)}")
    return offer.joints.index(joint)


def _tolerances(given: Sequence[Any], offer: Offer) -> Array:
    table = np.zeros((len(QUANTITIES), len(offer.joints)))
    for each in given:
        place = _place_of(each.name, offer)
        values = [
            _tolerance(f"the {q} tolerance of {each.name}", getattr(each, q)) for q in QUANTITIES
        ]
        if offer.of_speeds[place] and values[0] > 0:
            raise DataError(f"it limits the position of {each.name}, whose speed is controlled.")
        table[:, place] = [*values[1:], 0.0] if offer.of_speeds[place] else values
    return table


def _tolerance(name: str, value: float) -> float:
    if not (value >= 0 or math.isclose(value, NO_LIMIT)):
        raise DataError(f"{name} is {value:g}. Give a limit, 0 for the default, or -1 for none.")
    return value


def _point(states: Array, of_speeds: Sequence[bool]) -> Any:
    rows = np.where(of_speeds, [np.full(len(of_speeds), math.nan), *states[:2]], states).tolist()
    positions = [] if all(of_speeds) else rows[0]
    return JointTrajectoryPoint(positions=positions, velocities=rows[1], accelerations=rows[2])


class Server:
    """Every goal is accepted, since only a result can carry a code and a reason."""

    def __init__(self, pipe: Pipe, offer: Offer) -> None:
        self._pipe, self._offer, self._keys = pipe, offer, itertools.count()
        self._open: dict[int, tuple[Any, Any]] = {}  # each goal's handle, and its result's future
        self._canceling: set[int] = set()
        self._orphaned, self._ended_at = False, -math.inf
        self._node = rclpy.create_node(
            offer.node,
            namespace=offer.namespace,
            use_global_arguments=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._server = ActionServer(
            self._node,
            FollowJointTrajectory,
            offer.action,
            self._execute,
            cancel_callback=lambda _handle: CancelResponse.ACCEPT,
        )
        pipe.wake = self._executor.wake

    def run(self) -> None:
        while not self._orphaned or self._open or time.monotonic() < self._ended_at + _LINGER:
            self._executor.spin_once(_WAKE)
            while self._pipe.received:
                self._take(self._pipe.received.popleft())
            for key, (handle, _) in self._open.items():
                if self._orphaned:
                    self._take(Result(key, Code.INVALID_GOAL, "Aborted: the controller has died."))
                elif handle.is_cancel_requested and key not in self._canceling:
                    self._canceling.add(key)
                    self._pipe.send(Cancel(key))
        self._server.destroy()
        self._node.destroy_node()

    async def _execute(self, handle: Any) -> Any:
        key, ended = next(self._keys), Future(executor=self._executor)
        self._open[key] = handle, ended
        try:
            self._pipe.send(goal_in(handle.request, key, self._offer))
        except DataError as error:
            code = Code.INVALID_JOINTS if isinstance(error, JointsError) else Code.INVALID_GOAL
            self._pipe.send(Result(key, code, f"Refused: {error}"))
        handle.request.trajectory.points = []  # rclpy keeps each goal for a quarter of an hour
        result: Result = await ended
        if result.canceled:
            handle.canceled()
        elif result.code is Code.SUCCESSFUL:
            handle.succeed()
        else:
            handle.abort()
        del self._open[key]
        self._canceling.discard(key)
        self._ended_at = time.monotonic()
        return FollowJointTrajectory.Result(error_code=int(result.code), error_string=result.reason)

    def _take(self, news: Any) -> None:
        if news is CLOSED:
            self._orphaned = True
            return
        handle, ended = self._open[news.key]
        if isinstance(news, Feedback):
            handle.publish_feedback(self._feedback(news))
        elif not ended.done():
            ended.set_result(news)

    def _feedback(self, news: Feedback) -> Any:
        states = {
            "desired": news.desired,
            "actual": news.actual,
            "error": news.desired - news.actual,
        }
        points = {name: _point(each, self._offer.of_speeds) for name, each in states.items()}
        message = FollowJointTrajectory.Feedback(joint_names=self._offer.joints, **points)
        message.header.stamp = Time(nanoseconds=round(news.time * 1e9)).to_msg()
        return message


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # it ends when the controller does
    pipe = Pipe(socket.socket(fileno=0))
    while not pipe.received:
        time.sleep(0.01)
    if (offer := pipe.received.popleft()) is not CLOSED:
        os.nice(5)
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        try:
            Server(pipe, offer).run()
        finally:
            rclpy.try_shutdown()


if __name__ == "__main__":
    main()
