"""nic_plant, as a process."""

from itertools import pairwise

import pytest
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64
from support.ros import wait_until

from nic_ros.simulation.plants import find_plant


def test_the_output_follows_the_command_and_the_load(ros):
    outputs, clock = ros.collect("output"), ros.collect("/clock", Clock)
    command = ros.node.create_publisher(Float64, "command", 10)
    plant = ros.start("demo.plant", plant="cubic", clock="simulated", speed=10)
    ros.node.create_timer(0.01, lambda: command.publish(Float64(data=1.0)))
    # y = y / (1 + y^2) + u^3 has its fixed point at 1.4656 for u = 1, and at 0 for u = 0.
    wait_until(lambda: outputs and outputs[-1].data == pytest.approx(1.4656, abs=0.01))
    assert ros.set_parameters("nic_plant", load=-2).successful
    wait_until(lambda: outputs[-1].data == pytest.approx(-1.4656, abs=0.01))
    assert wait_until(lambda: clock) and plant.stop() == 0


@pytest.mark.parametrize("stride", [1, 3])
def test_lockstep_takes_one_step_for_each_answer(ros, stride):
    command = ros.node.create_publisher(Float64, "command", 10)
    clock, outputs, answered = ros.collect("/clock", Clock), [], []

    def answer(message):
        outputs.append(message.data)
        if len(outputs) % stride == 0:
            answered.append(len(outputs) - 1)
            command.publish(Float64(data=(-1.0) ** len(answered)))

    ros.node.create_subscription(Float64, "output", answer, 10)
    ros.start("demo.plant", plant="cubic", clock="lockstep", speed=10, outputs_per_command=stride)
    wait_until(lambda: len(answered) > 150)
    for count, t in list(enumerate(answered, start=1))[100:149]:
        y = outputs[t]
        assert outputs[t + 1] == pytest.approx(y / (1 + y**2) + (-1) ** count, abs=0.05)
    stamps = [m.clock.sec * 10**9 + m.clock.nanosec for m in clock[:100]]
    assert {b - a for a, b in pairwise(stamps)} == {find_plant("cubic").sample_time * 1e9}


def test_an_unknown_plant_is_refused_in_one_line(ros):
    plant = ros.start("demo.plant", plant="rocket")
    assert plant.wait() == 2
    (line,) = plant.log.splitlines()
    assert line.startswith("nic_plant: error: plant must be one of cubic, duffing")
