"""The entry point of nic_controller."""

from nic_ros.nodes.common.running import run_node


def main() -> int:
    return run_node("nic_controller", "nic_ros.nodes.controller.node:ControllerNode")


if __name__ == "__main__":
    raise SystemExit(main())
