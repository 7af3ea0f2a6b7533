"""The entry point of the node that gives `nic demo` its reference."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nic_ros.nodes.common.running import run_node

if TYPE_CHECKING:
    from nic_ros.nodes.common.base import NicNode


def _create() -> NicNode:
    from nic_ros.nodes.demo.driver_node import DriverNode

    return DriverNode()


if __name__ == "__main__":
    raise SystemExit(run_node("demo_driver", _create))
