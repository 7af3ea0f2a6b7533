"""What the launch files share: an argument that is given wins over the parameter file."""

from __future__ import annotations

import contextlib
import json
import os
import sys
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, EmitEvent, OpaqueFunction, Shutdown
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from nic_ros.errors import ConfigError
from nic_ros.nodes.common.running import LAUNCHER
from nic_ros.nodes.common.written import LIMITS, nearest, written_in

_MODULES = {
    "nic_controller": "controller",
    "nic_guard": "guard",
    "nic_identifier": "identifier",
    "nic_plant": "demo.plant",
    "nic_arm": "demo.arm",
    "arm_driver": "demo.arm_driver",
}


def shipped(launch_file: str, name: str) -> Path:
    """Return a file in the config/ that lies beside a launch file's folder."""
    return Path(launch_file).absolute().parents[1] / "config" / name


def describe_node(launch_file: str, executable: str, parameters: Sequence[str]) -> Any:
    """Return the launch description of one node and its guard, with these parameters as
    arguments too."""

    def start(context: Any) -> list[Any]:
        check_arguments(context, launch_file, declared)
        arguments = context.launch_configurations
        namespace, name, file = (arguments[key] for key in ("namespace", "name", "params_file"))
        given = {key: arguments[key] for key in parameters if arguments[key]}
        if arguments["use_sim_time"]:
            given["use_sim_time"] = is_true("use_sim_time", arguments["use_sim_time"])
        moves = executable == "nic_controller" or _excites(given, file)
        if not (is_true("guard", arguments["guard"]) and moves):
            return [node(executable, namespace, given, file, name=name)]
        return guarded(executable, namespace, given, file, name)

    defaults = shipped(launch_file, f"{executable.removeprefix('nic_')}.yaml")
    declared = [
        *common_arguments(defaults, namespace=""),
        DeclareLaunchArgument("name", default_value=executable, description="The node's."),
        DeclareLaunchArgument("guard", default_value="true", description="Start nic_guard too."),
        *(
            DeclareLaunchArgument(name, default_value="", description="Overrides the file.")
            for name in (*parameters, "use_sim_time")
        ),
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def guarded(
    executable: str, namespace: str, values: Mapping[str, Any], params_file: str, name: str
) -> list[Any]:
    """Return the actions that start a node and its guard, which ends after it."""
    guard_name = "nic_guard" if name == "nic_controller" else f"{name}_guard"
    guard = node("nic_guard", namespace, {}, params_file, name=guard_name)

    def on_exit(_event: Any, context: Any) -> list[Any]:
        end = ShutdownProcess(process_matcher=matches_action(guard))
        return [] if context.is_shutdown else [EmitEvent(event=end)]

    return [guard, node(executable, namespace, values, params_file, name=name, on_exit=on_exit)]


def record_then(
    actions: list[Any],
    namespace: str,
    simulator: str,
    simulation: Mapping[str, Any],
    experiment: Mapping[str, Any],
    params_file: str | None = None,
) -> list[Any]:
    """Return the actions that record a simulator on a clock of its own, and fit its model. Once
    that is fit to run and the simulator has gone, `actions` follow."""

    def on_identified(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        if event.returncode:
            return [Shutdown(reason="there is no model that is fit to run")]
        return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(plant)))]

    def on_plant_gone(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        return [Shutdown(reason="the plant failed")] if event.returncode else actions

    own_clock: dict[str, Any] = {"remappings": [("/clock", "recording_clock")]}
    plant = node(
        simulator, namespace, simulation, name="recorded_plant", on_exit=on_plant_gone, **own_clock
    )
    values = {**experiment, "use_sim_time": True, "autostart": True}
    return [
        plant,
        node("nic_identifier", namespace, values, params_file, on_exit=on_identified, **own_clock),
    ]


def check_arguments(context: Any, launch_file: str, declared: Sequence[Any]) -> None:
    """Refuse the arguments that launch would drop without a word.

    An included file also sees those of the file above it, so there only a limit is refused.
    """
    known = [argument.name for argument in declared]
    if _is_launched_directly(launch_file):
        names = [word.partition(":=")[0] for word in context.argv]
    else:
        names = [name for name in context.launch_configurations if nearest(name, LIMITS)]
    for name in names:
        if name not in known:
            (meant,) = nearest(name, known, 0.0)
            hint = "" if name in LIMITS else f" Did you mean {meant}?"
            raise ConfigError(
                f"{Path(launch_file).name} has no argument {name}.{hint} It takes "
                f"{', '.join(known)}. Put any other parameter in params_file."
            )


def _is_launched_directly(launch_file: str) -> bool:
    named = ("nic_ros", Path(launch_file).name) in pairwise(sys.argv)
    return named or os.path.realpath(launch_file) in map(os.path.realpath, sys.argv)


def _excites(given: Mapping[str, Any], params_file: str) -> bool:
    written = written_in(["--params-file", os.path.expanduser(params_file)])
    in_file = [entry.text for entry in written if entry.name == "excitation"]
    return any(
        text != "passive" for text in ([given["excitation"]] if "excitation" in given else in_file)
    )


def common_arguments(params_file: Path, namespace: str) -> list[Any]:
    return [
        DeclareLaunchArgument(
            "params_file", default_value=str(params_file), description="The parameter file."
        ),
        DeclareLaunchArgument(
            "namespace", default_value=namespace, description="Of the nodes and their topics."
        ),
    ]


def node(
    executable: str,
    namespace: str,
    values: Mapping[str, Any],
    params_file: str | None = None,
    **options: Any,
) -> Any:
    """Return the action that starts one of our nodes."""
    files = [] if params_file is None else [Path(params_file).expanduser()]
    if files and not files[0].is_file():  # launch would warn, and run the node on its defaults
        raise ConfigError(f"params_file {params_file!r} is not a file.")
    plain = {name: json.dumps(v) if isinstance(v, list) else v for name, v in values.items()}
    typed = {name: ParameterValue(value, value_type=type(value)) for name, value in plain.items()}
    # With the name and the namespace given, the values also beat a file that names the node.
    return Node(
        **_program(executable),
        name=options.pop("name", executable),
        namespace=namespace,
        parameters=[*files, typed] if typed else files,
        output="screen",
        additional_env={LAUNCHER: str(os.getpid())},
        **options,
    )


def _program(executable: str) -> dict[str, Any]:
    """Use what colcon has built, or else the module, as after a pip install."""
    with contextlib.suppress(PackageNotFoundError, OSError):
        if Path(get_package_prefix("nic_ros"), "lib", "nic_ros", executable).is_file():
            return {"package": "nic_ros", "executable": executable}
    module = f"nic_ros.nodes.{_MODULES[executable]}"
    return {"executable": sys.executable, "arguments": ["-m", module], "exec_name": executable}


def is_true(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ConfigError(f"{name} must be true or false, not {text!r}.")
    return text.lower() == "true"
