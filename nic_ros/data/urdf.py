"""The limits of a robot's joints, from its URDF, and what they mean for a signal."""

from __future__ import annotations

import math
import re
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from nic_ros.data.signals import Signal
from nic_ros.errors import ConfigError

_MOVING = ("revolute", "continuous", "prismatic")
_OF_A_JOINT = re.compile(r"(?:.*\.)?(position|velocit|effort)(?:s|y|ies)?\[['\"]?(.*?)['\"]?\]")


class Joint(NamedTuple):
    """A joint's limits, in SI units. One that the URDF does not give is infinite."""

    lower: float = -math.inf
    upper: float = math.inf
    speed: float = math.inf
    effort: float = math.inf
    continuous: bool = False

    def bounds(self, quantity: str) -> tuple[float, float]:
        """Return the least and the greatest "position", "velocity" or "effort"."""
        if quantity == "position":
            return self.lower, self.upper
        most = self.speed if quantity == "velocity" else self.effort
        return -most, most


class JointSignal(NamedTuple):
    """What a signal such as `joint_states:position[elbow]` measures or commands."""

    quantity: str  # "position", "velocity" or "effort"
    joint: str


def joint_signal(signal: Signal) -> JointSignal | None:
    """Return a signal's quantity and joint, if it names both."""
    found = _OF_A_JOINT.fullmatch(signal.field)
    if not found or found[2].isdecimal():
        return None
    return JointSignal(found[1].replace("velocit", "velocity"), found[2])


def read_joints(urdf: str) -> tuple[dict[str, Joint], list[str]]:
    """Return the joints that move, by name, and a warning for each fault in the description.

    A faulty joint is left out, and costs the others nothing.
    """
    try:
        robot = _robot(urdf)
    except ConfigError as error:
        return {}, [f"{error} No limit is taken from it."]
    joints, warnings = {}, []
    for element in robot.findall("joint"):  # not those in <transmission> or <ros2_control>
        if element.get("type") in _MOVING:
            name = element.get("name", "")
            try:
                joints[name] = _joint(element)
            except ConfigError as error:
                warnings.append(f"its joint {name!r} {error} No limit is taken for that joint.")
    return joints, warnings


def _robot(urdf: str) -> Element:
    # ROS's own parser knows no namespaces, and takes any comment, and space before the first tag.
    text = re.sub(r"(?s)<!--.*?(?:-->|\Z)|<\?xml.*?(?:\?>|\Z)", _its_line_breaks, urdf)
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ConfigError(f"it is not valid XML ({error}).") from error
    robot = builder.close()
    if robot.tag != "robot":
        raise ConfigError(f"it starts with <{robot.tag}>, and a URDF with <robot>.")
    if any(element.tag.startswith("xacro:") for element in robot.iter()):
        raise ConfigError("it still has xacro's tags. Publish what xacro makes of it.")
    return robot


def _its_line_breaks(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")


def _joint(element: Element) -> Joint:
    limit = element.find("limit")
    # CAD exporters write 0 for a limit that nobody gave, and others write -1.
    speed, effort = (max(_number(limit, name), 0) or math.inf for name in ("velocity", "effort"))
    if element.get("type") == "continuous":
        return Joint(speed=speed, effort=effort, continuous=True)
    ranges = [
        _range(limit, "lower", "upper"),
        _range(element.find("safety_controller"), "soft_lower_limit", "soft_upper_limit"),
    ]
    lower, upper = max(low for low, _ in ranges), min(high for _, high in ranges)
    if lower >= upper:
        raise ConfigError(f"has no room between its lower limit, {lower:g}, and upper, {upper:g}.")
    return Joint(lower, upper, speed, effort)


def _range(element: Element | None, lower: str, upper: str) -> tuple[float, float]:
    ends = _number(element, lower), _number(element, upper)
    return ends if any(ends) else (-math.inf, math.inf)


def _number(element: Element | None, attribute: str) -> float:
    """Return an attribute's value, which is 0 where it is left out."""
    text = "0" if element is None else element.get(attribute, "0")
    try:
        if not math.isnan(value := float(text)):
            return value
    except ValueError:
        pass
    raise ConfigError(f"has {attribute}={text[:40]!r}, which is no number.")
