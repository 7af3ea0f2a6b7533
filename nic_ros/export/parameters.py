"""The parameter file that makes nic_controller run a model."""

from __future__ import annotations

import itertools
import math
import re
import shlex
import shutil
import sysconfig
from pathlib import Path

import yaml

from nic_ros.files import write_atomically
from nic_ros.model.channel import Channel
from nic_ros.model.model import Model

_CHOICES = """\
    reference: "reference"
    mu: 0.0

    # Worth setting before a machine moves. docs/parameters.md has every parameter.
    {safe_command}
    # y_min: {low:g}  # control stops past these outputs
    # y_max: {high:g}
    # command_template: "{template}"  # the command message's other fields, if any
"""
_ARRAY_TEMPLATE = "{data: [0.0, 0.0]}"
_TWIST_TEMPLATE = "{linear: {x: 0.0, y: 0.0, z: 0.0}, angular: {x: 0.0, y: 0.0, z: 0.0}}"
_SAFE_COMMAND_HINT = '# safe_command: 0.0  # sent when control stops; "hold" for a position servo'
GUESSED_HOLD = (
    'safe_command: "hold"  # right for a position; for a speed or an effort, give a number'
)


def beside(model_file: Path, suffix: str) -> Path:
    """Return the path, with this suffix, of a file that belongs to the model."""
    return model_file.with_name(re.sub(r"\.ya?ml$", "", model_file.name) + suffix)


def parameters_path(model_file: Path) -> Path:
    return beside(model_file, ".params.yaml")


def write_parameters(model: Model, model_file: Path) -> list[str]:
    """Write the parameter file beside the model, and return what its user should know.

    People add their safety limits to this file, so a new fit must never lose them.
    """
    path, settings, notes = parameters_path(model_file), _settings(model, model_file), []
    safe_command = GUESSED_HOLD if _is_position(model.command) else _SAFE_COMMAND_HINT
    is_twist = model.command.message_type.startswith("geometry_msgs/msg/Twist")
    template = _TWIST_TEMPLATE if is_twist else _ARRAY_TEMPLATE
    choices = _CHOICES.format(safe_command=safe_command, template=template, **vars(model.y_range))
    old = path.read_bytes() if path.is_file() else b""
    if set(settings) <= set(old.decode(errors="replace").splitlines()):
        return [f"{path} already fits this model, and is kept as it is."]
    if old:
        names = (path.with_name(f"{path.name}.{n}.bak") for n in itertools.count(1))
        backup = next(name for name in names if not name.exists())
        write_atomically(backup, old)
        notes.append(f"{path} had other settings, which are now in {backup}.")
    write_atomically(path, "\n".join([*settings, choices]))
    if safe_command == GUESSED_HOLD:
        notes.append(f"The command looks like a position: safe_command defaults to hold in {path}.")
    if not model.command.message_type:
        notes.append(f"A table names no topics: set output and command in {path}.")
    elif re.search(r"\[0*[1-9]\d*\]", model.command.name):
        notes.append(f"The command is one element of an array: set command_template in {path}.")
    return notes


def run_command(model_file: Path) -> str:
    """Return the shell command that starts the controller, as this package was installed."""
    from_pip = Path(sysconfig.get_path("scripts")) / "nic_controller"
    if shutil.which("nic_controller"):
        start = ["nic_controller"]
    elif from_pip.is_file():  # a venv that is not activated
        start = [str(from_pip)]
    else:
        start = ["ros2", "run", "nic_ros", "nic_controller"]
    return shlex.join([*start, "--ros-args", "--params-file", str(parameters_path(model_file))])


def _settings(model: Model, model_file: Path) -> list[str]:
    values = {"model_file": str(model_file.absolute())}
    for role, channel in (("output", model.output), ("command", model.command)):
        values[role] = channel.name if channel.message_type else role
        if channel.message_type:
            values[f"{role}_type"] = channel.message_type
    return [
        f"# nic_controller, for a model from {_quoted(model.command.name)} "
        f"to {_quoted(model.output.name)}.",
        "/**:  # any node name, in any namespace",
        "  ros__parameters:",
        *(f"    {name}: {_quoted(value)}" for name, value in values.items()),
    ]


def _is_position(command: Channel) -> bool:
    """Tell a servo's command, for which the default safe command, 0, would be a sudden swing."""
    name = re.sub(r"\[.*?\]", "", command.name)  # a joint's name says nothing
    other = re.search("velocity|speed|twist|effort|torque|force|current|volt|pwm", name)
    return bool(command.message_type) and "position" in name and not other


def _quoted(text: str) -> str:
    """Quote always: ROS reads a bare y, n or off as a boolean."""
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=math.inf).strip()
