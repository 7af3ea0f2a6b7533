"""With no more than its signals and bounds, nic_identifier throws no machine about."""

import time

import numpy as np
import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String
from support.ros import PATIENCE, wait_until

PERIOD = 0.02
SERVO = "forward_position_controller/commands"
URDF = """<robot name="r"><joint name="elbow" type="revolute">
<limit lower="-0.4" upper="0.6" velocity="2" effort="10"/></joint></robot>"""


class Joint:
    """A position servo, or a joint that takes speeds. Time goes on once each output is answered."""

    def __init__(self, ros, command, at=0.0, urdf=None, **parameters):
        self.ros, self.y, self.speed, self.ticks, self.frozen = ros, at, 0.0, 100, False
        self.is_servo = "velocity" not in command
        self.commands, self.outputs = ros.collect(command), []
        self.clock = ros.node.create_publisher(Clock, "/clock", 10)
        self.states = ros.node.create_publisher(JointState, "joint_states", 10)
        self.plain = ros.node.create_publisher(Float64, "output", 10)
        if urdf:
            kept = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            ros.node.create_publisher(String, "robot_description", kept).publish(String(data=urdf))
        defaults = {"output": "joint_states:position[elbow]", "excitation": "steps", "duration": 16}
        self.node = ros.start(
            "identifier",
            command=command,
            use_sim_time=True,
            autostart=True,
            **defaults | parameters,
        )

    def run(self, until):
        deadline = time.monotonic() + 4 * PATIENCE
        while not until() and self.node.process.poll() is None:
            assert time.monotonic() < deadline
            self._step()
        return np.array([message.data for message in self.commands]), np.array(self.outputs)

    def run_until_logged(self, text):
        found = self.run(lambda: text in self.node.log)
        assert text in self.node.log
        return found

    def _step(self):
        if self.commands:
            u = self.commands[-1].data
            self.speed = 12 * (u - self.y) if self.is_servo else (self.speed + u) / 2
        self.y, self.ticks = self.y + PERIOD * self.speed, self.ticks + 1
        self.outputs.append(self.y)
        if not self.frozen:
            self.state = JointState(name=["elbow"], position=[self.y], velocity=[self.speed])
        sent, deadline = len(self.commands), time.monotonic() + (0.2 if self.commands else 0.01)
        self.clock.publish(Clock(clock=Time(seconds=self.ticks * PERIOD).to_msg()))
        self.states.publish(self.state)
        self.plain.publish(Float64(data=self.y))
        wait_until(lambda: len(self.commands) > sent or time.monotonic() > deadline)


@pytest.mark.parametrize(
    ("command", "at", "parameters", "cause"),
    [
        (SERVO, 2.5, {"safe_command": "hold", "rate_limit": 0.5}, "its servo would jump"),
        ("command", 0.4, {"output": "output"}, "Set safe_command to hold for a position servo"),
    ],
    ids=["outside its bounds", "on plain topics"],
)
def test_it_does_not_start_where_a_servo_could_jump(ros, command, at, parameters, cause):
    joint = Joint(ros, command, at, u_min=-0.5, u_max=0.5, **parameters)
    assert not joint.run_until_logged(cause)[0].size


def test_a_servo_with_only_its_bounds_moves_gently_and_is_left_where_it_is(ros):
    joint = Joint(ros, SERVO, 1.5, u_min=-2, u_max=2)
    u, y = joint.run_until_logged("Fitting")
    assert np.abs(np.diff([1.5, *u])).max() < 0.21 * 4
    assert np.ptp(y) > 2


def test_a_joint_that_takes_speeds_stays_near_its_start_and_a_frozen_sensor_stops_it(ros):
    joint = Joint(ros, "velocity", 3.0, u_min=-1, u_max=1, duration=30)
    joint.run(lambda: len(joint.commands) > 700)
    joint.frozen = True
    u, y = joint.run_until_logged("position[elbow] has stopped answering")
    assert np.abs(y - 3).max() < 1.5
    assert len(u) < 1000
    assert joint.node.wait() == 2
    wait_until(lambda: joint.commands[-1].data == 0, "the safe command")


@pytest.mark.parametrize(
    ("command", "parameters", "span"),
    [
        (SERVO, {"u_min": -3, "u_max": 3}, 0.6),
        (SERVO, {}, 0.3),
        ("velocity", {"output": "joint_states:velocity[elbow]", "u_min": -2, "u_max": 2}, 0.3),
    ],
    ids=["a servo with wider bounds", "a servo with none", "a speed"],
)
def test_it_keeps_within_the_limits_of_the_description(ros, command, parameters, span):
    joint = Joint(ros, command, urdf=URDF, **parameters)
    u, y = joint.run_until_logged("Fitting")
    assert "Limits from robot_description" in joint.node.log
    assert y.min() > -0.4 and y.max() < 0.6 and np.ptp(y) > span
    assert not joint.is_servo or np.abs(np.diff(u)).max() <= 2 * PERIOD * 1.1
