"""The demo's reference, and its record of the closed loop.

Simulated time runs as fast as the loop can answer, so a reference that was published from the
side could fall behind. This node stands between plant and controller instead: it passes each
output on unchanged, just after the preview that belongs to it.
"""

from __future__ import annotations

import math
from typing import Any

from std_msgs.msg import Float64, Float64MultiArray

from nic_ros.files import write_atomically
from nic_ros.nodes.common.base import NicNode
from nic_ros.nodes.common.parameters import Spec
from nic_ros.simulation.closed_loop import PREVIEW
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.references import reference

PARAMETERS = (
    Spec("plant", str, "", "The plant, whose usual references are taken."),
    Spec("outputs_per_command", int, 1, "The model's sample time over the plant's.", low=1),
    Spec("table", str, "", "The CSV file to write."),
)


class DriverNode(NicNode):
    """Holds the trajectory's first value until a command comes, then runs through it and exits."""

    def __init__(self) -> None:
        super().__init__("demo_driver", PARAMETERS)
        self.declare()
        self._plant = find_plant(self.values["plant"])
        self._trajectory: list[float] = reference(self._plant, "trajectory")[:, 0].tolist()
        self._outputs: list[float] = []
        self._commands: list[float] = []  # the one in force after each output
        self._command = math.nan
        self._reference = self.create_publisher(Float64MultiArray, "reference", 10)
        self._output = self.create_publisher(Float64, "output", 10)
        self.create_subscription(Float64, "command", self._on_command, 10)
        self.create_subscription(Float64, "sensor", self._on_output, 10)

    def _on_command(self, message: Any) -> None:
        self._command = message.data
        if self._commands:
            self._commands[-1] = message.data

    def _on_output(self, message: Any) -> None:
        if math.isnan(self._command):
            preview = self._trajectory[:1]
        else:
            stride = self.values["outputs_per_command"]
            preview = self._trajectory[len(self._outputs) + stride :: stride][:PREVIEW]
            self._outputs.append(message.data)
            self._commands.append(self._command)
        self._reference.publish(Float64MultiArray(data=preview or self._trajectory[-1:]))
        self._output.publish(message)
        if len(self._outputs) == len(self._trajectory):
            self._write_table()
            self.finish(0)

    def _write_table(self) -> None:
        rows = enumerate(zip(self._trajectory, self._outputs, self._commands, strict=True))
        lines = (f"{t * self._plant.sample_time:.9g},{r},{y},{u}\n" for t, (r, y, u) in rows)
        write_atomically(self.values["table"], "time,reference,output,command\n" + "".join(lines))
