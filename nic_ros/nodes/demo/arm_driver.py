"""The entry point of the node that gives nic_arm its trajectory."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nic_ros.nodes.common.running import run_node

if TYPE_CHECKING:
    from nic_ros.nodes.common.base import NicNode


def _create() -> NicNode:
    from nic_ros.nodes.demo.arm_driver_node import ArmDriverNode

    return ArmDriverNode()


if __name__ == "__main__":
    raise SystemExit(run_node("arm_driver", _create))
