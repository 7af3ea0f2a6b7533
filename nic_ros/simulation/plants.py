"""The example plants, by name."""

from __future__ import annotations

from nic_ros.errors import ConfigError
from nic_ros.simulation.coupled import COUPLED
from nic_ros.simulation.rig import Plant
from nic_ros.simulation.single import SINGLE

PLANTS = SINGLE + COUPLED


def find_plant(name: str) -> Plant:
    for plant in PLANTS:
        if plant.name == name:
            return plant
    names = ", ".join(plant.name for plant in PLANTS)
    raise ConfigError(f"there is no plant {name!r}. Choose one of {names}.")
