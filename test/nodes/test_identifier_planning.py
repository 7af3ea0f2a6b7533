"""What the identifier takes from the robot's description, and what its parameters overrule."""

import math

import pytest

from nic_ros.control.experiment.plan import Excited, Watched
from nic_ros.data.urdf import Joint
from nic_ros.nodes.identifier.parameters import PARAMETERS
from nic_ros.nodes.identifier.planning import planned

JOINTS = {"elbow": Joint(-1, 3, 2, 40), "wheel": Joint(speed=8, continuous=True)}


def plan(command, joint="elbow", **given):
    given |= {"command": command, "output": f"states:position[{joint}]", "excitation": "steps"}
    return planned({spec.name: spec.default for spec in PARAMETERS} | given, given, JOINTS)


@pytest.mark.parametrize(
    ("command", "given", "signal"),
    [
        ("position_controller/commands:data[0]", {}, Excited(-1, 3, "hold", 2, True, 0.5)),
        (
            "u:position[elbow]",
            {"u_min": 0, "u_max": 9, "rate_limit": 0},
            Excited(0, 9, "hold", 0, True),
        ),
        ("velocity_controller/commands:data[0]", {}, Excited(-0.5, 0.5)),
        ("u:effort[elbow]", {}, Excited()),
    ],
)
def test_a_commands_bounds(command, given, signal):
    assert plan(command, **given).plan.signals == (signal,)


@pytest.mark.parametrize(
    ("joint", "given", "output", "wrap"),
    [
        ("elbow", {}, Watched(-1.04, 3.04), 0),
        ("elbow", {"y_max": math.inf}, Watched(-1.04), 0),
        ("wheel", {}, Watched(), [math.tau]),
        ("wheel", {"wrap": 0}, Watched(), 0),
        ("unknown", {}, Watched(travel=1.5), 0),
        ("unknown", {"y_max": 100}, Watched(high=100), 0),
    ],
)
def test_an_outputs_limits(joint, given, output, wrap):
    found = plan("effort", joint, **given)
    assert (found.plan.outputs, found.wrap) == ((output,), wrap)
