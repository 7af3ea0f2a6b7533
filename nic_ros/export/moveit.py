"""The file that tells MoveIt's simple controller manager to execute on nic_controller."""

from __future__ import annotations

import contextlib
from pathlib import Path

from nic_ros.export.parameters import as_yaml, beside
from nic_ros.files import is_read_only, keep_copy, write_atomically
from nic_ros.yaml_files import YamlError, read_yaml

_MANAGER = "moveit_simple_controller_manager"
_TEXT = """\
# For move_group, in the place of your MoveIt package's config/moveit_controllers.yaml.
moveit_controller_manager: {manager}/MoveItSimpleControllerManager

{manager}:
  controller_names:
    - nic_controller

  nic_controller:  # the node's name: MoveIt sends its goals to NAME/ACTION_NS
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    default: true
    joints: {joints}
"""


def moveit_path(model_file: Path) -> Path:
    return beside(model_file, ".moveit.yaml")


def write_moveit(joints: list[str], path: Path) -> list[str]:
    """Write the file, unless it serves these joints already. Return what its user should know."""
    notes = []
    if path.is_file():
        if set(joints) in _served(path):  # its user may have renamed the node, or added a gripper
            return []
        if is_read_only(path):
            return [f"{path} is read-only, and is not for the joints of this model."]
        notes.append(f"{path} was not for these joints, and is now {keep_copy(path)}.")
    write_atomically(path, _TEXT.format(manager=_MANAGER, joints=as_yaml(joints)))
    return notes


def _served(path: Path) -> list[set[str]]:
    with contextlib.suppress(YamlError, LookupError, TypeError):
        manager = read_yaml(path, as_text=True)[_MANAGER]
        return [set(manager[name]["joints"]) for name in manager["controller_names"]]
    return []
