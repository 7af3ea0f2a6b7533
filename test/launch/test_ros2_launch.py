"""control.launch.py under the real `ros2 launch`: its arguments, its guard, and its end."""

import os
import re
import signal

import pytest
from support.bench import Bench, Sensor, save_model
from support.launching import LAUNCH
from support.models import linear_model
from support.ros import ros_domain, wait_until

SAFE = -0.25


@pytest.fixture
def domain(tmp_path):
    with ros_domain(tmp_path) as ros:
        yield ros
    for process in ros.processes:
        print(process.log)


def launch(ros, *arguments):
    model = save_model(ros, linear_model(sample_time=0.05))
    settings = f"model_file: {model}, safe_command: {SAFE}, output_timeout: 60"
    settings += ", stop_if_unresponsive: false"  # this sensor stands still
    (ros.folder / "file.yaml").write_text(f"/**: {{ros__parameters: {{{settings}}}}}")
    return ros.run(
        "ros2", "launch", LAUNCH / "control.launch.py", "params_file:=file.yaml", *arguments
    )


def controlling(ros, *arguments):
    """Return the bench, the launch, and the process ids of the guard and the controller."""
    bench, process = Bench(ros, period=0.05), launch(ros, *arguments)
    Sensor(bench)
    wait_until(lambda: bench.publish("reference", 0.25) or bench.messages, "control to start")
    wait_until(lambda: any(status.message == "Armed." for status in bench.statuses), "the guard")
    return bench, process, *map(int, re.findall(r"started with pid \[(\d+)\]", process.log))


def has_ended(pid):
    try:
        with open(f"/proc/{pid}/stat") as stat:
            return ") Z " in stat.read()
    except OSError:
        return True


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_end_of_the_launch_alone_stops_the_nodes_safely(domain, number):
    bench, process, *nodes = controlling(domain)
    process.stop(number)
    bench.wait_for_stop(SAFE)
    wait_until(lambda: all(map(has_ended, nodes)), "the nodes to end")


def test_the_guard_stops_the_plant_for_a_killed_controller_and_then_the_launch_ends(domain):
    bench, process, _, controller = controlling(domain, "name:=left")
    assert {"left", "left_guard"} <= set(domain.node.get_node_names())
    os.kill(controller, signal.SIGKILL)
    bench.wait_for_stop(SAFE)
    process.wait()
    assert "left fell silent" in process.log


@pytest.mark.parametrize(
    ("argument", "reason"),
    [("umax:=0.5", "no argument umax. Did you mean u_max?"), ("y_max:=1", "in params_file")],
)
def test_an_unknown_argument_is_refused(domain, argument, reason):
    process = launch(domain, argument)
    assert process.wait() == 1
    assert reason in process.log and "process started" not in process.log
