"""Run nic_controller, and nic_guard beside it."""

from nic_ros.nodes.common.launching import describe_node


def generate_launch_description():
    arguments = ["model_file", "mu", "u_min", "u_max"]
    return describe_node(__file__, "nic_controller", arguments)
