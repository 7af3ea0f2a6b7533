"""What the simulated machines share: their clock, and when they take a step."""

from __future__ import annotations

import math
import time
from typing import Any

from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.parameters import Spec
from nic_ros.nodes.topics.plain import kind_for, values_in
from nic_ros.simulation.rig import Rig

CLOCK = (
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


class SimulatorNode(NicNode):
    """Each step applies the commands in force for one sample time, then publishes the sensors."""

    def simulate(self, rig: Rig, topic: str) -> None:
        """Start to step, with the commands that come on this topic."""
        self.rig, self.received = rig, rig.rest
        self._stamp, self._sample_ns = _FIRST_STAMP, round(rig.plant.sample_time * 1e9)
        self._pace = rig.plant.sample_time / self.values["speed"]
        self._in_step = False  # commands are answering outputs
        self._unanswered = math.inf  # outputs since the last command
        self._not_before = 0.0
        self._clock_out = None
        if self.values["clock"] != "wall":
            self._clock_out = self.create_publisher(Clock, "/clock", 10)
        self.create_subscription(kind_for(len(rig.rest)), topic, self._on_command, 10)
        self.every(self._pace, self._on_timer)
        limits = ", ".join(dict.fromkeys(f"{low:g} to {high:g}" for low, high in rig.plant.limits))
        self.get_logger().info(
            f"{rig.plant.name}: an output every {rig.plant.sample_time:g} s, "
            f"commands from {limits}."
        )

    def commands(self) -> list[float]:
        return self.received

    def publish(self, stamp: Any) -> None:
        """Measure, and publish that."""
        raise NotImplementedError

    def _on_command(self, message: Any) -> None:
        values = values_in(message)
        if len(values) != len(self.received):
            self.get_logger().warning(
                f"Ignored a command of {len(values)} elements: it takes {len(self.received)}.",
                throttle_duration_sec=5,
            )
        elif all(map(math.isfinite, values)):
            self.received = values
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
            self.rig.apply(self.commands())
        except (OverflowError, ValueError):
            self.get_logger().error("The plant has diverged.")
            self.finish(1)
            return
        self._stamp += self._sample_ns
        stamp = Time(nanoseconds=self._stamp if self._clock_out else time.time_ns()).to_msg()
        if self._clock_out:
            self._clock_out.publish(Clock(clock=stamp))
        self.publish(stamp)
        if self._in_step:
            self._unanswered += 1
            answer_due = self._unanswered >= self.values["outputs_per_command"]
            self._not_before = time.monotonic() + (_PATIENCE if answer_due else self._pace)
