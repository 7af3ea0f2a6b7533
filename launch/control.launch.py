"""Run nic_controller."""

from nic_ros.nodes.common.launching import describe_node, shipped


def generate_launch_description():
    arguments = ["model_file", "mu", "u_min", "u_max"]
    return describe_node("nic_controller", shipped(__file__, "controller.yaml"), arguments)
