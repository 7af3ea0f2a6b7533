"""nic demo: the whole way through, on real nodes, leaving nothing behind."""

import importlib.util
import os
import re
import signal
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from support.plants import law
from support.ros import wait_until

from nic_ros import Controller, Model
from nic_ros.cli.demo import arm
from nic_ros.cli.demo.processes import private_environment, running_nodes
from nic_ros.cli.main import main
from nic_ros.simulation import mujoco_arm
from nic_ros.simulation.closed_loop import follow
from nic_ros.simulation.rig import Change


@pytest.fixture
def demo(tmp_path):
    """Start `nic demo` in the test's folder."""
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "nic_ros", "demo", "--dir", tmp_path, *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen(command, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        process.terminate()
        process.communicate()


def running_in(folder):
    """Return the command line of each process that works in `folder`, by its id."""
    found = {}
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            if (entry / "cwd").readlink() == folder.resolve():
                found[int(entry.name)] = (entry / "cmdline").read_text()
        except OSError:
            continue
    return found


def test_it_tracks_and_keeps_what_an_earlier_run_left(demo, tmp_path):
    (tmp_path / "thruster_1_bag").mkdir()
    (tmp_path / "thruster_1_bag" / "recording").write_text("precious")
    process = demo("--plant", "thruster")
    printed, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, "")
    assert not running_in(tmp_path)
    assert [path.read_text() for path in (tmp_path / "thruster_1_bag").iterdir()] == ["precious"]
    assert (tmp_path / "thruster_2.png").read_bytes().startswith(b"\x89PNG")

    loop = np.genfromtxt(tmp_path / "thruster_2.csv", delimiter=",", names=True)
    error = np.sqrt(np.mean((loop["output"] - loop["reference"]) ** 2))
    assert float(re.search(r"Tracking error: (\S+) RMS", printed)[1]) == pytest.approx(error, 0.01)
    assert error < 0.1 * loop["reference"].std()


def test_two_joints_are_recorded_under_their_old_controller_and_then_track(demo, tmp_path):
    process = demo("--plant", "arm")
    printed, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, "")
    assert "under a rough controller" in printed
    loop = np.genfromtxt(tmp_path / "arm_1.csv", delimiter=",", names=True)
    for joint in "12":
        reference = loop[f"reference_{joint}"]
        assert np.std(loop[f"output_{joint}"] - reference) < 0.2 * reference.std()


def arm_error(model, rest, delay):
    """Return the RMS error without ROS, on a round trip that starts after `rest` samples."""
    poses, times = mujoco_arm.poses(2), mujoco_arm.SAMPLE_TIME * np.arange(-rest, 300)
    r = np.array([mujoco_arm.planned(poses, time) for time in times])
    controller = law(Controller(model, max_step=0.03))
    loop = follow(mujoco_arm.Arm().plant, controller, r, "trajectory", Change(delay=delay))
    return np.sqrt(np.mean((loop.y - r)[rest:] ** 2))


@pytest.mark.skipif(not importlib.util.find_spec("mujoco"), reason="the extra `arm` is missing")
def test_the_arm_in_short_beats_its_own_servos_with_and_without_the_payload(tmp_path, capsys):
    assert arm.run(tmp_path, moves=2, duration=15.0) == 0
    assert not running_in(tmp_path)
    ours, servos = (
        np.loadtxt(tmp_path / f"mujoco_arm_1{name}.csv", delimiter=",", skiprows=1)
        for name in ("", "_servos")
    )
    assert ours[:, :7] == pytest.approx(servos[:, :7])  # the same times and the same trajectory
    errors = np.array([np.split(run[:, 7:13] - run[:, 1:7], 2) for run in (ours, servos)])
    ratios = np.divide(*np.sqrt(np.mean(errors**2, axis=(2, 3))))
    printed = re.findall(r"mrad +([\d.]+)$", capsys.readouterr().out, re.MULTILINE)
    assert list(map(float, printed)) == pytest.approx(ratios, abs=6e-4)
    assert ratios[0] < 0.1 and ratios[1] < 0.3
    assert (errors[1, 1] - errors[1, 0])[:, 1].mean() > 0.002  # the payload bends the servos
    log = (tmp_path / "mujoco_arm_1.log").read_text()
    assert "Guarding" in log and "[ERROR]" not in log
    # The nodes start the move at whatever sample they meet, so no start may be a lucky one.
    model = Model.load(tmp_path / "mujoco_arm_1.yaml")
    for rest, delay in product((30, 101, 310), (0, 1)):
        assert arm_error(model, rest, delay) < 0.1 * np.sqrt(np.mean(errors[1] ** 2))


@pytest.mark.parametrize(
    ("number", "moment", "exit_code"),
    [
        (signal.SIGINT, "nic_ros\0identify", 130),
        (signal.SIGTERM, "nodes.identifier", 130),
        (signal.SIGKILL, "nodes.identifier", -signal.SIGKILL),
    ],
    ids=["ctrl-c in the fit", "sigterm", "sigkill"],
)
def test_a_signal_leaves_nothing_running(demo, tmp_path, number, moment, exit_code):
    process = demo()
    wait_until(lambda: moment in "".join(running_in(tmp_path).values()), moment, timeout=120)
    process.send_signal(number)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == exit_code
    assert "Traceback" not in errors
    if number == signal.SIGKILL:
        wait_until(lambda: not running_in(tmp_path), "the nodes to end")
    assert not running_in(tmp_path)


def test_a_signal_while_a_node_starts_leaves_nothing_running(tmp_path, monkeypatch):
    popen = subprocess.Popen

    def interrupted(*arguments, **options):
        process = popen(*arguments, **options)
        signal.raise_signal(signal.SIGTERM)
        return process

    monkeypatch.setattr(subprocess, "Popen", interrupted)
    with pytest.raises(KeyboardInterrupt), running_nodes(tmp_path / "log") as nodes:
        nodes.start("demo.plant", plant="tank")
    assert not running_in(tmp_path)


def test_a_node_that_dies_is_named_and_the_others_are_stopped(demo, tmp_path):
    process = demo()
    (plant,) = wait_until(
        lambda: [pid for pid, line in running_in(tmp_path).items() if "nodes.demo.plant" in line]
    )
    os.kill(plant, signal.SIGKILL)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 2
    assert "the plant ended during the recording" in errors
    assert not running_in(tmp_path)


def test_the_users_network_settings_are_not_inherited():
    users = {
        "ROS_DOMAIN_ID": "50",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "robot",
        "ROS_DISCOVERY_SERVER": "robot",
        "FASTRTPS_DEFAULT_PROFILES_FILE": "robot.xml",
        "CYCLONEDDS_URI": "robot.xml",
        "RMW_IMPLEMENTATION": "rmw_zenoh_cpp",
    }
    env = private_environment(users | {"AMENT_PREFIX_PATH": "/opt/ros"})
    assert not env.items() & users.items()
    assert env["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert env["AMENT_PREFIX_PATH"] == "/opt/ros"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--plant", "moter"], "motor"), (["--dir", "/dev/null/demo"], "Choose another --dir")],
)
def test_bad_arguments_are_refused(capsys, arguments, message):
    assert main(["demo", *arguments]) == 2
    assert message in capsys.readouterr().err
