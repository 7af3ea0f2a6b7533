"""nic_controller in a closed loop at 200 Hz, under dropouts, bad values and parameter changes.

Exits 1 on a bad command, on memory that grows, or if the loop does not keep coming back.
"""

import argparse
import math
import os
import random
import sys
import tempfile
import threading
import time
from pathlib import Path

from node_setup import model_of, ros_domain, sleep_to_next, wait_until  # isort: skip

from std_msgs.msg import Float64
from std_srvs.srv import SetBool

from nic_ros.simulation.plants import find_plant

PERIOD = 0.005
PLANT = find_plant("motor")
BAD_VALUES = (math.nan, math.inf, -math.inf, 1e300, -1e300)
IN_FLIGHT = 0.5  # seconds for which a command from before a change of bounds may still arrive
GROWTH = 1.0  # megabytes, after the first fifth of the run
ANSWERED = 0.85  # of the outputs; the rest fall in stops and refills


class Soak:
    def __init__(self, ros, seed):
        self.ros, self.seed = ros, seed
        self.output = ros.node.create_publisher(Float64, "output", 100)
        self.reference = ros.node.create_publisher(Float64, "reference", 10)
        ros.node.create_subscription(Float64, "command", self.on_command, 1000)
        self.command, self.bad = 0.0, []
        self.bound = PLANT.limits[1]
        self.counts = dict.fromkeys(("outputs", "commands", "dropouts", "bad values", "changes"), 0)
        self.done = threading.Event()

    def on_command(self, message):
        self.command = message.data
        self.counts["commands"] += 1
        if not abs(message.data) <= self.bound:
            self.bad.append(message.data)

    def drive(self):
        """Be the plant, a sensor that fails, and the source of references."""
        rng, rig, silent = random.Random(self.seed), PLANT.open(self.seed), 0
        while not self.done.is_set():
            sleep_to_next(PERIOD)
            rig.apply(self.command)
            if rng.random() < 0.01:
                self.publish(self.reference, rng.uniform(*PLANT.references), rng, 0.1)
            if silent:
                silent -= 1
            elif rng.random() < 0.002:
                silent = rng.choice((1, 2, 5, 30, 100))
                self.counts["dropouts"] += 1
            else:
                self.publish(self.output, rig.measure(), rng, 0.01)
                self.counts["outputs"] += 1

    def publish(self, publisher, value, rng, chance):
        if rng.random() < chance:
            value = rng.choice(BAD_VALUES)
            self.counts["bad values"] += 1
        publisher.publish(Float64(data=float(value)))

    def change_something(self, rng):
        self.counts["changes"] += 1
        bound = rng.uniform(0.6, 1.0) * PLANT.limits[1]
        values, valid = rng.choice(
            [
                ({"mu": rng.choice((0, "1e-3", 0.01))}, True),
                ({"mu_rate": rng.uniform(0.001, 0.1), "rate_limit": rng.choice((0, 500))}, True),
                ({"u_min": -bound, "u_max": bound}, True),
                ({"model_file": "model.yaml"}, True),
                ({"output_timeout": rng.uniform(0.1, 0.3)}, True),
                ({"model_file": "absent.yaml"}, False),
                ({"mu": math.nan, "u_max": 100.0}, False),
            ]
        )
        if "u_min" in values:
            self.bound = max(self.bound, bound)
        if self.ros.set_parameters("nic_controller", **values).successful != valid:
            self.bad.append(values)
        if rng.random() < 0.05:
            for enabled in (False, True):
                self.ros.call("nic_controller/enable", SetBool, data=enabled)
        time.sleep(IN_FLIGHT)
        if "u_min" in values:
            self.bound = bound


def megabytes(pid):
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    model = model_of(PLANT, PERIOD)

    with tempfile.TemporaryDirectory() as folder, ros_domain(Path(folder)) as ros:
        model.save(Path(folder) / "model.yaml")
        controller = ros.start("controller", model_file="model.yaml", output_timeout=0.1)
        soak, rng, memory = Soak(ros, args.seed), random.Random(args.seed), []
        wait_until(soak.output.get_subscription_count)
        wait_until(soak.reference.get_subscription_count)
        soak.reference.publish(Float64(data=0.0))
        driver = threading.Thread(target=soak.drive, daemon=True)
        driver.start()
        end = time.monotonic() + args.seconds
        while time.monotonic() < end:
            soak.change_something(rng)
            memory.append(megabytes(controller.process.pid))
        soak.done.set()
        driver.join()
        exit_code = controller.stop()
        wait_until(lambda: soak.command == 0, "the safe command")
        failed_steps = controller.log.count("a step failed")

    warm = memory[len(memory) // 5]
    answered = soak.counts["commands"] * model.decimation / soak.counts["outputs"]
    print(f"{args.seconds:g} s: " + ", ".join(f"{n} {name}" for name, n in soak.counts.items()))
    print(f"Bad commands: {len(soak.bad)} {soak.bad[:5]}. Failed steps: {failed_steps}.")
    print(f"Answered: {answered:.1%}. Exit code: {exit_code}.")
    print(f"Memory: {warm:.1f} MB after a fifth of the run, {memory[-1]:.1f} MB at its end.")
    grew = memory[-1] - warm > GROWTH
    return int(bool(soak.bad or failed_steps or exit_code or grew or answered < ANSWERED))


if __name__ == "__main__":
    sys.exit(main())
