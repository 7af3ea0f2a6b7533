"""nic_arm: the arm in MuJoCo, behind the topics that ros2_control would give it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sensor_msgs.msg import JointState

from nic_ros.nodes.common.parameters import Spec
from nic_ros.nodes.demo.simulator import CLOCK, SimulatorNode
from nic_ros.simulation.mujoco_arm import JOINTS, Arm

STATES, TARGETS = "joint_states", "forward_position_controller/commands"
PARAMETERS = (
    Spec("payload", float, 0.0, "The kilograms in its hand.", low=0, high=5, live=True),
    *CLOCK,
)


class ArmNode(SimulatorNode):
    def __init__(self) -> None:
        super().__init__("nic_arm", PARAMETERS)
        self.declare()
        self._arm, self._message = Arm(), JointState(name=JOINTS)
        self.reconfigure(self.values)
        self._states = self.create_publisher(JointState, STATES, 1000)
        self.simulate(self._arm.plant.open(0), TARGETS)

    def reconfigure(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        if "payload" in changes:
            self._arm.carry(changes["payload"])
        return {}

    def publish(self, stamp: Any) -> None:
        self._message.header.stamp, self._message.position = stamp, self.rig.measure()
        self._states.publish(self._message)
