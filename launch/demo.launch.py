"""Record and identify a simulated plant, then control it in real time until Ctrl-C."""

import shlex

from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    Shutdown,
)
from launch.events import matches_action
from launch.events.process import ShutdownProcess

from launch import LaunchDescription
from nic_ros.cli.demo import experiment_for, lockstep_for
from nic_ros.nodes.common.launching import check_arguments, common_arguments, is_true, node, shipped
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.single import SINGLE


def generate_launch_description():
    names = [plant.name for plant in SINGLE]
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
    return LaunchDescription([*declared, check, OpaqueFunction(function=record)])


def record(context):
    """Record on a clock of the demo's own, which runs as fast as the nodes can answer."""
    arguments = context.launch_configurations
    plant, namespace = find_plant(arguments["plant"]), arguments["namespace"]
    own_clock = [("/clock", "recording_clock")]
    controlling = control(plant, arguments)  # now, so that a bad argument is refused at once

    def on_identified(event, context):
        if context.is_shutdown:
            return []
        if event.returncode:
            return [Shutdown(reason="there is no model that is fit to run")]
        return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(simulator)))]

    def on_simulator_gone(event, context):
        if context.is_shutdown:
            return []
        return [Shutdown(reason="the plant failed")] if event.returncode else controlling

    simulator = node(
        "nic_plant",
        namespace,
        lockstep_for(plant),
        name="recorded_plant",
        remappings=own_clock,
        on_exit=on_simulator_gone,
    )
    experiment = experiment_for(plant) | {"model_file": arguments["model_file"]}
    return [
        simulator,
        node("nic_identifier", namespace, experiment, remappings=own_clock, on_exit=on_identified),
    ]


def control(plant, arguments):
    """Start a fresh plant and the controller, and send one set-point."""
    namespace, simulated = (
        arguments["namespace"],
        is_true("use_sim_time", arguments["use_sim_time"]),
    )
    prefix = f"/{namespace.strip('/')}".rstrip("/")
    low, high = plant.references[0]
    set_point = ["ros2", "topic", "pub", "--once", f"{prefix}/reference", "std_msgs/msg/Float64"]
    set_point.append(f"data: {(low + 3 * high) / 4:.3g}")
    settings = {
        "model_file": arguments["model_file"],
        "safe_command": plant.open(0).rest[0],
        "use_sim_time": simulated,
    }
    clock = "simulated" if simulated else "wall"
    return [
        node("nic_plant", namespace, {"plant": plant.name, "clock": clock}),
        node("nic_controller", namespace, settings, arguments["params_file"], on_exit=Shutdown()),
        ExecuteProcess(cmd=set_point),
        LogInfo(msg=f"Watch:  ros2 topic echo {prefix}/output"),
        LogInfo(msg=f"Steer:  {shlex.join(set_point)}"),
        LogInfo(msg=f"Tune:   ros2 param set {prefix}/nic_controller mu 0.1"),
    ]
