"""The entry point of nic_arm."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nic_ros.nodes.common.running import run_node

if TYPE_CHECKING:
    from nic_ros.nodes.common.base import NicNode


def _create() -> NicNode:
    from nic_ros.nodes.demo.arm_node import ArmNode

    return ArmNode()


def main() -> int:
    return run_node("nic_arm", _create)


if __name__ == "__main__":
    raise SystemExit(main())
