"""The entry point of nic_plant."""

from nic_ros.nodes.common.running import run_node


def main() -> int:
    return run_node("nic_plant", "nic_ros.nodes.demo.plant_node:PlantNode")


if __name__ == "__main__":
    raise SystemExit(main())
