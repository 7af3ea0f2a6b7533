"""nic_plant: a simulated plant on the topics `command` and `output`."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any

from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.parameters import Spec
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.single import SINGLE

PARAMETERS = (
    Spec("plant", str, "motor", "The plant.", words=tuple(plant.name for plant in SINGLE)),
    Spec("seed", int, 0, "The seed of the measurement noise.", low=0),
    Spec("load", float, 0.0, "A disturbance that is added to the command.", live=True),
    Spec(
        "clock",
        str,
        "wall",
        "wall publishes no /clock. simulated does, for nodes with use_sim_time. lockstep also "
        "steps as soon as a command answers, and waits for it, so the machine's speed does not "
        "change the result.",
        words=("wall", "simulated", "lockstep"),
    ),
    Spec(
        "speed",
        float,
        1.0,
        "Simulated seconds in a real one. In lockstep, the pace while no command answers.",
        low=0.001,
        high=10_000,
    ),
    Spec(
        "outputs_per_command",
        int,
        1,
        "In lockstep, the outputs between answers: the model's sample time over the plant's.",
        low=1,
        live=True,
    ),
)

_PATIENCE = 1.0  # seconds that lockstep waits for an answer
_SETTLING = 0.1  # seconds for answers to earlier outputs to come in, before lockstep starts
_FIRST_STAMP = 10**9  # to ROS, a time of 0 means that there is no clock yet


class PlantNode(NicNode):
    """Each step applies the command in force for one sample time, then publishes the output."""

    def __init__(self) -> None:
        super().__init__("nic_plant", PARAMETERS)
        self.declare()
        plant = find_plant(self.values["plant"])
        self._rig = plant.open(self.values["seed"])
        self._rig.load = [self.values["load"]]
        self._command = self._rig.rest[0]
        self._stamp, self._sample_ns = _FIRST_STAMP, round(plant.sample_time * 1e9)
        self._pace = plant.sample_time / self.values["speed"]
        self._in_step = False  # commands are answering outputs
        self._unanswered = math.inf  # outputs since the last command
        self._not_before = 0.0
        self._clock_out = None
        if self.values["clock"] != "wall":
            self._clock_out = self.create_publisher(Clock, "/clock", 10)
        self._output = self.create_publisher(Float64, "output", 10)
        self.create_subscription(Float64, "command", self._on_command, 10)
        self.every(self._pace, self._on_timer)
        self.get_logger().info(
            f"{plant.name}: an output every {plant.sample_time:g} s, "
            f"commands from {plant.limits[0][0]:g} to {plant.limits[0][1]:g}."
        )

    def reconfigure(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        self._rig.load = [changes.get("load", self._rig.load[0])]
        return {}

    def _on_command(self, message: Any) -> None:
        if math.isfinite(message.data):
            self._command = message.data
        if self.values["clock"] != "lockstep":
            return
        self._unanswered = 0
        if self._in_step:
            self._step()
        else:
            self._not_before = time.monotonic() + _SETTLING

    def _on_timer(self) -> None:
        if time.monotonic() < self._not_before:
            return
        if self.values["clock"] == "lockstep":
            self._in_step = self._unanswered < self.values["outputs_per_command"]
        self._step()

    def _step(self) -> None:
        try:
            self._rig.apply([self._command])
        except OverflowError:
            self.get_logger().error("The plant has diverged.")
            self.finish(1)
            return
        self._stamp += self._sample_ns
        if self._clock_out:
            self._clock_out.publish(Clock(clock=Time(nanoseconds=self._stamp).to_msg()))
        self._output.publish(Float64(data=float(self._rig.measure()[0])))
        if self._in_step:
            self._unanswered += 1
            answer_due = self._unanswered >= self.values["outputs_per_command"]
            self._not_before = time.monotonic() + (_PATIENCE if answer_due else self._pace)
