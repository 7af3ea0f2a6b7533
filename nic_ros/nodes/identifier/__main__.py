"""The entry point of nic_identifier."""

from nic_ros.nodes.common.running import run_node


def main() -> int:
    return run_node("nic_identifier", "nic_ros.nodes.identifier.node:IdentifierNode")


if __name__ == "__main__":
    raise SystemExit(main())
