"""nic_controller and nic_guard in a closed loop, on a machine that keeps changing.

By default that is six joints, sped up to 1 kHz. It meets dropouts, bursts, bad values, parameter
changes, freezes and kills. Exits 1 on a bad command, on a false stop, on memory that grows, on a
guard that is late or trips for nothing, or if the loop does not keep coming back.
"""

import argparse
import math
import random
import re
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

from node_setup import ros_domain, wait_until  # isort: skip

import rclpy
from scenarios.arm import servo_arm
from scenarios.timed_models import fitted
from std_srvs.srv import SetBool

from nic_ros.export.parameters import parameters_path, write_parameters
from nic_ros.nodes.common.rclpy_internals import take_waiting
from nic_ros.nodes.topics.plain import kind_for, message_of, values_in
from nic_ros.simulation.fitted import plant_of
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.rig import Change

PLANTS = {"six joints": servo_arm(6)} | {n: find_plant(n) for n in ("base", "motor", "rov")}
BAD_VALUES = (math.nan, math.inf, -math.inf, 1e300, -1e300)
IN_FLIGHT = 0.5  # seconds for which a command from before a change of bounds may still arrive
GROWTH = 1.0  # megabytes, after the first fifth of the run
ANSWERED = 0.75  # commands for each arrival, where a burst is one; the rest fall in stops
FREEZE_EVERY = 30  # parameter changes
KILLS = 3
GUARD_DELAY = 0.6  # seconds: its timeout, and a tenth for a busy machine


class Soak:
    def __init__(self, ros, model, period, seed):
        self.ros, self.model, self.period, self.seed = ros, model, period, seed
        self.plant = plant = plant_of(model)  # its equations take little time to simulate
        self.rig = plant.open(seed, Change(gain=lambda t: 1.05 + 0.3 * math.sin(t / 1000)))
        self.output = ros.node.create_publisher(kind_for(len(self.rig.measure())), "output", 100)
        self.reference = ros.node.create_publisher(kind_for(len(plant.references)), "reference", 10)
        # No executor spins this node: the machine takes its commands itself, and so on time.
        self.quiet = rclpy.create_node("machine", context=ros.node.context)
        ros.cleanup.callback(self.quiet.destroy_node)
        self.inbox = self.quiet.create_subscription(
            kind_for(len(plant.limits)), "command", print, 1000
        )
        self.commands, self.bad, self.delays = self.rig.rest, [], []
        self.share = 1.0  # of the plant's limits, that the bounds are
        self.counts = Counter()
        self.done, self.steady = threading.Event(), threading.Event()

    def on_command(self, message):
        self.commands = values_in(message)
        self.counts["commands"] += 1
        pairs = zip(self.commands, self.plant.limits, strict=True)
        if not all(self.share * low <= u <= self.share * high for u, (low, high) in pairs):
            self.bad.append(self.commands)

    def drive(self):
        """Be the plant, a sensor on a bad network, and the source of references."""
        rng, silent, held, burst = random.Random(self.seed), 0, [], 1
        due = time.monotonic()
        # A real sensor keeps its rate, so what this thread is late for comes as one more burst.
        while not self.done.wait((due := due + self.period) - time.monotonic()):
            for message in take_waiting(self.inbox, 1000):
                self.on_command(message)
            self.rig.apply(self.commands)
            if rng.random() < 0.01:
                targets = [rng.uniform(*span) for span in self.plant.references]
                self.reference.publish(self.spoilt(targets, rng, 0.1))
            if rng.random() < 0.002:
                burst = rng.choice((1, 1, 2, 3))
            if silent:
                silent -= 1
            elif rng.random() < 0.002 and not self.steady.is_set():
                silent = rng.choice((1, 2, 5, 30, 100))
                self.counts["dropouts"] += 1
            else:
                held.append(self.spoilt(self.rig.measure(), rng, 0.01))
            if len(held) >= burst and time.monotonic() < due + self.period:
                self.counts.update({"outputs": len(held), "arrivals": 1, "bursts": len(held) > 1})
                while held:
                    self.output.publish(held.pop(0))

    def spoilt(self, values, rng, chance):
        if rng.random() < chance:
            values[rng.randrange(len(values))] = rng.choice(BAD_VALUES)
            self.counts["bad values"] += 1
        return message_of(values)

    def change_something(self, rng):
        self.counts["changes"] += 1
        share = rng.uniform(0.6, 1.0)
        lows, highs = (
            [share * end for end in ends] for ends in zip(*self.plant.limits, strict=True)
        )
        # A penalty far above the tuned one is a lag, which makes the loop swing in earnest.
        rates = [rng.uniform(0.5, 2.0) * command.mu_rate for command in self.model.commands]
        values, valid = rng.choice(
            [
                ({"mu": rng.choice((0, "1e-7", 1e-6))}, True),
                ({"mu_rate": rates, "rate_limit": rng.choice((0, 500))}, True),
                ({"u_min": lows, "u_max": highs}, True),
                ({"adapt": rng.random() < 0.7}, True),
                ({"model_file": "model.yaml"}, True),
                ({"output_timeout": rng.uniform(0.1, 0.3)}, True),
                ({"model_file": "absent.yaml"}, False),
                ({"mu": math.nan, "u_max": 100.0}, False),
            ]
        )
        if "u_min" in values:
            self.share = max(self.share, share)
        if self.ros.set_parameters("nic_controller", **values).successful != valid:
            self.bad.append(values)
        if rng.random() < 0.05:
            for enabled in (False, True):
                self.ros.call("nic_controller/enable", SetBool, data=enabled)
        time.sleep(IN_FLIGHT)
        if "u_min" in values:
            self.share = share

    def acknowledge(self, controller):
        """Nothing here is a reason to stop for good. Count such a stop, and go on."""
        if (stops := controller.log.count("Stopped:")) > self.counts["false stops"]:
            self.counts["false stops"] = stops
            self.ros.call("nic_controller/enable", SetBool, data=True)

    def silence(self, controller, number):
        """Send a signal to a controller that is commanding, and time the guard's safe message."""
        self.steady.set()
        time.sleep(1)  # for a dropout to pass
        wait_until(lambda: any(self.commands) or self.acknowledge(controller), "control")
        controller.process.send_signal(number)
        began = time.monotonic()
        wait_until(lambda: not any(self.commands), "the guard")
        self.delays.append(time.monotonic() - began)
        self.steady.clear()


def megabytes(node):
    """Return its own memory. Pages of files come and go with the system's needs."""
    status = Path(f"/proc/{node.process.pid}/status").read_text()
    return sum(map(int, re.findall(r"(?:RssAnon|VmSwap):\s*(\d+)", status))) * 1024 / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plant", default="six joints", choices=PLANTS)
    parser.add_argument("--rate", type=float, default=1000, help="of the machine, in Hz")
    args = parser.parse_args()
    model = fitted(PLANTS[args.plant])[1]
    model = replace(model, sample_time=model.decimation / args.rate)

    with tempfile.TemporaryDirectory() as folder, ros_domain(Path(folder)) as ros:
        model.save(file := Path(folder) / "model.yaml")
        write_parameters(model, file)
        settings = ("--params-file", parameters_path(file), "-p", "safe_command:=0.0")
        guard, controller = ros.start("guard", *settings), ros.start("controller", *settings)
        soak, rng, memory = Soak(ros, model, 1 / args.rate, args.seed), random.Random(args.seed), []
        driver = threading.Thread(target=soak.drive, daemon=True)
        driver.start()
        end = time.monotonic() + args.seconds
        while time.monotonic() < end:
            soak.change_something(rng)
            soak.acknowledge(controller)
            if soak.counts["changes"] % FREEZE_EVERY == 0:
                soak.silence(controller, signal.SIGSTOP)
                controller.process.send_signal(signal.SIGCONT)
            memory.append((megabytes(controller), megabytes(guard)))
        counts, exit_code = soak.counts.copy(), controller.stop()
        wait_until(lambda: not any(soak.commands), "the safe command")
        soak.share = 1.0
        for _ in range(KILLS):
            soak.silence(ros.start("controller", *settings), signal.SIGKILL)
        soak.done.set()
        driver.join()
        exit_code = exit_code or guard.stop()
        faults = [line for line in controller.log.splitlines() if "Stopped:" in line]
        trips = guard.log.count("fell silent")

    answered = counts["commands"] * model.decimation / counts["arrivals"]
    print(f"{args.seconds:g} s: " + ", ".join(f"{n} {name}" for name, n in sorted(counts.items())))
    print(f"Bad commands: {len(soak.bad)} {soak.bad[:5]}. False stops: {len(faults)}.")
    print(*sorted({line.partition("Stopped: ")[2] for line in faults}), sep="\n")
    print(f"Answered: {answered:.1%}. Exit code: {exit_code}.")
    print(
        f"Guard: {trips} trips for {len(soak.delays) - KILLS} freezes and {KILLS} kills, "
        f"after {min(soak.delays):.3f} to {max(soak.delays):.3f} s. "
        f"Late: {sum(delay >= GUARD_DELAY for delay in soak.delays)}."
    )
    growths = []
    for name, warm, last in zip(
        ("controller", "guard"), memory[len(memory) // 5], memory[-1], strict=True
    ):
        print(
            f"The {name}'s memory: {warm:.1f} MB at a fifth of the run, {last:.1f} MB at its end."
        )
        growths.append(last - warm)
    guarded = trips == len(soak.delays) and max(soak.delays) < GUARD_DELAY
    sound = guarded and max(growths) <= GROWTH and answered >= ANSWERED
    return int(bool(soak.bad or faults or exit_code or not sound))


if __name__ == "__main__":
    sys.exit(main())
