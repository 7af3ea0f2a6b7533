"""Record and identify the arm in MuJoCo, then control it in real time until Ctrl-C."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from launch import LaunchDescription
from nic_ros.cli.demo.stages import lockstep
from nic_ros.nodes.common.launching import (
    check_arguments,
    common_arguments,
    guarded,
    node,
    record_then,
    shipped,
)
from nic_ros.simulation.mujoco_arm import SAMPLE_TIME


def generate_launch_description():
    declared = [
        # In a namespace of its own, so that it commands no real arm by mistake.
        *common_arguments(shipped(__file__, "arm.yaml"), namespace="nic_demo"),
        DeclareLaunchArgument(
            "model_file",
            default_value="nic_demo/arm_model.yaml",
            description="The model to write, and then to run.",
        ),
    ]
    check = OpaqueFunction(function=check_arguments, args=[__file__, declared])
    return LaunchDescription([*declared, check, OpaqueFunction(function=start)])


def start(context):
    arguments = context.launch_configurations
    namespace, model = arguments["namespace"], {"model_file": arguments["model_file"]}
    then = [
        node("nic_arm", namespace, {}),
        *guarded("nic_controller", namespace, model, arguments["params_file"], "nic_controller"),
        node("arm_driver", namespace, {}),
    ]
    experiment = str(shipped(__file__, "arm_identifier.yaml"))
    return record_then(then, namespace, "nic_arm", lockstep(SAMPLE_TIME), model, experiment)
