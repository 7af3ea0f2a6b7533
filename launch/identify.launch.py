"""Run nic_identifier, which records, writes a model and exits."""

from nic_ros.nodes.common.launching import describe_node


def generate_launch_description():
    arguments = ["model_file", "bag", "excitation", "duration", "u_min", "u_max"]
    return describe_node(__file__, "nic_identifier", arguments)
