"""The entry point of nic_arm."""

from nic_ros.nodes.common.running import run_node


def main() -> int:
    return run_node("nic_arm", "nic_ros.nodes.demo.arm_node:ArmNode")


if __name__ == "__main__":
    raise SystemExit(main())
