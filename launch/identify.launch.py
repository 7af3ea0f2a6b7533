"""Run nic_identifier, which records, writes a model and exits."""

from nic_ros.nodes.common.launching import describe_node, shipped


def generate_launch_description():
    arguments = ["model_file", "bag", "excitation", "duration", "u_min", "u_max"]
    return describe_node("nic_identifier", shipped(__file__, "identifier.yaml"), arguments)
