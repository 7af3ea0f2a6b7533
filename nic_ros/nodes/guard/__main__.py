"""The entry point of nic_guard."""

from nic_ros.nodes.common.running import run_node


def main() -> int:
    return run_node("nic_guard", "nic_ros.nodes.guard.node:GuardNode")


if __name__ == "__main__":
    raise SystemExit(main())
