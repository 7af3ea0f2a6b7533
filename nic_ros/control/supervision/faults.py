"""The law's findings that stop control, each with its likely causes."""

from __future__ import annotations

import math
from collections.abc import Sequence

from nic_ros.control.loop import Loop
from nic_ros.control.supervision.rules import Rules


def fault_of(loop: Loop, rules: Rules, names: Sequence[str]) -> str:
    """Return why control must stop after the latest sample, or nothing."""
    if rules.stop_if_unresponsive and True in (unresponsive := loop.unresponsive):
        return (
            f"{names[unresponsive.index(True)]} no longer answers the commands. Check for a frozen "
            "sensor, a block, an emergency stop, cut power, swapped leads, a sensor of the wrong "
            "sign, or far more latency than recorded. If the machine is meant to stall, set "
            "stop_if_unresponsive to false"
        )
    if rules.stop_if_unstable and loop.oscillating:
        slewing = ", or rate_limit is too tight" * (min(loop.max_step) < math.inf)
        return (
            "the loop keeps swinging. The machine is stronger or later than it was recorded, so "
            f"record it again. Or else mu or mu_rate is too high{slewing}"
        )
    return ""


def wild_readings(name: str) -> str:
    return (
        f"{name} has jumped to values that the machine cannot have reached, and stays there. "
        "Check the sensor. If it is right, the machine is far stronger than it was recorded"
    )
