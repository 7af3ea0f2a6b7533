"""nic_controller with an identified model, on a machine or a network that is not as recorded."""

import itertools
import math
import re
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from support.bench import Bench, Wire
from support.identified import identified
from support.ros import wait_until

from nic_ros.cli.demo.plants import wiring_for
from nic_ros.export.parameters import array_of
from nic_ros.nodes.topics.plain import kind_for, message_of, values_in
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.rig import Change

pytestmark = pytest.mark.parametrize("name", ["thruster", "base"], ids=["one loop", "several"])


class Machine(Bench):
    """A simulated plant on the bench. It stands at rest until control has begun."""

    def __init__(self, ros, name, change=None, period=None, **parameters):
        self.plant = plant = find_plant(name)
        self.rig, self.outputs, count = plant.open(0, change), [], len(plant.references)
        wires = {role: Wire(role, kind_for(count), message_of) for role in ("output", "reference")}
        command = Wire("command", kind_for(len(plant.limits)), values_in)
        super().__init__(ros, period=period or plant.sample_time, command=command, **wires)
        self.start(
            model=replace(identified(name), sample_time=self.period),
            reference=array_of("reference", range(count), count),
            **wiring_for(plant) | {"stop_if_unresponsive": None} | parameters,
        )
        self.reach = np.array(plant.references)[:, 1] / 2

    def move(self):
        """Let a sample pass, and return the sensors."""
        self.rig.apply(values_in(self.messages[-1]) if self.messages else self.rig.rest)
        self.outputs.append(self.rig.truth())
        return self.rig.measure()

    def answer(self, y):
        """Wait for the command, which can be overtaken by the answer that `feed` waits for."""
        sent = len(self.messages)
        self.feed(y)
        wait_until(lambda: self.messages[sent:] or "Sent the safe command" in self.process.log)

    def follow(self, samples, every=1, periods=None):
        """Stream a sine, a value in `every` samples. Return the error's share in the last half."""
        if not self.messages:
            self.engage(self.rig.measure(), self.rig.measure())
        sine = np.outer(np.sin(np.arange(samples + 1) * math.pi / 50), self.reach)
        for t in range(samples):
            self.period = next(periods) if periods else self.period
            if t % every == 0:
                self.publish("reference", sine[t + 1].tolist())
            self.answer(self.move())
        errors = (self.outputs[-samples:] - sine[:-1])[samples // 2 :] / self.reach
        return float(np.sqrt(np.mean(errors**2)))

    def figures(self, key):
        return [float(text) for text in self.wait_for_status("")[1][key].split(",")]


def test_the_estimates_show_a_stronger_machine_and_adapt_is_live(ros, name):
    machine = Machine(ros, name, Change(gain=1.4), adapt=False)
    assert machine.follow(100) < 0.2
    assert set(machine.figures("gain_estimate")) == {1}
    assert machine.set(adapt=True).successful
    assert machine.follow(300) < 0.2
    estimates = machine.figures("gain_estimate")
    assert len(estimates) == len(machine.reach) and 1.1 < max(estimates) < 1.7


def test_a_machine_past_the_margins_makes_it_back_off_and_say_so(ros, name):
    machine = Machine(ros, name, Change(delay=4.5))  # the margins are about 2.5 samples
    machine.follow(150)
    _, values = machine.wait_for_status("has backed off")
    assert (values["backed_off"], values["state"]) == ("true", "controlling")


@pytest.mark.parametrize(
    ("change", "reason"),
    [(Change(gain=3, delay=4), "than (it was )?recorded"), (Change(gain=-1), "swapped leads")],
    ids=["far stronger and later", "reversed"],
)
def test_what_backing_off_cannot_cure_soon_stops_it_with_the_reason(ros, name, change, reason):
    machine = Machine(ros, name, change)
    machine.follow(100)
    machine.wait_for_stop(machine.rig.rest)
    assert re.search(f"Stopped: .*{reason}", machine.process.log)
    for command in np.transpose(machine.commands):  # none has sat on a limit for long
        assert max(len(list(run)) for _, run in itertools.groupby(command)) < 60


def test_it_controls_through_a_rate_that_wanders_with_a_warning(ros, name):
    machine = Machine(ros, name)
    nominal = machine.period
    periods = (nominal / (1 + 0.14 * math.sin(t / 60)) for t in itertools.count())
    assert machine.follow(400, periods=periods) < 0.1
    machine.follow(80, periods=itertools.repeat(nominal / 0.87))
    machine.wait_for_status("slower than the model's")
    assert "Sent the safe command" not in machine.process.log


@pytest.mark.parametrize("size", [2, 3])
def test_it_controls_through_bursts_on_wall_time(ros, name, size):
    machine = Machine(ros, name, period=0.025, use_sim_time=False, output_timeout=5)  # a busy host
    done = threading.Event()

    def sense():
        start, held = time.monotonic(), []
        for t in itertools.count():
            if done.wait(start + t * machine.period - time.monotonic()):
                return
            held.append(machine.move())
            if len(held) == size:
                while held:
                    machine.publish("output", held.pop(0))

    (sensor := threading.Thread(target=sense, daemon=True)).start()
    ros.cleanup.callback(sensor.join)
    ros.cleanup.callback(done.set)
    machine.wait_for_status("arrive in bursts", lambda: machine.aim(machine.reach.tolist()))
    wait_until(lambda: np.abs(machine.outputs[-40:] / machine.reach - 1).max() < 0.15, "the aim")
    assert "Sent the safe command" not in machine.process.log


def test_a_slow_reference_gives_a_smooth_command_and_little_lag(ros, name):
    machine = Machine(ros, name)
    assert machine.follow(300, every=5) < 0.1  # met as steps, however fast, it is 0.11
    moves = np.diff(machine.commands[-150:], axis=0) / np.ptp(machine.plant.limits[0])
    assert np.sqrt(np.mean(moves**2)) < 0.05
