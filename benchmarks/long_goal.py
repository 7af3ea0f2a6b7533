"""How much a goal of 10,000 points and its feedback delay the commands of six joints at 500 Hz.

Long and short goals take turns, so that both meet the same computer. Each turn gives its longest
round trip from an output to its command. Exits 1 if a long goal adds a sample to their median.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from node_setup import ros_domain, wait_until  # isort: skip

import numpy as np
import rclpy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from support.interfaces import folder_with_control_msgs
from support.models import Variable, coupled_model

PERIOD, TURN = 0.002, 1.5
JOINTS = [f"joint_{number}" for number in range(6)]
POINTS = (10, 10_000)
CLIENT = f"""
import os, sys
import rclpy
from control_msgs.action import FollowJointTrajectory as Action
from rclpy.action import ActionClient
from rclpy.duration import Duration
from trajectory_msgs.msg import JointTrajectoryPoint as Point
os.nice(10)
rclpy.init()
node, goals, heard = rclpy.create_node("client"), {{}}, set()
client = ActionClient(node, Action, "nic_controller/follow_joint_trajectory")
for count in {POINTS}:
    goals[count] = goal = Action.Goal()
    goal.trajectory.joint_names = {JOINTS}
    for t in (20 * (k + 1) / count for k in range(count)):
        states = dict(positions=[0.0] * 6, velocities=[0.0] * 6, accelerations=[0.0] * 6)
        goal.trajectory.points.append(Point(time_from_start=Duration(seconds=t).to_msg(), **states))
client.wait_for_server()
print("ready", flush=True)
for turn, line in enumerate(sys.stdin):
    client.send_goal_async(goals[int(line)], lambda _, turn=turn: heard.add(turn))
    while turn not in heard:
        rclpy.spin_once(node)
    print("running", turn, flush=True)
"""


def servos():
    lags = [{(Variable("y", 0, i),): 0.9, (Variable("u", 0, i),): 0.1} for i in range(len(JOINTS))]
    return replace(coupled_model(lags), sample_time=PERIOD)


class Sensor:
    def __init__(self, node):
        self._outputs = node.create_publisher(JointState, "joint_states", 100)
        self._answers = node.create_subscription(Float64MultiArray, "command", print, 5000)
        self._still = JointState(name=JOINTS, position=[0.0] * len(JOINTS))

    def longest_wait(self, is_done):
        """Publish outputs, and return the longest time from one to the next command, in ms."""
        start, sent, received = time.monotonic(), [], []
        while time.monotonic() < start + TURN or not is_done():
            sent.append(time.time_ns())
            self._outputs.publish(self._still)
            time.sleep(max(start + len(sent) * PERIOD - time.monotonic(), 0.0))
            with self._answers.handle:
                while taken := self._answers.handle.take_message(Float64MultiArray, False):
                    received.append(taken[1]["received_timestamp"])
        answers = np.searchsorted(received, sent)
        waits = [received[n] - at for n, at in zip(answers, sent, strict=True) if n < len(received)]
        return max(waits, default=np.inf) / 1e6


def measure(turns):
    with tempfile.TemporaryDirectory() as folder, ros_domain(Path(folder)) as ros:
        paths = [str(folder_with_control_msgs()), *sys.path]
        ros.env["PYTHONPATH"] = os.pathsep.join(paths)
        servos().save(Path(folder) / "model.yaml")
        ros.start(
            "controller",
            model_file="model.yaml",
            output=f"joint_states:position[{','.join(JOINTS)}]",
            reference=f"plan:positions[{','.join(JOINTS)}]",
            command="command:data[0,1,2,3,4,5]",
            hold_position=True,
            output_timeout=60,
        )
        client = ros.run(sys.executable, "-c", CLIENT, stdin=subprocess.PIPE, bufsize=0)
        client.wait_for_log("ready")
        sensor = Sensor(rclpy.create_node("sensor", context=ros.node.context))
        wait_until(lambda: sensor.longest_wait(lambda: True) < np.inf, "control")
        waits = {count: [] for count in POINTS}
        for turn, count in enumerate(POINTS * turns):
            client.process.stdin.write(b"%d\n" % count)
            running = f"running {turn}\n"
            waits[count].append(sensor.longest_wait(lambda text=running: text in client.log))
        return waits


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=15, help="for each length")
    waits = measure(parser.parse_args().turns)
    print(
        "| Points | A turn's longest round trip in ms: least | Median | Most |\n|---|---|---|---|"
    )
    for count, each in waits.items():
        print(f"| {count} | {min(each):.2f} | {np.median(each):.2f} | {max(each):.2f} |")
    short, long = map(np.median, waits.values())
    return int(long - short > 1e3 * PERIOD)


if __name__ == "__main__":
    sys.exit(main())
