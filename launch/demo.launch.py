"""Record and identify a simulated plant, then control it in real time until Ctrl-C."""

import shlex

from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown

from launch import LaunchDescription
from nic_ros.cli.demo.plants import experiment_for, recorded, wiring_for
from nic_ros.export.parameters import array_of
from nic_ros.nodes.common.launching import (
    check_arguments,
    common_arguments,
    is_true,
    node,
    record_then,
    shipped,
)
from nic_ros.simulation.plants import PLANTS, find_plant


def generate_launch_description():
    names = [plant.name for plant in PLANTS]
    declared = [
        *common_arguments(shipped(__file__, "controller.yaml"), namespace="nic_demo"),
        DeclareLaunchArgument(
            "plant", default_value="joint", choices=names, description="The simulated plant."
        ),
        DeclareLaunchArgument(
            "model_file",
            default_value="nic_demo/model.yaml",
            description="The model to write, and then to run.",
        ),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value="false",
            description="Whether the controlled plant publishes /clock, for the controller.",
        ),
    ]
    check = OpaqueFunction(function=check_arguments, args=[__file__, declared])
    return LaunchDescription([*declared, check, OpaqueFunction(function=start)])


def start(context):
    arguments = context.launch_configurations
    plant, namespace = find_plant(arguments["plant"]), arguments["namespace"]
    experiment = experiment_for(plant) | {"model_file": arguments["model_file"]}
    then = control(plant, arguments)
    return record_then(then, namespace, "nic_plant", recorded(plant), experiment)


def control(plant, arguments):
    """Start a fresh plant and the controller, and send one set-point."""
    namespace = arguments["namespace"]
    simulated = is_true("use_sim_time", arguments["use_sim_time"])
    prefix = f"/{namespace.strip('/')}".rstrip("/")
    targets = [round((low + 3 * high) / 4, 4) for low, high in plant.references]
    kind, data = ("Float64MultiArray", targets) if targets[1:] else ("Float64", targets[0])
    set_point = ["ros2", "topic", "pub", "--once", f"{prefix}/reference", f"std_msgs/msg/{kind}"]
    set_point.append(f"data: {data}")
    settings = wiring_for(plant) | {
        "reference": array_of("reference", range(len(targets)), len(targets)),
        "model_file": arguments["model_file"],
        "use_sim_time": simulated,
    }
    del settings["u_min"], settings["u_max"]  # these are params_file's to give
    clock = "simulated" if simulated else "wall"
    return [
        node("nic_plant", namespace, {"plant": plant.name, "clock": clock}),
        node("nic_controller", namespace, settings, arguments["params_file"], on_exit=Shutdown()),
        ExecuteProcess(cmd=set_point),
        LogInfo(msg=f"Watch:  ros2 topic echo {prefix}/output"),
        LogInfo(msg=f"Steer:  {shlex.join(set_point)}"),
        LogInfo(msg=f"Tune:   ros2 param set {prefix}/nic_controller mu 0.1"),
    ]
