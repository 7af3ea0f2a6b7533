"""Output in to command out, between processes, at 1 kHz: nic_controller against a bare echo node.

The two take turns, so that both meet the same machine. A round trip runs from just before an
output is published until DDS hands over the answer. Exits 1 if a target is missed.
"""

import argparse
import itertools
import sys
import tempfile
import time
from pathlib import Path

from node_setup import model_of, ros_domain, wait_until  # isort: skip

import numpy as np
import rclpy
from std_msgs.msg import Float64

from nic_ros import Controller
from nic_ros.simulation.closed_loop import run
from nic_ros.simulation.plants import find_plant

PERIOD = 0.001
TURN = 2.0  # seconds
RATIO, START = 1.2, 2.0  # the targets
ECHO = """
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64
rclpy.init()
node = rclpy.create_node("echo", namespace="echo")
qos = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
publisher = node.create_publisher(Float64, "command", 10)
node.create_subscription(Float64, "output", publisher.publish, qos)
try:
    rclpy.spin(node)
except rclpy.executors.ExternalShutdownException:
    pass
"""


class Probe:
    """Plays outputs to the node in a namespace, and times its answers."""

    def __init__(self, node, namespace, outputs):
        self._publisher = node.create_publisher(Float64, f"{namespace}/output", 100)
        self._answers = node.create_subscription(Float64, f"{namespace}/command", print, 5000)
        self._outputs = itertools.cycle([Float64(data=y) for y in outputs])
        self.trips, self.sent, self.lost = [], 0, 0

    def play(self, seconds):
        """Return the times at which outputs left, and at which commands arrived."""
        sent, start = [], time.monotonic()
        for tick, message in enumerate(itertools.islice(self._outputs, round(seconds / PERIOD))):
            # A late tick is made up for. Skipping it would be a slower sensor, which is refused.
            time.sleep(max(start + tick * PERIOD - time.monotonic(), 0.0))
            sent.append(time.time_ns())
            self._publisher.publish(message)
        time.sleep(0.3)
        received = []
        with self._answers.handle:
            while taken := self._answers.handle.take_message(Float64, False):
                received.append(taken[1]["received_timestamp"])
        return sent, received

    def measure(self, seconds):
        sent, received = self.play(seconds)
        self.sent += len(sent)
        self.lost += len(sent) - len(received)
        if len(sent) == len(received):  # else there is no telling which output a command answers
            self.trips.extend(np.subtract(received, sent) / 1e3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="for each node")
    turns = max(1, round(parser.parse_args().seconds / TURN))
    plant = find_plant("duffing")
    model = model_of(plant, PERIOD, degree=3)
    outputs = run(plant, Controller(model).step, "steps").y.tolist()

    with tempfile.TemporaryDirectory() as folder, ros_domain(Path(folder)) as ros:
        model.save(Path(folder) / "model.yaml")
        began = time.monotonic()
        settings = {"model_file": "model.yaml", "mu": 1e-4, "output_timeout": 3600}
        controller = ros.start("controller", "-r", "__ns:=/nic", **settings)
        controller.wait_for_log("safe command")
        start = time.monotonic() - began
        ros.run(sys.executable, "-c", ECHO)

        quiet = rclpy.create_node("probe", context=ros.node.context)  # no executor spins it
        echo, nic = Probe(quiet, "echo", outputs), Probe(quiet, "nic", outputs)
        reference = quiet.create_publisher(Float64, "nic/reference", 1)
        for probe in (echo, nic):
            wait_until(lambda p=probe: reference.publish(Float64(data=0.5)) or p.play(0.5)[1])
        for probe in (echo, nic) * turns:
            probe.measure(TURN)
        quiet.destroy_node()
    return report(echo, nic, start, len(model.one_step.terms))


def report(echo, nic, start, terms):
    print(f"\nA model of degree 3 with {terms} terms; round trips in microseconds.\n")
    print("| Node | Median | p99 | p99.9 | Sent | Lost |\n|---|---|---|---|---|---|")
    figures = {}
    for name, probe in (("bare echo", echo), ("nic_controller", nic)):
        figures[probe] = np.percentile(probe.trips or [np.nan], [50, 99, 99.9])
        cells = " | ".join(f"{value:.0f}" for value in figures[probe])
        print(f"| {name} | {cells} | {probe.sent} | {probe.lost} |")
    median, p99, _ = figures[nic] / figures[echo]
    print(f"\nRatio: median {median:.2f}, p99 {p99:.2f} (target: at most {RATIO}, none lost).")
    print(f"Start: {start:.2f} s (target: under {START:g} s).")
    return int(not (median <= RATIO and p99 <= RATIO and nic.lost == 0 and start < START))


if __name__ == "__main__":
    sys.exit(main())
