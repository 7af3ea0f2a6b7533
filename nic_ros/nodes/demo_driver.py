"""The entry point of the node that gives `nic demo` its reference."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nic_ros.nodes.running import run_node

if TYPE_CHECKING:
    from nic_ros.nodes.base import NicNode


def _create() -> NicNode:
    from nic_ros.nodes.demo_driver_node import DriverNode

    return DriverNode()


if __name__ == "__main__":
    raise SystemExit(run_node("demo_driver", _create))
