"""nic_identifier, from waiting to a model."""

import itertools
import json
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.time import Time
from rosbags.rosbag2 import Reader
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64
from std_srvs.srv import Trigger
from support.ros import wait_until

from nic_ros import Controller, Model
from nic_ros.data.bag.writer import BagWriter
from nic_ros.data.loading import load_dataset

CONFIG = Path(__file__).parents[2] / "config" / "identifier.yaml"


def reported(statuses, key):
    return [pair.value for status in statuses for pair in status.values if pair.key == key]


def start(ros, node="/nic_identifier"):
    wait_until(lambda: ros.call(f"{node}/start", Trigger).success, "the start")


@pytest.mark.parametrize("stride", [1, 2])
def test_the_bag_gives_the_data_that_the_loop_carried_in_simulated_time(ros, stride):
    outputs, commands, statuses = ros.collect("output"), ros.collect("command"), ros.statuses()
    ros.start("demo.plant", plant="tank", clock="lockstep", speed=100, outputs_per_command=stride)
    identifier = ros.start(
        "identifier",
        use_sim_time=True,
        excitation="steps",
        u_min=0,
        u_max=1,
        safe_command=0,
        duration=200 * stride,
        sample_time=2 * stride,
        bag="bag",
    )
    wait_until(lambda: len(outputs) > 50 and "waiting" in reported(statuses, "state"))
    assert not commands
    assert not (ros.folder / "bag").exists()
    start(ros)
    wait_until(lambda: "fitting" in reported(statuses, "state"), "the fit")
    assert "already started" in ros.call("/nic_identifier/start", Trigger).message
    assert identifier.stop() == 0

    data = load_dataset(ros.folder / "bag", "/command", "/output", sample_time=2 * stride)
    assert data.sample_time == 2 * stride
    # At first, the plant may not have fallen into step.
    u, y = data.segments[-1].u[:, 0], data.segments[-1].y[:, 0]
    assert len(y) > 80
    sent, seen = [m.data for m in commands], [m.data for m in outputs]
    first = seen.index(y[0])
    assert y.tolist() == seen[first::stride][: len(y)]
    last = int(reported(statuses, "commands")[-1])
    assert u[-80:].tolist() == sent[last - 80 : last]
    assert "recording" in reported(statuses, "state")
    assert reported(statuses, "progress")[-1] == "1"
    assert "nic identify bag -u /command -y /output" in identifier.log


def test_excited_moves_a_running_loops_reference_and_the_model_is_of_its_plant(ros):
    """The old loop is u = 4 (r - y), around y[t+1] = 0.9 y[t] + 0.1 u[t]."""
    output, command = (ros.node.create_publisher(Float64, name, 10) for name in ("y", "u"))
    clock, references = ros.node.create_publisher(Clock, "/clock", 10), ros.collect("r")
    identifier = ros.start(
        "identifier",
        **{"output": "y", "command": "u", "excited": "r", "excitation": "steps"},
        **{"u_min": -0.25, "u_max": 0.25, "safe_command": 0.125, "duration": 30},
        use_sim_time=True,
        autostart=True,
    )
    y, ticks, commands = 0.0, itertools.count(1), []
    while "Fitting" not in identifier.log:
        assert identifier.process.poll() is None
        clock.publish(Clock(clock=Time(nanoseconds=next(ticks) * 10**8).to_msg()))
        commands.append(4 * ((references[-1].data if references else 0.0) - y))
        for publisher, value in ((output, y), (command, commands[-1])):
            ros.get_parameter("nic_identifier", "seed")  # so that it takes them in this order
            publisher.publish(Float64(data=value))
        ros.get_parameter("nic_identifier", "seed")
        y = 0.9 * y + 0.1 * commands[-1]
    assert identifier.wait(120) == 0
    assert max(abs(r.data) for r in references) <= 0.25 and references[-1].data == 0.125

    controller = Controller(Model.load(ros.folder / "model.yaml"))
    assert controller.resting_command(0.1) == pytest.approx(0.1, abs=0.005)
    assert 0.25 < controller.u_max <= max(commands)
    written = yaml.safe_load((ros.folder / "model.params.yaml").read_text())
    assert written["/**"]["ros__parameters"].get("safe_command") != 0.125


def test_on_the_shipped_file_it_only_listens_and_fits_any_fields(ros):
    clock = ros.node.create_publisher(Clock, "/clock", 10)
    odometry = ros.node.create_publisher(Odometry, "/robot1/odom", 10)
    teleop = ros.node.create_publisher(TwistStamped, "/robot1/cmd_vel", 10)
    statuses = ros.statuses()
    rng, state = np.random.default_rng(0), {"t": 100, "y": 0.0}

    def drive():
        state["t"] += 1
        tick, measured, command = Clock(), Odometry(), TwistStamped()
        tick.clock.sec = state["t"]
        measured.twist.twist.angular.z = state["y"] + 1e-3 * rng.standard_normal()
        command.twist.angular.z = rng.uniform(-1, 1)
        state["y"] = 0.7 * state["y"] + 0.3 * command.twist.angular.z
        clock.publish(tick)
        odometry.publish(measured)
        teleop.publish(command)

    timer = ros.node.create_timer(0.01, drive)
    identifier = ros.start(
        "identifier",
        *("--params-file", CONFIG, "-r", "__ns:=/robot1"),
        use_sim_time=True,
        output="odom:twist.twist.angular.z",
        command="cmd_vel:angular.z",
        duration=10_000,
        method="paper",
    )
    start(ros, "/robot1/nic_identifier")
    wait_until(lambda: max(map(int, ["0", *reported(statuses, "commands")])) > 250)
    assert ros.node.count_publishers("/robot1/cmd_vel") == 1
    assert ros.call("/robot1/nic_identifier/stop", Trigger).success
    timer.cancel()
    assert identifier.wait(120) in (0, 1)

    model = Model.load(ros.folder / "model.yaml")
    assert (model.method, model.sample_time) == ("paper", pytest.approx(1, rel=0.05))
    assert model.commands[0].channel.name == "/robot1/cmd_vel:twist.angular.z"
    assert "nav_msgs/msg/Odometry" in (ros.folder / "model.params.yaml").read_text()
    (bag,) = ros.folder.glob("model_2*")
    with Reader(bag) as reader:
        hashes = {connection.msgtype: connection.digest for connection in reader.connections}
    assert len(hashes) == 2
    for kind, digest in hashes.items():
        for described in Path(sys.prefix).glob(f"share/{kind}.json"):  # where the wheels are used
            assert digest == json.loads(described.read_text())["type_hashes"][0]["hash_string"]


def write_bag(path, commands):
    bag, y = BagWriter(path), 0.0
    for t, u in enumerate(commands, start=1):
        for topic, value in (("/output", y), ("/command", u)):
            bag.write(topic, "std_msgs/msg/Float64", t * 10**7, struct.pack("<BBxxd", 0, 1, value))
        y = 0.6 * y + 0.4 * u
    bag.close()
    return {file: file.read_bytes() for file in path.iterdir()}


def test_existing_bags_are_fitted_as_one_and_nothing_moves(ros):
    commands = ros.collect("command")
    files = write_bag(ros.folder / "bag", np.random.default_rng(0).uniform(-1, 1, 300))
    write_bag(ros.folder / "more", np.random.default_rng(1).uniform(-1, 1, 200))
    identifier = ros.start(
        "identifier",
        bag=["bag", "more"],
        excitation="steps",
        autostart=True,
        u_min=-2,
        y_max=3,
        method="paper",
    )
    assert identifier.wait(120) == 0
    model = Model.load(ros.folder / "model.yaml")
    assert model.u_min == -2 and model.samples > 450
    assert "--params-file model.params.yaml" in identifier.log
    assert "\n    y_max: 3.0  #" in (ros.folder / "model.params.yaml").read_text()
    assert {file: file.read_bytes() for file in (ros.folder / "bag").iterdir()} == files
    assert not commands


def test_a_failed_fit_says_why_and_keeps_the_bag(ros):
    files = write_bag(ros.folder / "bag", np.ones(300))
    identifier = ros.start("identifier", bag="bag")
    assert identifier.wait(120) == 2
    assert "The fit failed" in identifier.log
    assert "Traceback" not in identifier.log
    assert {file: file.read_bytes() for file in (ros.folder / "bag").iterdir()} == files


def test_a_start_with_no_sensor_is_refused_with_the_reason(ros):
    identifier = ros.start("identifier", excitation="chirp", u_min=-1, u_max=1)
    answer = ros.call("/nic_identifier/start", Trigger)
    assert not answer.success
    assert "nothing publishes /output" in answer.message
    assert not ros.call("/nic_identifier/stop", Trigger).success
    assert identifier.stop() == 0
    assert not list(ros.folder.glob("model*"))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"excitation": "steps"}, "needs both u_min and u_max"),
        ({"excited": "reference"}, "excited is set, but the excitation is passive"),
        ({"model_file": "/dev/null/model.yaml"}, "cannot write /dev/null/model.yaml"),
        ({"bag": "run", "model_file": "run/model.yaml"}, "cannot be in the bag"),
        ({"bag": ["one", "two"]}, "there is no bag at one"),
    ],
)
def test_bad_configuration_is_one_line_at_start_up(ros, parameters, message):
    identifier = ros.start("identifier", **parameters)
    assert identifier.wait() == 2
    (line,) = [line for line in identifier.log.splitlines() if "[rmw_" not in line]
    assert message in line
