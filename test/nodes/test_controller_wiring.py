"""nic_controller names what is wrong with its topics, and no message or file holds it up."""

import math
import os
import signal
import threading
from pathlib import Path

import pytest
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Pose, PoseArray
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from support.bench import Bench, Wire, save_model
from support.models import linear_model
from support.ros import wait_until
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint


def test_a_mistyped_topic_or_joint_is_named_with_the_nearest(ros):
    joints = Wire("joint_states", JointState, lambda y: JointState(name=["elbow"], position=[y]))
    bench = Bench(ros, output=joints, command=Wire("effort"), reference=Wire("poses", PoseArray))
    bench.start(output="joint_state:position[elbow]", command="efort")
    other = ros.start(
        "controller",
        *("-r", "__node:=other"),
        model_file="model.yaml",
        output="joint_states:position[elbw]",
        reference="poses:poses",
    )

    def logged(process, text):
        bench.publish("output", 0.0)
        bench.publish("reference", PoseArray(poses=[Pose()]))
        return threading.Event().wait(0.05) or text in process.log

    for process, text in (
        (bench.process, "Nothing publishes /joint_state. Check output. Nearest: /joint_states"),
        (bench.process, "Nothing subscribes to /efort. Check command. Nearest: /effort"),
        (other, "have no position[elbw]. Nearest: position[elbow]"),
        (other, "no number at 'poses'. Nearest: poses[0]"),
    ):
        wait_until(lambda process=process, text=text: logged(process, text), text)
    assert other.stop() == 0 and "Traceback" not in other.log


def trajectory(*points, names=("wrist", "elbow"), stamp=0):
    """Each point is the seconds from the start and the elbow's position."""
    return JointTrajectory(
        header=Header(stamp=Time(sec=stamp)),
        joint_names=names,
        points=[
            JointTrajectoryPoint(positions=[9.0, position], time_from_start=Duration(sec=seconds))
            for seconds, position in points
        ],
    )


def test_a_joint_trajectory_is_followed_and_a_bad_one_is_refused_aloud(ros):
    plans = Wire("plan", JointTrajectory, lambda r: trajectory((0, r)))
    bench = Bench(ros, reference=plans).start(reference="plan:positions[elbow]")
    assert bench.engage(r=0.0) == 0
    bench.aim(trajectory((0, 0.0), (1, 0.5)))
    refusals = {
        "lacks the joint elbow. Nearest: elbo": trajectory((1, 0.0), names=["wrist", "elbo"]),
        "goes back in time": trajectory((2, 0.0), (1, 0.0)),
        "positions hold a NaN": trajectory((1, math.nan)),
        "positions for each of the 3": trajectory((1, 0.0), names=["wrist", "elbow", "hand"]),
        "already ended": trajectory((1, 0.0), stamp=5),
    }
    for sample, (reason, message) in enumerate(refusals.items(), start=2):
        bench.aim(message)
        bench.process.wait_for_log(reason)
        assert bench.step(0) == pytest.approx(2 * 0.005 * sample, abs=1e-6)  # u = 2 r[t+1]


def test_all_of_a_trajectorys_points_are_no_reference_and_the_log_says_what_is(ros):
    bench = Bench(ros, reference=Wire("traj", JointTrajectory)).start(reference="/traj:points")
    bench.process.wait_for_log("Name a joint, as in /traj:positions[elbow]")
    assert bench.process.stop() == 0 and "Traceback" not in bench.process.log


def children_of(process):
    files = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [int(pid) for file in files for pid in file.read_text().split()]


def test_control_and_its_fail_safes_go_on_while_a_model_loads(ros):
    bench = Bench(ros).start(safe_command=-0.125)
    bench.engage()
    path = Path(save_model(ros, linear_model(b=1.0), "new.yaml"))
    path.write_text(path.read_text() + "#\n" * 400_000)
    client = ros.client("nic_controller/set_parameters", SetParameters)
    new = Parameter("model_file", value=str(path)).to_parameter_msg()
    answer = client.call_async(SetParameters.Request(parameters=[new]))
    (reader,) = wait_until(lambda: children_of(bench.process.process), "the reader")
    wait_until(lambda: "loading" in Path(f"/proc/{reader}/cmdline").read_text(), "its program")
    os.kill(reader, signal.SIGSTOP)  # as slow as a file can be
    try:
        assert bench.feed(0, count=5) == [0.5] * 5
        bench.enable(False)
        bench.wait_for_stop(-0.125)
        assert not answer.done()
        node, child = (
            os.getpriority(os.PRIO_PROCESS, p) for p in (bench.process.process.pid, reader)
        )
        assert child == min(node + 5, 19)
    finally:
        os.kill(reader, signal.SIGCONT)
    wait_until(answer.done, "the answer")
    assert answer.result().results[0].successful
    bench.enable(True)
    assert bench.engage() == pytest.approx(0.25)
