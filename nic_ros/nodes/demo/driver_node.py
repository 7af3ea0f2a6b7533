"""The demo's references, and its record of the closed loop.

Simulated time runs as fast as the loop can answer, so a reference that was published from the
side could fall behind. This node stands between plant and controller instead: it passes each
output on unchanged, just after the previews that belong to it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray

from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.parameters import Spec
from nic_ros.nodes.demo.table import write_table
from nic_ros.nodes.topics.plain import kind_for, values_in
from nic_ros.simulation.closed_loop import PREVIEW
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.references import reference

PARAMETERS = (
    Spec("plant", str, "", "The plant, whose usual references are taken."),
    Spec("outputs_per_command", int, 1, "The model's sample time over the plant's.", low=1),
    Spec("table", str, "", "The CSV file to write."),
)


class DriverNode(NicNode):
    """Holds the trajectory's first values until a command comes, then runs through it and exits.

    The previews of the outputs are on `reference_1`, `reference_2`, and so on.
    """

    def __init__(self) -> None:
        super().__init__("demo_driver", PARAMETERS)
        self.declare()
        self._plant = plant = find_plant(self.values["plant"])
        self._trajectory = reference(plant, "trajectory")
        self._outputs: list[list[float]] = []
        self._commands: list[list[float]] = []  # those in force after each output
        self._command: list[float] = []
        self._references = [
            self.create_publisher(Float64MultiArray, f"reference_{number}", 10)
            for number in range(1, len(plant.references) + 1)
        ]
        sensed = kind_for(len(plant.open(0).measure()))
        self._output = self.create_publisher(sensed, "output", 10)
        self.create_subscription(kind_for(len(plant.limits)), "command", self._on_command, 10)
        self.create_subscription(sensed, "sensor", self._on_output, 10)

    def _on_command(self, message: Any) -> None:
        self._command = values_in(message)
        if self._commands:
            self._commands[-1] = self._command

    def _on_output(self, message: Any) -> None:
        preview = self._trajectory[:1]
        if self._command:
            stride = self.values["outputs_per_command"]
            first = min(len(self._outputs) + stride, len(self._trajectory) - 1)
            preview = self._trajectory[first::stride][:PREVIEW]
            self._outputs.append(values_in(message)[: len(self._references)])
            self._commands.append(self._command)
        for publisher, column in zip(self._references, preview.T.tolist(), strict=True):
            publisher.publish(Float64MultiArray(data=column))
        self._output.publish(message)
        if len(self._outputs) == len(self._trajectory):
            time = np.arange(len(self._outputs), dtype=float) * self._plant.sample_time
            signals = np.array(self._outputs), np.array(self._commands)
            write_table(self.values["table"], time, self._trajectory, *signals)
            self.finish(0)
