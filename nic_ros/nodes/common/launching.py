"""What the launch files share: an argument that is given wins over the parameter file."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from nic_ros.errors import ConfigError

_MODULES = {
    "nic_controller": "controller",
    "nic_identifier": "identifier",
    "nic_plant": "demo.plant",
}


def shipped(launch_file: str, name: str) -> Path:
    """Return a file in the config/ that lies beside a launch file's folder."""
    return Path(launch_file).absolute().parents[1] / "config" / name


def describe_node(executable: str, params_file: Path, parameters: Sequence[str]) -> Any:
    """Return the launch description of one node, with these parameters as arguments too."""

    def start(context: Any) -> list[Any]:
        arguments = context.launch_configurations
        given = {name: arguments[name] for name in parameters if arguments[name]}
        if arguments["use_sim_time"]:
            given["use_sim_time"] = is_true("use_sim_time", arguments["use_sim_time"])
        return [node(executable, arguments["namespace"], given, arguments["params_file"])]

    overriding = [
        DeclareLaunchArgument(name, default_value="", description="Overrides the parameter file.")
        for name in (*parameters, "use_sim_time")
    ]
    common = common_arguments(params_file, namespace="")
    return LaunchDescription([*common, *overriding, OpaqueFunction(function=start)])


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
    typed = {name: ParameterValue(value, value_type=type(value)) for name, value in values.items()}
    # With the name and the namespace given, the values also beat a file that names the node.
    return Node(
        **_program(executable),
        name=options.pop("name", executable),
        namespace=namespace,
        parameters=[*files, typed] if typed else files,
        output="screen",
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
