"""Output in to command out, between processes, at 1 kHz: nic_controller against a bare echo node.

The controller holds a machine on a JointTrajectory. That is the model's own equations, which take
little time to simulate. The nodes take turns, so that all meet the same computer.

A round trip runs from just before an output is published until DDS hands
over the answer. The machine is sped up to 1 kHz, where a hiccup of the computer would upset it,
so it waits for an answer that is late, and then catches up. Exits 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from node_setup import ros_domain, wait_until  # isort: skip

import numpy as np
import rclpy
from rclpy.duration import Duration
from rclpy.time import Time
from scenarios.timed_models import MODELS
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from nic_ros.nodes.topics.plain import kind_for, values_in
from nic_ros.simulation.fitted import plant_of

PERIOD = 0.001
TURN = 2.0  # seconds
NOTICE = 0.05  # seconds from a trajectory's message to its start
PATIENCE = 0.1  # seconds, after which an output is lost
GIVE_UP = 10  # lost in a row, which end a turn
POLL = 1e-4  # seconds between looks for an answer that is late
START = 2.0  # seconds: the target
JOINTS = [f"joint_{number}" for number in range(1, 13)]
ECHO = """
import sys
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
namespace, kind = sys.argv[1:]
rclpy.init()
node = rclpy.create_node("echo", namespace=namespace)
qos = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
if kind == "Float64":
    publisher = node.create_publisher(Float64, "command", 10)
    node.create_subscription(Float64, "output", publisher.publish, qos)
else:
    publisher = node.create_publisher(Float64MultiArray, "command", 10)
    command = Float64MultiArray()
    def answer(states):
        command.data = states.position
        publisher.publish(command)
    node.create_subscription(JointState, "output", answer, qos)
if namespace == "echo":
    rclpy.spin(node)
from nic_ros.nodes.common.rclpy_internals import fastest_executor
executor = fastest_executor()
executor.add_node(node)
while rclpy.ok():
    executor.spin_once(0.05)
"""
NODES = {"echo": "Bare echo", "events": "Echo on EventsExecutor", "nic": "nic_controller"}


class Case(NamedTuple):
    model: str
    message: Callable  # of the outputs
    signals: dict
    target: float  # of the bare echo's median


def arm(model, count, target):
    names, places = JOINTS[:count], ",".join(map(str, range(count)))
    signals = {
        "output": f"output:position[{','.join(names)}]",
        "command": f"command:data[{places}]",
    }
    return Case(model, lambda y: JointState(name=names, position=y), signals, target)


CASES = {
    "one": Case("duffing", lambda y: Float64(data=y[0]), {}, 1.1),
    "six": arm("six joints", 6, 1.1),
    "twelve": arm("twelve joints", 12, 1.25),
}


class Probe:
    """Is the machine for the node in a namespace, and times that node's answers."""

    def __init__(self, node, namespace, plant, case):
        self._rig = plant.open(0)
        self._plant, self._message = plant, case.message
        self._obeys, self._commands = namespace == "nic", self._rig.rest
        self._rng, self._kind = np.random.default_rng(0), kind_for(len(plant.limits))
        sensed = type(case.message(self._rig.measure()))
        self._outputs = node.create_publisher(sensed, f"{namespace}/output", 100)
        self._plans = node.create_publisher(JointTrajectory, f"{namespace}/plan", 1)
        self._answers = node.create_subscription(self._kind, f"{namespace}/command", print, 5000)
        self._patience = 0.0  # until the node has begun to answer
        self.trips = []

    def play(self, seconds, reach=1.0):
        """Return each output's round trip in microseconds, or NaN if it was not answered."""
        start, trips = time.monotonic() + NOTICE, []
        self._send_plan(seconds, reach)
        self._take()
        time.sleep(NOTICE)
        for tick in range(1, round(seconds / PERIOD) + 1):
            message, sent = self._message(self._rig.measure()), time.time_ns()
            self._outputs.publish(message)
            # A late tick is made up for. Skipping it would be a slower sensor, which is refused.
            time.sleep(max(start + tick * PERIOD - time.monotonic(), 0.0))
            while not (received := self._take()) and time.time_ns() < sent + 1e9 * self._patience:
                time.sleep(POLL)
            trips.append((received[0] - sent) / 1e3 if received else np.nan)
            if received and not self._patience:
                time.sleep(NOTICE)  # for the answers to the outputs that did not wait
                self._patience = PATIENCE
                self._take()
            if self._patience and np.isnan(trips[-GIVE_UP:]).sum() == GIVE_UP:
                break
            self._rig.apply(self._commands)
        return trips

    def is_answered(self):
        """Stand still for a moment, and say whether the node has begun to answer."""
        return np.isfinite(self.play(0.5, reach=0.0)).any()

    def _send_plan(self, seconds, reach):
        stamp = Time(nanoseconds=time.time_ns() + round(NOTICE * 1e9))
        ranges, move = np.array(self._plant.references), 2 * self._plant.hold * PERIOD
        plan = JointTrajectory(joint_names=JOINTS[: len(ranges)])
        plan.header.stamp = stamp.to_msg()
        plan.points = [
            JointTrajectoryPoint(
                positions=self._rng.uniform(*reach * ranges.T).tolist(),
                velocities=[0.0] * len(ranges),
                time_from_start=Duration(seconds=float(at)).to_msg(),
            )
            for at in np.arange(move, seconds, move)
        ]
        self._plans.publish(plan)

    def _take(self):
        times = []
        with self._answers.handle:
            while taken := self._answers.handle.take_message(self._kind, False):
                times.append(taken[1]["received_timestamp"])
                self._commands = values_in(taken[0]) if self._obeys else self._commands
        return times


def compare(case, turns):
    """Return each node's probe, and the seconds that the controller took to start."""
    model = MODELS[case.model]()[1]
    plant = plant_of(model)
    settings = {
        "model_file": "model.yaml",
        "reference": f"plan:positions[{','.join(JOINTS[: len(model.outputs)])}]",
        "safe_command": 0.0,
        "allow_unfit_model": True,  # only the time counts here
        "output_timeout": 3600,  # it waits through the others' turns
    }
    with tempfile.TemporaryDirectory() as folder, ros_domain(Path(folder)) as ros:
        replace(model, sample_time=PERIOD).save(Path(folder) / "model.yaml")
        began = time.monotonic()
        controller = ros.start("controller", "-r", "__ns:=/nic", **settings, **case.signals)
        controller.wait_for_log("safe command")
        start = time.monotonic() - began
        kind = type(case.message(plant.open(0).measure())).__name__
        for namespace in ("echo", "events"):
            ros.run(sys.executable, "-c", ECHO, namespace, kind)

        quiet = rclpy.create_node("probe", context=ros.node.context)  # no executor spins it
        probes = {namespace: Probe(quiet, namespace, plant, case) for namespace in NODES}
        for probe in probes.values():
            wait_until(probe.is_answered, "an answer")
        for probe in list(probes.values()) * turns:
            probe.trips += probe.play(TURN)
        quiet.destroy_node()
        print(*(line for line in controller.log.splitlines() if "[INFO]" not in line), sep="\n")
    return probes, start


def report(case, probes, start):
    """Print the figures, and say whether they meet the targets."""
    print(f"{case.model}: round trips in microseconds.\n")
    print(
        "| Node | Median | p99 | p99.9 | Sent | Over 1 ms | Lost |\n|---|---|---|---|---|---|---|"
    )
    figures, lost = {}, {}
    for name, probe in probes.items():
        figures[name] = np.nanpercentile(trips := np.array(probe.trips), [50, 99, 99.9])
        late, lost[name] = np.sum(trips > 1e6 * PERIOD), np.isnan(trips).sum()
        cells = " | ".join(f"{value:.0f}" for value in figures[name])
        print(f"| {NODES[name]} | {cells} | {len(trips)} | {late} | {lost[name]} |")
    median, p99, _ = figures["nic"] / figures["echo"]
    print(f"\nOver the bare echo: median {median:.2f} (target: {case.target}), p99 {p99:.2f}.")
    print(f"Start: {start:.2f} s (target: under {START:g} s).\n")
    return median <= case.target and lost["nic"] == 0 and start < START


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="for each node")
    parser.add_argument("--only", choices=CASES, help="one loop, or so many joints")
    args = parser.parse_args()
    cases = [CASES[args.only]] if args.only else CASES.values()
    turns = max(1, round(args.seconds / TURN))
    met = [report(case, *compare(case, turns)) for case in cases]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
