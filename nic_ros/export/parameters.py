"""The parameter file that makes nic_controller run a model."""

from __future__ import annotations

import math
import os
import re
import shlex
import shutil
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from nic_ros.control.supervision.rules import HOLD
from nic_ros.control.supervision.safe_command import fitting_safe_command, responses_of
from nic_ros.data.signals import Signal, expanded
from nic_ros.data.urdf import joint_signal
from nic_ros.errors import ConfigError
from nic_ros.files import is_read_only, keep_copy, write_atomically
from nic_ros.model.channel import Channel
from nic_ros.model.model import Model
from nic_ros.yaml_files import YamlError, parse_yaml

_TITLE = "# nic_controller, for a model from "
_CHOICES = """\
    reference: {reference}
    mu: 0.0

    # Worth setting before a machine moves. docs/parameters.md has every parameter.
    # safe_command: {safe_command}  # on a stop: "hold" for a position servo, or a number
    # y_min: {low}  # control stops past these outputs
    # y_max: {high}
    # command_template: "{template}"  # the command message's other fields, if any
"""
_TWIST_TEMPLATE = "{linear: {x: 0.0, y: 0.0, z: 0.0}, angular: {x: 0.0, y: 0.0, z: 0.0}}"
_OF_JOINTS = """\
    # hold_position: true  # hold the pose before the first goal, as MoveIt expects
"""


def beside(model_file: Path, suffix: str) -> Path:
    """Return the path, with this suffix, of a file that belongs to the model."""
    return model_file.with_name(re.sub(r"\.ya?ml$", "", model_file.name) + suffix)


def parameters_path(model_file: Path) -> Path:
    return beside(model_file, ".params.yaml")


def write_parameters(model: Model, model_file: Path) -> list[str]:
    """Write the parameter file beside the model, and return what its user should know.

    People add their safety limits to this file, so a new fit must never lose them.
    """
    path, values, notes = parameters_path(model_file), _settings(model, model_file), []
    commands = [command.channel for command in model.commands]
    if old := _read(path) if path.is_file() else "":
        if _is_for(model, old, values):
            return [f"Your settings in {path} stay in force.", *_update(path, model, values)]
        if is_read_only(path):
            return [f"{path} is read-only, and is for other signals. Do not run this model by it."]
        notes.append(f"{path} was for other signals. Its settings are now in {keep_copy(path)}.")
    lines = [_title(model), "/**:  # any node name, in any namespace", "  ros__parameters:"]
    lines += [f"    {name}: {as_yaml(value)}" for name, value in values.items()]
    write_atomically(path, "\n".join([*lines, _choices(model)]))
    if isinstance(doubt := _safe_commands(model), ConfigError):
        notes.append(f"nic_controller needs one more line in {path}, since {doubt}")
    if not commands[0].message_type:
        notes.append(f"A table names no topics: set output and command in {path}.")
    elif others := _other_elements(commands):
        notes.append(
            f"The command's array also holds {', '.join(others)}: set command_template in {path}."
        )
    return notes


def hand_over(path: Path, wanted: Mapping[str, Any]) -> list[str]:
    """Add settings to a parameter file, changing none of the user's. Each takes the place of
    its hint, which would invite the same key again.

    Return the names of those that the file still does not have as wanted.
    """
    text = _read(path)
    before = _settings_in(text)
    missing = {name: as_yaml(value) for name, value in wanted.items() if name not in before}
    for name, value in missing.items():
        line = f"    {name}: {value}  # as given to nic_identifier"
        hint = re.search(rf"(?m)^    # {name}: .*$", text)
        text = (
            text[: hint.start()] + line + text[hint.end() :]
            if hint
            else f"{text.rstrip()}\n{line}\n"
        )
    after = before | {name: yaml.safe_load(value) for name, value in missing.items()}
    # An edited file may end in another node's part.
    if missing and _settings_in(text) == after and not is_read_only(path):
        _write(path, text)
        before = after
    return [n for n, value in wanted.items() if before.get(n) != yaml.safe_load(as_yaml(value))]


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


def joints_of(model: Model) -> list[str]:
    """Return the joint whose position each output is, or nothing unless all outputs are such."""
    channels = [output.channel for output in model.outputs]
    named = [joint_signal(Signal.parse(c.name)) for c in channels if c.message_type]
    joints = [signal.joint for signal in named if signal and signal.quantity == "position"]
    return joints if len(joints) == len(channels) else []


def array_of(topic: str, places: range, length: int) -> str:
    """Return the signals of a plain topic: a Float64 for one, or else elements of an array."""
    return topic if length == 1 else f"{topic}:data[{','.join(map(str, places))}]"


def _is_for(model: Model, text: str, values: Mapping[str, Any]) -> bool:
    """Tell this machine's file from another's, whose topics and limits would be dangerous."""
    if title := re.search(rf"{_TITLE}[^\r\n]*", text):
        return title[0].rstrip() == _title(model)
    if "command_type" not in values:  # a table names no topics to compare
        return bool(_settings_in(text))
    written = _settings_in(text)
    return all(_signals(written.get(r)) == _signals(values[r]) for r in ("command", "output"))


def _update(path: Path, model: Model, values: Mapping[str, Any]) -> list[str]:
    """Point a kept file to the model, and say what else in it no longer fits."""
    text, notes = _read(path), []
    try:
        parse_yaml(path.read_bytes(), str(path))
    except YamlError as error:
        return [f"{error} Mend it, or nic_controller will not start."]
    written, wanted = _settings_in(text), values["model_file"]
    if len(_signals(written.get("measured"))) != len(model.measured):
        names = ", ".join(part.channel.name for part in model.measured) or "none"
        notes.append(f"Set measured in {path}: this model reads {names}.")
    named = os.path.expanduser(str(written.get("model_file", "")))
    if os.path.realpath(named) != os.path.realpath(wanted):
        text = re.sub(r"(?m)(?<= model_file:)[^\r\n]*", lambda _: f" {as_yaml(wanted)}", text)
        if _settings_in(text) != written | {"model_file": wanted} or is_read_only(path):
            return [*notes, f"Set model_file in {path} to {as_yaml(wanted)}."]
        notes.append(f"It named another model_file: see {keep_copy(path)}.")
        _write(path, text)
    return notes


def _signals(value: Any) -> list[str]:
    listed = value if isinstance(value, list) else [value] if value else []
    return [name.lstrip("/") for text in listed for name in expanded(str(text))]


def _read(path: Path) -> str:
    return path.read_bytes().decode(errors="surrogateescape")


def _write(path: Path, text: str) -> None:
    write_atomically(path, text.encode(errors="surrogateescape"))


def _settings(model: Model, model_file: Path) -> dict[str, Any]:
    values: dict[str, Any] = {"model_file": str(model_file.absolute())}
    m, p, sensed = len(model.commands), len(model.outputs), len(model.sensors)
    for role, parts, plain in (
        ("output", model.outputs, array_of("output", range(p), sensed)),
        ("measured", model.measured, array_of("output", range(p, sensed), sensed)),
        ("command", model.commands, array_of("command", range(m), m)),
    ):
        types = [part.channel.message_type for part in parts]
        if parts:
            values[role] = (
                _one_or_all([part.channel.name for part in parts]) if all(types) else plain
            )
        if role != "measured" and all(types):
            values[f"{role}_type"] = _one_or_all(types)
    return values


def _title(model: Model) -> str:
    commands, outputs = (
        ", ".join(as_yaml(part.channel.name) for part in parts)
        for parts in (model.commands, model.outputs)
    )
    return f"{_TITLE}{commands} to {outputs}."


def _choices(model: Model) -> str:
    commands, count = [command.channel for command in model.commands], len(model.outputs)
    safe = _safe_commands(model)
    is_twist = commands[0].message_type.startswith("geometry_msgs/msg/Twist")
    zeros = ", ".join(["0.0"] * (commands[0].message_size or 2))
    lows, highs = (
        as_yaml(_one_or_all([float(f"{getattr(y.recorded, end):g}") for y in model.outputs]))
        for end in ("low", "high")
    )
    return _CHOICES.format(
        reference=as_yaml(array_of("reference", range(count), count)),
        safe_command=as_yaml(HOLD if isinstance(safe, ConfigError) else _one_or_all(safe)),
        low=lows,
        high=highs,
        template=_TWIST_TEMPLATE if is_twist else f"{{data: [{zeros}]}}",
    ) + _OF_JOINTS * bool(joints_of(model))


def _safe_commands(model: Model) -> list[float | str] | ConfigError:
    """Return what nic_controller will choose, or why it will not."""

    def name(channel: Channel) -> str:
        return channel.name if channel.message_type else "the command"  # a column is no topic

    outputs = [name(output.channel) for output in model.outputs]
    try:
        return [
            fitting_safe_command(name(u.channel), outputs, response, u.limits.low, u.limits.high)
            for u, response in zip(model.commands, responses_of(model), strict=True)
        ]
    except ConfigError as doubt:
        return doubt


def _other_elements(commands: Sequence[Channel]) -> list[str]:
    """Return the elements of the commands' arrays that are no commands."""
    names, others = {command.name for command in commands}, dict[str, None]()
    for command in commands:
        if match := re.fullmatch(r"(.*)\[(\d+)\]", command.name):
            size = max(command.message_size, int(match[2]) + 1)
            others |= dict.fromkeys(f"{match[1]}[{index}]" for index in range(size))
    return [name.rpartition(":")[2] for name in others if name not in names]


def _one_or_all(values: Sequence[Any]) -> Any:
    return values[0] if len(set(values)) == 1 else list(values)


def _settings_in(text: str) -> dict[str, Any]:
    """Return a file's settings for every node or, if its user has keyed it anew, for its one."""
    try:
        tree = parse_yaml(text.encode(errors="surrogateescape"), "")
        while "ros__parameters" not in tree:
            ours = [key for key in tree if key == "/**" or key.endswith("nic_controller")]
            tree = tree[(ours or list(tree))[0]]
        return dict(tree["ros__parameters"])
    except (YamlError, LookupError, AttributeError, TypeError, ValueError):
        return {}


def as_yaml(value: Any) -> str:
    """Quote all text, since ROS reads a bare y as a boolean, and all of a list that has some."""
    if isinstance(value, list):
        mixed = any(isinstance(element, str) for element in value)
        return f"[{', '.join(as_yaml(str(element) if mixed else element) for element in value)}]"
    if isinstance(value, str):
        return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=math.inf).strip()
    return yaml.safe_dump(value).split()[0]
