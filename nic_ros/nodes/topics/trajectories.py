"""A trajectory_msgs/JointTrajectory as a reference."""

from __future__ import annotations

import importlib.util
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nic_ros.control.supervision.trajectory import Trajectory
from nic_ros.data.signals import suggest
from nic_ros.errors import ConfigError, DataError
from nic_ros.model.polynomial import Array
from nic_ros.nodes.topics.ports import Port

TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"

_FIELDS = ("positions", "velocities", "accelerations")
_JOINT = re.compile(r"(positions|velocities)\[['\"]?([^\[\]'\"]+)['\"]?\]")
_LARGEST = 1e30


def looks_like_trajectory(port: Port) -> bool:
    """Say whether the fields suit a trajectory, and its package is there."""
    suit = all(_JOINT.fullmatch(signal.field) for signal in port.signals)
    return suit and importlib.util.find_spec("trajectory_msgs") is not None


class Empty:
    """A trajectory with no points, which asks for a stop."""


class JointsError(DataError):
    """A trajectory does not name the right joints."""


def trajectory_reader(port: Port, width: int) -> Callable[[Any], list[Trajectory | Empty | None]]:
    """Compile a function that gives a message's trajectory, at the place of each of its references.

    The function raises DataError for a bad trajectory.
    """
    joints, of_speeds = [], []
    for signal in port.signals:
        if not (match := _JOINT.fullmatch(signal.field)):
            raise ConfigError(
                f"{signal.field!r} is no reference in a JointTrajectory. Name a joint, as in "
                f"{signal.topic}:positions[elbow] or {signal.topic}:velocities[elbow]."
            )
        joints.append(match[2])
        of_speeds.append(match[1] == "velocities")

    def read(message: Any) -> list[Trajectory | Empty | None]:
        found = (
            trajectory_in(message, joints, port.places, of_speeds) if message.points else Empty()
        )
        return [found if place in port.places else None for place in range(width)]

    return read


def trajectory_in(
    message: Any, joints: Sequence[str], places: Sequence[int], of_speeds: Sequence[bool]
) -> Trajectory:
    """Return these joints' part of a message, for the outputs at these places."""
    names = list(message.joint_names)
    if not message.points:
        raise DataError("it has no points.")
    for joint in joints:
        if joint not in names:
            raise JointsError(f"it lacks the joint {joint}. {suggest(joint, names)}")
        if names.count(joint) > 1:
            raise JointsError(f"it has the joint {joint} twice.")
    times = np.array([seconds_in(point.time_from_start) for point in message.points])
    states = np.stack([_table(message.points, field, len(names)) for field in _FIELDS], axis=1)
    ours = states[:, :, [names.index(joint) for joint in joints]]
    return Trajectory(places, times, ours, seconds_in(message.header.stamp) or None, of_speeds)


def seconds_in(time: Any) -> float:
    return float(time.sec + 1e-9 * time.nanosec)


def _table(points: list[Any], field: str, joints: int) -> Array:
    """Return a row for each point: of NaN, if it leaves the field empty."""
    rows = [getattr(point, field) for point in points]
    sizes = np.array([len(row) for row in rows], dtype=int)
    if ((sizes > 0) & (sizes != joints)).any():
        raise DataError(f"a point does not have {field} for each of the {joints} joint_names.")
    values = np.frombuffer(b"".join(rows)).reshape(-1, joints)
    if not (np.abs(values) < _LARGEST).all():
        raise DataError(f"its {field} hold a NaN or an infinity.")
    table = np.full((len(rows), joints), np.nan)
    table[sizes > 0] = values
    return table
