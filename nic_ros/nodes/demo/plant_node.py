"""nic_plant: a simulated plant on the topics `command` and `output`."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

from nic_ros.nodes.common.parameters import Spec, for_each
from nic_ros.nodes.demo.simulator import CLOCK, SimulatorNode
from nic_ros.nodes.topics.plain import kind_for, message_of
from nic_ros.simulation.plants import PLANTS, find_plant
from nic_ros.simulation.references import disturbances

PARAMETERS = (
    Spec("plant", str, "motor", "The plant.", words=tuple(plant.name for plant in PLANTS)),
    Spec("seed", int, 0, "The seed of the measurement noise.", low=0),
    Spec("load", float, 0.0, "A disturbance that is added to the command.", live=True, many=True),
    Spec(
        "pilot",
        bool,
        False,
        "Run under the plant's own rough controller, which takes its levels on `excitation`, and "
        "publishes `command`. An unstable plant can be recorded so.",
    ),
    *CLOCK,
)

_DISTURBED = 20_000  # samples after which the measured disturbances repeat


class PlantNode(SimulatorNode):
    def __init__(self) -> None:
        super().__init__("nic_plant", PARAMETERS)
        self.declare()
        seed, piloted = self.values["seed"], self.values["pilot"]
        rig = (plant := find_plant(self.values["plant"])).open(seed)
        self._disturbances = itertools.cycle(disturbances(plant, _DISTURBED, seed))
        self._sensed, self._piloted = [*rig.truth(), *rig.disturbances], rig.rest
        self._output = self.create_publisher(kind_for(len(self._sensed)), "output", 10)
        self._pilot = piloted and self.create_publisher(kind_for(len(rig.rest)), "command", 10)
        self.simulate(rig, "excitation" if piloted else "command")
        self.reconfigure(self.values)

    def reconfigure(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        if "load" in changes:
            self.rig.load = list(for_each("load", changes["load"], len(self.rig.rest), "command"))
        return {}

    def commands(self) -> list[float]:
        return self._piloted if self._pilot else self.received

    def publish(self, stamp: Any) -> None:
        self.rig.disturbances = next(self._disturbances)
        before, self._sensed = self._sensed, self.rig.measure()
        if self._pilot:  # first, or in lockstep the next tick of the clock could overtake it
            self._piloted = self.rig.plant.piloted(self.received, self._sensed, before)
            self._pilot.publish(message_of(self._piloted))
        self._output.publish(message_of(self._sensed))
