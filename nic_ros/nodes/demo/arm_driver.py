"""The entry point of the node that gives nic_arm its trajectory."""

from nic_ros.nodes.common.running import run_node

if __name__ == "__main__":
    raise SystemExit(run_node("arm_driver", "nic_ros.nodes.demo.arm_driver_node:ArmDriverNode"))
