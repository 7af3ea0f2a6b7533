"""Test descriptions for launch_testing that include the project's own launch files."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

from launch.actions import (
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    SetEnvironmentVariable,
)
from launch.event_handlers import OnShutdown
from launch_testing.actions import ReadyToTest
from launch_testing.util import KeepAliveProc
from support.ros import ros_domain

from launch import LaunchDescription

LAUNCH = Path(__file__).resolve().parents[2] / "launch"


def include(name, **arguments):
    pairs = [(key, str(value)) for key, value in arguments.items()]
    source = str(LAUNCH / f"{name}.launch.py")
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=pairs)])


def description_of(actions_for):
    """Launch `actions_for(ros)` in a domain of their own. Tests may take the argument `ros`."""
    stack = ExitStack()
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
    ros = stack.enter_context(ros_domain(folder))
    release = OpaqueFunction(function=lambda _context: stack.close())
    actions = [
        SetEnvironmentVariable("ROS_DOMAIN_ID", ros.env["ROS_DOMAIN_ID"]),
        RegisterEventHandler(OnShutdown(on_shutdown=[release])),
        *actions_for(ros),
        KeepAliveProc(),
        ReadyToTest(),
    ]
    return LaunchDescription(actions), {"ros": ros}
