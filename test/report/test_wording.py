"""Several signals are shown under names that are short, and still tell them apart."""

import pytest
from support.models import Variable, coupled_model, linear_model, renamed

from nic_ros.model.channel import Channel
from nic_ros.report.wording import with_short_names


@pytest.mark.parametrize(
    "names",
    [
        {
            "/arm/commands:data[0]": "commands[0]",
            "/arm/commands:data[1]": "commands[1]",
            "/joint_states:position[hip]": "position[hip]",
            "/joint_states:position[knee]": "position[knee]",
        },
        {
            "/cmd_vel:linear.x": "cmd_vel:linear.x",
            "/load": "/load",
            "/odom:twist.twist.linear.x": "odom:linear.x",
            "/odom:twist.twist.angular.z": "angular.z",
        },
        {name: name for name in ("/a/cmd:data[0]", "/b/cmd:data[0]", "a.csv:rpm", "Heater 1 (%)")},
    ],
)
def test_short_names(names):
    model = renamed(coupled_model([{(Variable("u", 0, j),): 1.0} for j in (0, 1)]), names)
    short = with_short_names(model)
    assert [signal.channel.name for signal in short.commands + short.outputs] == [*names.values()]


def test_one_loop_keeps_its_names():
    model = linear_model(output=Channel("/odom:twist.twist.angular.z"))
    assert with_short_names(model) == model
