"""The limits on a model's sensors, checked."""

from __future__ import annotations

import math
from collections.abc import Mapping

from nic_ros.errors import ConfigError
from nic_ros.model.model import Model

# Each setting, with its value for no limit.
LIMITS = {
    "y_min": -math.inf,
    "y_max": math.inf,
    "max_speed": math.inf,
    "measured_min": -math.inf,
    "measured_max": math.inf,
}


def signals_of(model: Model, name: str) -> tuple[int, str]:
    """Return how many signals a limit is for, and what they are."""
    if not name.startswith("measured"):
        return len(model.outputs), "output"
    return len(model.measured), "measured signal"


def check_limits(model: Model, limits: Mapping[str, tuple[float, ...]]) -> None:
    for stem, sensors in (("y", model.outputs), ("measured", model.measured)):
        ends = zip(sensors, limits[f"{stem}_min"], limits[f"{stem}_max"], strict=True)
        for sensor, low, high in ends:
            of = f" of {sensor.channel.name}" if len(sensors) > 1 else ""
            if not low < high:
                raise ConfigError(f"{stem}_min{of} ({low:g}) must be below {stem}_max ({high:g}).")
            if sensor.equation is None and (low, high) != (-math.inf, math.inf):
                raise ConfigError(
                    f"the commands do not move {sensor.channel.name} in this model, so no limit on "
                    "it can be kept. Give it -inf and inf, or identify from a recording in which "
                    "they move it."
                )
    for output, speed in zip(model.outputs, limits["max_speed"], strict=True):
        if not speed > 0:
            of = f" of {output.channel.name}" if len(model.outputs) > 1 else ""
            raise ConfigError(f"max_speed{of} must be above 0, not {speed}.")
