"""FollowJointTrajectory, from a real client to a real nic_controller."""

import importlib
import math
import os
import signal
import sys

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient
from sensor_msgs.msg import JointState
from support.axis import PERIOD, Axis, plan
from support.bench import Bench, Wire
from support.interfaces import folder_with_control_msgs
from support.ros import wait_until
from support.two_lags import two_lags

SUCCEEDED, CANCELED, ABORTED = (
    getattr(GoalStatus, f"STATUS_{name}") for name in ("SUCCEEDED", "CANCELED", "ABORTED")
)
INVALID_GOAL, INVALID_JOINTS, OLD_STAMP, OFF_THE_PATH, OFF_THE_GOAL = range(-1, -6, -1)


class Client:
    def __init__(self, ros, folder):
        ros.env["PYTHONPATH"] = os.pathsep.join(
            [str(folder), *ros.env.get("PYTHONPATH", "").split(os.pathsep)]
        )
        self.kind = importlib.import_module("control_msgs.action").FollowJointTrajectory
        self.tolerance = importlib.import_module("control_msgs.msg").JointTolerance
        self._ros, self._client, self.feedback = ros, None, []

    def send(self, trajectory, **fields):
        """Return the goal's handle, with the future of its result as `ending`."""
        if not self._client:
            name = "nic_controller/follow_joint_trajectory"
            self._client = ActionClient(self._ros.node, self.kind, name)
            wait_until(self._client.server_is_ready, name)
            nobodys = CancelGoal.Request()
            nobodys.goal_info.goal_id.uuid[0] = 1  # all zeros would mean every goal
            self._ros.wait_until_known(f"{name}/_action/cancel_goal", nobodys, CancelGoal)
        goal = self.kind.Goal(trajectory=trajectory, **fields)
        sent = self._client.send_goal_async(goal, lambda message: self.feedback.append(message))
        wait_until(sent.done, "the goal's acceptance")
        handle = sent.result()
        handle.ending = handle.get_result_async()
        return handle

    def start(self, axis, trajectory, **fields):
        """Send a goal, and let time pass until it runs."""
        handle = self.send(trajectory, **fields)
        wait_until(lambda: axis.run(PERIOD) is None or self.feedback_of(handle), "feedback")
        return handle

    def feedback_of(self, handle):
        return [each.feedback for each in list(self.feedback) if each.goal_id == handle.goal_id]


def ending(handle):
    wait_until(handle.ending.done, "the result")
    answer = handle.ending.result()
    return answer.status, answer.result.error_code, answer.result.error_string


@pytest.fixture
def client(ros, monkeypatch):
    monkeypatch.syspath_prepend(folder := folder_with_control_msgs())
    return Client(ros, folder)


def test_a_goal_with_its_joints_in_any_order_gives_feedback_and_succeeds(ros, client):
    def joints(y):
        return JointState(name=["shoulder", "elbow"], position=y)

    bench = Bench(ros, output=Wire("joint_states", JointState, joints))
    signals = {"output": "joint_states:position[shoulder,elbow]", "command": ["command", "other"]}
    bench.start(model=two_lags(), reference=["r1", "r2"], **signals)
    bench.wait_for_status("Waiting for the reference", lambda: bench.feed([0.0, 0.0]))
    trajectory = plan((1, 0.0), names=["elbow", "shoulder"])
    trajectory.points[0].positions = [0.5, -0.25]
    handle = client.send(trajectory)
    wait_until(lambda: bench.feed([0.0, 0.0]) is None or client.feedback[5:], "feedback")
    feedback = client.feedback_of(handle)[5]
    assert feedback.joint_names == ["shoulder", "elbow"]
    assert feedback.desired.positions == pytest.approx([-0.025, 0.05])
    assert feedback.desired.velocities == pytest.approx([-0.25, 0.5])
    assert list(feedback.actual.positions) == [0, 0] and feedback.error == feedback.desired
    assert 100 < feedback.header.stamp.sec + 1e-9 * feedback.header.stamp.nanosec <= bench.time
    ended = client.feedback_of(handle)[0].header.stamp
    while (late := bench.time - ended.sec - 1e-9 * ended.nanosec - 1) < 0.2:  # near, but moving
        bench.feed([-0.25, 0.5 + 0.08 * late])
    assert not handle.ending.done()
    bench.feed([-0.25, 0.5], count=15)
    assert ending(handle)[:2] == (SUCCEEDED, 0)


def test_bad_goals_end_with_a_code_and_a_reason_and_the_running_one_goes_on(ros, client):
    axis = Axis(ros, "servo", y_max=1.8)
    running = client.start(axis, plan((2, 1.0)))
    wrong = {"path_tolerance": [client.tolerance(name="knee", position=0.1)]}
    negative = {"goal_tolerance": [client.tolerance(name="elbow", position=-2.0)]}
    for trajectory, fields, code, reason in (
        (plan((1, 0), names=["elbow", "knee"]), {}, INVALID_JOINTS, "no joint knee"),
        (plan((1, 0), names=[]), {}, INVALID_JOINTS, "lacks the joint elbow"),
        (plan((1, 0)), wrong, INVALID_JOINTS, "no joint knee"),
        (plan((1, 0)), negative, INVALID_GOAL, "is -2"),
        (plan(), {}, INVALID_GOAL, "no points"),
        (plan((2, 0), (1, 0)), {}, INVALID_GOAL, "back in time"),
        (plan((1, math.nan)), {}, INVALID_GOAL, "NaN"),
        (plan((1, 0), stamp=5), {}, OLD_STAMP, "already ended"),
        (plan((1, 1.9), (2, 0)), {}, INVALID_GOAL, "takes elbow to 1.9, beyond its limits"),
    ):
        status, found, text = ending(client.send(trajectory, **fields))
        assert (status, found) == (ABORTED, code) and reason in text
    axis.run(1.5)
    assert not running.ending.done()
    assert axis.run(1.5)[-1] == pytest.approx(1, abs=0.01)
    assert ending(running)[:2] == (SUCCEEDED, 0)
    late = client.send(plan((9, 0), stamp=axis.time - 2))
    assert ending(late)[:2] == (ABORTED, OLD_STAMP)


def test_tolerances_come_from_the_goal_or_else_the_parameters(ros, client):
    axis = Axis(ros, "servo", u_max=1.0, path_tolerance=0.1, goal_time_tolerance=0.5)

    def outcome(seconds, **given):
        axis.aim(plan((0.3, 0.6)))
        axis.run(0.8)
        fields = {k: [client.tolerance(name="elbow", position=v)] for k, v in given.items()}
        handle = client.start(axis, plan((1, 1.3)), **fields)  # out of reach
        outputs = axis.run(seconds)
        assert np.abs(np.diff(outputs[5:])).max() < 1.0 * PERIOD and outputs.max() < 1.05
        return ending(handle)

    status, code, reason = outcome(1.2, path_tolerance=0.0)
    assert (status, code) == (ABORTED, OFF_THE_PATH)
    assert "the position of elbow is off by 0.1" in reason and "tolerance of 0.1" in reason
    assert outcome(1.7, path_tolerance=-1.0)[:2] == (ABORTED, OFF_THE_GOAL)
    assert outcome(1.5, path_tolerance=0.5, goal_tolerance=0.4)[:2] == (SUCCEEDED, 0)
    assert axis.set(path_tolerance=0, goal_time_tolerance=0).successful
    status, code, reason = outcome(4.3)
    assert (status, code) == (ABORTED, OFF_THE_GOAL) and "elbow is off by 0.3" in reason


def test_it_holds_before_a_goal_and_a_cancel_or_a_successor_makes_no_jump(ros, client):
    axis = Axis(ros, "joint", at=0.3, hold_position=True)
    axis.x[0] += 0.02
    assert axis.run(1)[-1] == pytest.approx(0.3, abs=0.003) and axis.state == "controlling"

    first = client.start(axis, plan((6, 3.3)))
    outputs = list(axis.run(0.6))
    second = client.send(plan((6, 3.6)))
    assert ending(first) == (ABORTED, INVALID_GOAL, "Aborted: a new goal has taken its place.")
    outputs += list(axis.run(0.4))
    second.cancel_goal_async()
    assert ending(second)[0] == CANCELED
    outputs += list(axis.run(1))
    assert np.abs(np.diff(outputs[15:], 2)).max() < 4 * PERIOD**2
    assert outputs[-20:] == pytest.approx([outputs[49] + 0.1] * 20, abs=0.02)

    third = client.start(axis, plan((3, 0.0)))
    axis.aim(plan((1, 1.0)))
    assert "a trajectory on the topic has taken its place" in ending(third)[2]


@pytest.mark.parametrize(
    ("number", "cause"), [(signal.SIGINT, "is shutting down"), (signal.SIGKILL, "has died")]
)
def test_whatever_ends_control_aborts_the_goal_with_the_cause(ros, client, number, cause):
    axis = Axis(ros, "servo")

    def aborted(handle):
        status, code, reason = ending(handle)
        assert (status, code) == (ABORTED, INVALID_GOAL)
        return reason

    if number == signal.SIGINT:
        handle = client.start(axis, plan((5, 1.0)))
        axis.enable(False)
        assert "disabled" in aborted(handle)
        assert "takes none now (disabled)" in aborted(client.send(plan((5, 1.0))))
        axis.enable(True)
        handle = client.start(axis, plan((5, 1.0)))
        axis.advance(1)
        assert "no valid output came in time" in aborted(handle)
        axis.run(0.2)
    handle = client.start(axis, plan((5, 1.0)))
    axis.process.stop(number)
    assert cause in aborted(handle)
    wait_until(lambda: "nic_controller_action" not in ros.node.get_node_names(), "the server's end")
    assert "Traceback" not in axis.process.log


def test_without_control_msgs_the_log_says_once_what_to_install(ros):
    (ros.folder / "sitecustomize.py").write_text("import sys\nsys.modules['control_msgs'] = None\n")
    ros.env["PYTHONPATH"] = os.pathsep.join([str(ros.folder), *sys.path])
    axis = Axis(ros, "servo")
    axis.aim(plan((0.5, 0.5)))
    assert axis.run(1)[-1] == pytest.approx(0.5, abs=0.01)
    assert axis.process.log.count("install control_msgs") == 1
