"""nic_controller on a robot's own topics, with the parameter files in config/."""

from pathlib import Path

import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float32, Float64MultiArray, Int16, String
from support.bench import Bench, Wire, save_model
from support.models import linear_model
from support.ros import wait_until

CONFIG = Path(__file__).resolve().parents[2] / "config"


def joints(**velocities):
    return JointState(name=list(velocities), velocity=list(map(float, velocities.values())))


def odometry(y):
    message = Odometry()
    message.twist.twist.angular.z = float(y)
    return message


def test_the_shipped_file_applies_in_a_namespace_under_another_name_with_remapping(ros):
    wires = {"output": "/robot1/output", "reference": "/robot1/reference", "command": "/motor"}
    bench = Bench(ros, node="/robot1/left", **{k: Wire(topic) for k, topic in wires.items()})
    save_model(ros)
    ros.start(
        "controller",
        *("--params-file", CONFIG / "controller.yaml", "-p", "use_sim_time:=true"),
        *("-r", "__ns:=/robot1", "-r", "__node:=left", "-r", "command:=/motor"),
        safe_command=0,
    )
    assert bench.engage() == 0.5
    assert bench.wait_for_status("Controlling")[0].name == "robot1/left"


def test_a_wheel_with_a_best_effort_sensor_and_a_reliable_actuator(ros):
    sensor = Wire(
        "joint_states", JointState, lambda y: joints(arm=9, left_wheel=y), qos_profile_sensor_data
    )
    actuator = Wire("left_wheel_effort/commands", Float64MultiArray, lambda m: list(m.data))
    bench = Bench(ros, output=sensor, command=actuator)
    bench.start("--params-file", CONFIG / "wheel.yaml")
    assert bench.engage() == [0.5]
    assert bench.step(joints(left_wheel=0.25, arm=9)) == [0.25]
    assert bench.feed(joints(arm=9)) == []
    assert bench.feed(JointState(name=["left_wheel"], position=[9.0])) == []
    assert bench.step(joints(head=9, arm=9, left_wheel=0.5)) == [0.0]
    assert bench.wait_for_status("Controlling")[1]["skipped_messages"] == "2"
    assert "command_template" not in bench.process.log


@pytest.mark.parametrize("wanted", [Twist, TwistStamped])
@pytest.mark.parametrize("told", [Twist, TwistStamped])
def test_a_base_gets_the_twist_that_it_wants(ros, told, wanted):
    bench = Bench(
        ros,
        output=Wire("odom", Odometry, odometry),
        reference=Wire("cmd_vel_reference", Twist, lambda r: Twist(angular=Vector3(z=r))),
        command=Wire("cmd_vel", wanted, lambda message: getattr(message, "twist", message)),
    )
    stamped = {
        "command": "cmd_vel:twist.angular.z",
        "command_type": "",  # the field alone says so
        "command_template": "{header: {frame_id: base}, twist: {linear: {x: 0.125}}}",
    }
    bench.start("--params-file", CONFIG / "base.yaml", **stamped if told is TwistStamped else {})
    forward = 0.125 if told is TwistStamped else 0.0
    assert bench.engage() == Twist(linear=Vector3(x=forward), angular=Vector3(z=0.5))
    if wanted is TwistStamped:
        bench.step(0)
        stamp = bench.messages[-1].header.stamp
        assert stamp.sec + stamp.nanosec * 1e-9 == pytest.approx(bench.time, abs=1e-6)
    bench.enable(False)
    bench.wait_for_stop(Twist())  # all of it, whatever the template says
    mismatch = f"type geometry_msgs/msg/{wanted.__name__}, not geometry_msgs/msg/{told.__name__}."
    assert (mismatch in bench.process.log) == (told is not wanted)
    assert ("not in command_template" in bench.process.log) == (told is TwistStamped)


def test_types_come_from_the_graph_even_if_the_robot_starts_later(ros):
    node = ros.start(
        "controller",
        model_file=save_model(ros, linear_model(b=0.0005, u_min=-1000.0, u_max=1000.0)),
        use_sim_time=True,
        command="joints:velocity[y]",
        command_template="{name: [x, y], velocity: [7, 0]}",
    )
    node.wait_for_log("Nothing subscribes to /joints")
    bench = Bench(
        ros,
        output=Wire("output", Int16, lambda y: Int16(data=y)),
        reference=Wire("reference", Float32, lambda r: Float32(data=r), qos_profile_sensor_data),
        command=Wire("joints", JointState, lambda m: dict(zip(m.name, m.velocity, strict=True))),
    )
    assert bench.engage(y=0, r=0.0) == {"x": 7, "y": 0}


def test_an_integer_command_is_rounded_within_the_bounds(ros):
    model = linear_model(b=0.05, u_min=-9.0, u_max=7.7)
    bench = Bench(ros, command=Wire("command", Int16)).start(
        model=model, command_type="std_msgs/Int16"
    )
    assert bench.engage(r=0.04) == 1
    bench.aim(1)
    assert bench.step(0) == 7
    assert "fewer than two" in bench.set(u_min=-0.5, u_max=0.5).reason
    assert "holds -32768 to 32767" in bench.set(u_max=1e6).reason


def test_an_array_reference_is_a_preview(ros):
    preview = Wire("reference", Float64MultiArray, lambda r: Float64MultiArray(data=r))
    bench = Bench(ros, reference=preview).start()
    assert bench.engage(r=[0.25]) == 0.5
    bench.aim([0.1, 0.2, 0.3])
    bench.aim([])
    assert bench.feed(0, count=5) == pytest.approx([0.2, 0.4, 0.6, 0.6, 0.6])


def test_output_and_reference_may_share_one_best_effort_topic(ros):
    state = Wire("state", Vector3, lambda y: Vector3(x=float(y), y=0.25), qos_profile_sensor_data)
    bench = Bench(ros, output=state).start(output="state:x", reference="state:y")
    assert bench.engage() == 0.5


def test_qos_can_be_overridden(ros):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    bench = Bench(
        ros,
        reference=Wire("reference", qos=latched),
        command=Wire("command", qos=qos_profile_sensor_data),
    )
    bench.publish("reference", 0.25)
    overrides = {
        "/reference": {"subscription": {"durability": "transient_local"}},
        "/command": {"publisher": {"reliability": "best_effort"}},
    }
    bench.start(qos_overrides=overrides)
    assert wait_until(lambda: bench.feed(0)) == [0.5]
    (publisher,) = ros.node.get_publishers_info_by_topic("/command")
    assert publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT


def test_a_topic_without_the_field_is_an_error_that_names_it(ros):
    bench = Bench(ros, output=Wire("output", String)).start()
    bench.wait_for_status("output: /output has the type std_msgs/msg/String")
    assert bench.process.log.count("no number at 'data'") == 1
