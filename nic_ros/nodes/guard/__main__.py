"""The entry point of nic_guard."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nic_ros.nodes.common.running import run_node

if TYPE_CHECKING:
    from nic_ros.nodes.common.base import NicNode


def _create() -> NicNode:
    from nic_ros.nodes.guard.node import GuardNode

    return GuardNode()


def main() -> int:
    return run_node("nic_guard", _create)


if __name__ == "__main__":
    raise SystemExit(main())
