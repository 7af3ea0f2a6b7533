"""The arm's planner: it sends a trajectory, hands over the payload, and measures the error."""

from __future__ import annotations

from typing import Any

import numpy as np
from rcl_interfaces.srv import SetParameters
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from rclpy.time import Time
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from nic_ros.model.polynomial import Array
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.parameters import Spec
from nic_ros.nodes.demo.arm_node import STATES, TARGETS
from nic_ros.nodes.demo.table import write_table
from nic_ros.simulation import mujoco_arm as arm

PARAMETERS = (
    Spec("moves", int, arm.MOVES, "In each of the two round trips.", low=2),
    Spec("direct", bool, False, "Send the trajectory's samples to the servos themselves."),
    Spec("table", str, "", "The CSV file to write, if any."),
)

_NOTICE = 3.0  # seconds from sending the trajectory to its start
_BACKLOG = 10_000  # this node is no part of the loop, so lockstep does not wait for it


class ArmDriverNode(NicNode):
    """Asks for the home pose until commands come, then runs through the trajectory and exits."""

    def __init__(self) -> None:
        super().__init__("arm_driver", PARAMETERS)
        self.declare()
        self._poses = arm.poses(self.values["moves"])
        self._duration = arm.MOVE * (len(self._poses) - 1)
        self._start: float | None = None
        self._command: list[float] = []
        self._rows: list[tuple[float, Array, list[float], list[float]]] = []
        self._loaded = False
        self._hand = self.create_client(SetParameters, "nic_arm/set_parameters")
        if self.values["direct"]:
            self._out = self.create_publisher(Float64MultiArray, TARGETS, 10)
        else:
            self._out = self.create_publisher(JointTrajectory, "joint_trajectory", 10)
            self.create_subscription(Float64MultiArray, TARGETS, self._on_command, _BACKLOG)
        self.create_subscription(JointState, STATES, self._on_states, _BACKLOG)

    def _on_command(self, message: Any) -> None:
        self._command = list(message.data)

    def _on_states(self, message: Any) -> None:
        now = Time.from_msg(message.header.stamp).nanoseconds * 1e-9
        if self._start is None and self._command and self._hand.service_is_ready():
            self._start = now + _NOTICE
            self._send_plan(self._poses, self._start)
        elif self._start is None:
            self._send_plan(self._poses[:1], 0.0)
        elapsed = -_NOTICE if self._start is None else round(now - self._start, 6)
        if self.values["direct"]:  # the next sample, as joint_trajectory_controller sends it
            self._command = arm.planned(self._poses, elapsed + arm.SAMPLE_TIME).tolist()
            self._out.publish(Float64MultiArray(data=self._command))
        if elapsed >= self._duration / 2 and not self._loaded:
            payload = Parameter("payload", value=arm.PAYLOAD).to_parameter_msg()
            self._loaded = bool(self._hand.call_async(SetParameters.Request(parameters=[payload])))
        if 0 <= elapsed < self._duration:
            reference = arm.planned(self._poses, elapsed)
            self._rows.append((elapsed, reference, list(message.position), self._command))
        elif elapsed > 0 and self.exit_code is None:
            self._conclude()

    def _send_plan(self, poses: Array, start: float) -> None:
        if self.values["direct"]:
            return
        still, plan = [0.0] * len(arm.JOINTS), JointTrajectory(joint_names=arm.JOINTS)
        plan.header.stamp = Time(nanoseconds=round(start * 1e9)).to_msg()
        plan.points = [
            JointTrajectoryPoint(
                positions=pose,
                velocities=still,
                accelerations=still,
                time_from_start=Duration(seconds=number * arm.MOVE).to_msg(),
            )
            for number, pose in enumerate(poses.tolist())
        ]
        self._out.publish(plan)

    def _conclude(self) -> None:
        time, reference, output, command = map(np.array, zip(*self._rows, strict=True))
        if self.values["table"]:
            write_table(self.values["table"], time, reference, output, command)
        empty, loaded = arm.halves(1e3 * (output - reference))
        self.get_logger().info(
            f"RMS error: {empty:.2f} mrad empty, {loaded:.2f} mrad with {arm.PAYLOAD:g} kg."
        )
        self.finish(0)
