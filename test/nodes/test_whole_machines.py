"""nic_controller with several commands, outputs and measured signals."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Twist, Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from support.bench import Bench, Wire
from support.ros import wait_until
from support.two_lags import two_lags
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from nic_ros import NicError
from nic_ros.export.parameters import parameters_path, write_parameters
from nic_ros.model.channel import Channel
from nic_ros.nodes.controller.settings import Settings

CONFIG = Path(__file__).resolve().parents[2] / "config"
ARRAY = "std_msgs/msg/Float64MultiArray"
SIGNALS = {"output": "y:data[0,1]", "reference": "r:data[0,1]", "command": "u:data[0,1]"}


def efforts(topic):
    return Wire(topic, Float64MultiArray, lambda message: list(message.data))


def test_an_arm_follows_a_trajectory_with_one_message_and_live_lists(ros):
    def joints(y):
        return JointState(name=["elbow", "wrist", "shoulder"], position=[y[1], 9.0, y[0]])

    def plan(r, seconds=0):
        point = JointTrajectoryPoint(positions=r[::-1], time_from_start=Duration(sec=seconds))
        return JointTrajectory(joint_names=["elbow", "shoulder"], points=[point])

    bench = Bench(
        ros,
        output=Wire("joint_states", JointState, joints),
        reference=Wire("joint_trajectory", JointTrajectory, plan),
        command=efforts("arm_effort/commands"),
    )
    bench.start(
        model=two_lags(),
        output="joint_states:position[shoulder,elbow]",
        reference="joint_trajectory:positions[shoulder,elbow]",
        command="arm_effort/commands:data[0,1]",
        y_max=[9.0, 2.5],
    )
    assert bench.engage([0.0, 0.25], [0.125, 0.25]) == [0.25, 0.25]
    bench.aim(plan([0.375, -0.25], seconds=1))
    assert bench.feed([0.0, 0.0], count=9)[-1] == pytest.approx([0.3, 0.4])

    assert "a list of 3, but needs 2" in bench.set(u_max=[1.0, 1.0, 1.0]).reason
    assert bench.set(u_max=[0.125, 1.0], mu=[0, 0], safe_command=["hold", "-0.5"]).successful
    assert (bench.get("u_max"), bench.get("u_min")) == ([0.125, 1], [-1, -1])
    assert bench.step([0.0, 0.0]) == pytest.approx([0.125, 0.39])
    values = bench.wait_for_status("Controlling")[1]
    assert (values["gain_estimate"], values["delay_estimate"]) == ("1, 1", "0, 0")
    bench.feed([0.0, 2.6])
    bench.wait_for_stop(pytest.approx([0.0, -0.5]))  # the first is a servo, which stays where it is
    bench.process.wait_for_log("the output /joint_states:position[elbow] (2.6) went past")


def test_the_written_file_runs_signals_on_several_topics_and_the_guard_holds_what_it_should(ros):
    model = two_lags(
        measured=True,
        commands=[Channel(name, message_type="std_msgs/msg/Float64") for name in ("/a", "/b")],
        outputs=[Channel(f"/y:data[{index}]", message_type=ARRAY) for index in (0, 1)],
    )
    slope = replace(
        model.measured[0], channel=Channel("/slope", message_type="std_msgs/msg/Float64")
    )
    model = replace(model, measured=(slope,))
    model.save(file := ros.folder / "model.yaml")
    write_parameters(model, file)
    arrays = {
        role: Wire(topic, Float64MultiArray, lambda values: Float64MultiArray(data=values))
        for role, topic in (("output", "y"), ("reference", "reference"))
    }
    bench, second = Bench(ros, command=Wire("b"), slope=Wire("slope"), **arrays), ros.collect("a")
    bench.start("--params-file", parameters_path(file), model=model, safe_command="[0.75, hold]")
    ros.start("guard", "--params-file", parameters_path(file), guard_timeout=1.0)
    bench.wait_for_status("on /slope", lambda: bench.feed([0.0, 0.0]))
    assert bench.set(output_timeout=60).successful
    wait_until(
        lambda: bench.publish("slope", 0.125) or bench.aim([0.25, 0.25]) or bench.feed([0.0, 0.0])
    )
    bench.wait_for_status("Armed")
    assert bench.step([0.25, 0.125]) == 0.25 and wait_until(
        lambda: second[-1] == Float64(data=0.25)
    )
    bench.wait_for_status("Armed")
    bench.wait_for_status("Armed")  # by then a heartbeat has said where the servo is
    bench.process.process.kill()
    wait_until(lambda: second[-1].data == 0.75, "the guard")
    bench.wait_for_stop(pytest.approx(0, abs=1e-6))  # which holds 0.125 on this slope


def test_a_list_wins_over_an_earlier_single_value_though_ros_drops_it(ros):
    single = "/**: {ros__parameters: {u_max: 0.75, y_max: 9, output: output}}"
    (ros.folder / "single.yaml").write_text(single)
    bench = Bench(ros).start(
        *("--params-file", "single.yaml", "-p", "u_max:=[0.25, 0.5]"),
        model=two_lags(),
        **SIGNALS | {"output": ["a", "b"], "y_max": [1.0, 2.0]},
    )
    found = [bench.get(name) for name in ("u_max", "y_max", "output")]
    assert found == [[0.25, 0.5], [1, 2], ["a", "b"]]


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"output": "y"}, r"output names 1 signal, but the model needs 2 \(for y1, y2\)"),
        ({"reference": "r:data[0,1,2]"}, "reference names 3 signals"),
        ({"measured": "slope"}, "measured names 1 signal, but the model needs 0"),
        ({"command": "u:data[1,0]"}, "in another order"),
        ({"command": f"u:data[{','.join(map(str, range(17)))}]"}, "the most is 16"),
        ({"y_max": [1.0]}, "y_max is a list of 1, but needs 2: one for each output"),
        ({"u_min": [0.0, 2.0]}, r"u_min \(2\) must be below u_max \(1\)"),
    ],
)
def test_lists_that_do_not_fit_the_model_are_refused(given, reason):
    commands = [Channel(f"/robot/u:data[{index}]", message_type=ARRAY) for index in (0, 1)]
    with pytest.raises(NicError, match=reason):
        Settings(SIGNALS | {"safe_command": 0.0} | given, two_lags(commands=commands))


def test_a_differential_base_is_excited_identified_and_then_follows_a_twist(ros):
    """nic_plant's base, behind the topics that a real one has."""
    odometry, outputs = ros.node.create_publisher(Odometry, "odom", 10), []

    def on_output(message):
        outputs.append(list(message.data))
        measured = Odometry()
        measured.twist.twist.linear.x, measured.twist.twist.angular.z = message.data
        odometry.publish(measured)

    ros.node.create_subscription(Float64MultiArray, "output", on_output, 10)
    wheels = ("-r", "command:=wheel_effort/commands")
    ros.start("demo.plant", *wheels, plant="base", clock="lockstep")
    identifier = ros.start(
        "identifier",
        use_sim_time=True,
        output=["odom:twist.twist.linear.x", "odom:twist.twist.angular.z"],
        command="wheel_effort/commands:data[0,1]",
        excitation="steps",
        u_min=-12,
        u_max=12,
        duration=25,
        autostart=True,
    )
    assert identifier.wait(240) == 0

    twist = Twist(linear=Vector3(x=0.3), angular=Vector3(z=-0.8))
    teleop = ros.node.create_publisher(Twist, "cmd_vel", 10)
    ros.node.create_subscription(Odometry, "odom", lambda _: teleop.publish(twist), 10)
    commands = ros.collect("wheel_effort/commands", Float64MultiArray)
    controller = ros.start(
        "controller", "--params-file", CONFIG / "differential_base.yaml", use_sim_time=True
    )
    wait_until(lambda: len(commands) > 300, "control")
    assert np.abs(np.mean(outputs[-100:], axis=0) - [0.3, -0.8]).max() < 0.02
    assert controller.stop() == 0
    wait_until(lambda: list(commands[-1].data) == [0, 0], "the safe command")
    assert {len(message.data) for message in commands} == {2}
