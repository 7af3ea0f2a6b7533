"""The entry point of the node that gives `nic demo` its reference."""

from nic_ros.nodes.common.running import run_node

if __name__ == "__main__":
    raise SystemExit(run_node("demo_driver", "nic_ros.nodes.demo.driver_node:DriverNode"))
