"""A trajectory_msgs/JointTrajectory as a reference."""

from __future__ import annotations

import importlib.util
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from nic_ros.control.supervision.trajectory import Waypoints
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


def trajectory_reader(port: Port) -> Callable[[Any], dict[int, Waypoints]]:
    """Compile a function that gives the waypoints of each reference, by its place in the list.

    They start at the message's stamp. The function raises DataError for a bad trajectory.
    """
    wanted = {}
    for place, signal in zip(port.places, port.signals, strict=True):
        if not (match := _JOINT.fullmatch(signal.field)):
            raise ConfigError(
                f"{signal.field!r} is no reference in a JointTrajectory. Name a joint, as in "
                f"{signal.topic}:positions[elbow] or {signal.topic}:velocities[elbow]."
            )
        wanted[place] = match[2], _FIELDS.index(match[1])

    def read(message: Any) -> dict[int, Waypoints]:
        names = list(message.joint_names)
        for joint, _ in wanted.values():
            if joint not in names:
                raise DataError(f"it lacks the joint {joint}. {suggest(joint, names)}")
            if names.count(joint) > 1:
                raise DataError(f"it has the joint {joint} twice.")
        times = np.array([_seconds(point.time_from_start) for point in message.points])
        states = np.stack([_table(message.points, field, len(names)) for field in _FIELDS], axis=2)
        start = _seconds(message.header.stamp) or None
        return {
            place: Waypoints(times, states[:, names.index(joint)], start, derivative)
            for place, (joint, derivative) in wanted.items()
        }

    return read


def _seconds(time: Any) -> float:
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
