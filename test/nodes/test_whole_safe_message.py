"""A stop leaves nothing of a command_template that moves the robot, in either node."""

import pytest
from geometry_msgs.msg import Twist, Vector3
from std_msgs.msg import Float64MultiArray
from support.bench import save_model
from support.models import linear_model
from support.ros import wait_until
from support.two_lags import two_lags

TWIST = {"command_template": "{linear: {x: 0.3}}"}
ARRAY = {"command_template": "{data: [0, 0, 0.3]}", "safe_template": "{data: [0, 0, -1]}"}
STOPPED = Float64MultiArray(data=[0.0, 0.0, -1.0])


@pytest.mark.parametrize("node", ["controller", "identifier"])
@pytest.mark.parametrize(
    ("command", "templates", "safe"),
    [
        (["u:angular.z"], TWIST, Twist(linear=Vector3(x=0.0))),
        (["u:angular.z", "u:linear.y"], TWIST, Twist(linear=Vector3(x=0.0))),
        (["u:data[0]", "u:data[1]"], ARRAY, STOPPED),
    ],
    ids=["one field of a Twist", "two fields", "an array"],
)
def test_the_last_message_is_safe_in_every_field(ros, node, command, templates, safe):
    messages, count = ros.collect("u", type(safe)), len(command)
    sensor = ros.node.create_publisher(Float64MultiArray, "y", 10)
    ros.node.create_timer(
        0.05, lambda: sensor.publish(Float64MultiArray(data=[0.0, 0.0, 0.5, 0.5]))
    )
    settings = {"excitation": "steps", "u_min": -1, "u_max": 1, "autostart": True}
    if node == "controller":
        model = two_lags(sample_time=0.05) if count > 1 else linear_model(sample_time=0.05)
        reference = ["y:data[2]", "y:data[3]"][:count]
        settings = {"model_file": save_model(ros, model), "reference": reference, "safe_command": 0}
    settings["stop_if_unresponsive"] = False  # this sensor stands still
    output = ["y:data[0]", "y:data[1]"][:count]
    process = ros.start(node, output=output, command=command, **templates, **settings)
    running = wait_until(lambda: messages[:1], "a command")[0]
    assert (running.linear.x if templates is TWIST else running.data[2]) == 0.3
    assert process.stop() == 0
    wait_until(lambda: messages[-3:] == [safe] * 3, "the safe message")
