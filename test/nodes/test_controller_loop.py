"""A closed loop with nic_controller, and what the node says of it."""

import statistics
import sys

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Float64
from support.bench import Bench, save_model
from support.models import linear_model
from support.ros import wait_until

from nic_ros import Dataset, identify
from nic_ros.simulation.experiment import record
from nic_ros.simulation.plants import find_plant


def test_a_loop_between_processes_tracks_and_follows_a_change_of_mu(ros):
    plant = find_plant("cubic")
    data = Dataset.from_arrays(*record(plant, 500), sample_time=plant.sample_time)
    model = identify(data, method="paper", order=1, degree=5)
    outputs = ros.collect("output")
    reference = ros.node.create_publisher(Float64, "reference", 1)
    ros.node.create_timer(0.05, lambda: reference.publish(Float64(data=1.0)))
    processes = [
        ros.start("plant", plant="cubic", clock="lockstep", speed=5),
        ros.start(
            "controller",
            model_file=save_model(ros, model),
            use_sim_time=True,
            allow_unfit_model=True,
        ),
    ]

    def settles_between(low, high):
        wait_until(lambda: len(outputs) > 50 and all(low < m.data < high for m in outputs[-50:]))

    settles_between(0.9, 1.1)
    assert ros.set_parameters("nic_controller", mu=2).successful
    wait_until(lambda: statistics.mean(m.data for m in outputs[-50:]) < 0.8)
    assert ros.set_parameters("nic_controller", mu=0).successful
    settles_between(0.9, 1.1)
    assert [process.stop() for process in processes] == [0, 0]


def test_diagnostics_and_plots_show_the_loop_and_a_plant_that_has_changed(ros):
    errors, predictions = (
        ros.collect(f"nic_controller/{name}") for name in ("error", "prediction")
    )
    bench = Bench(ros).start(model=linear_model(rmse=0.01))
    plant = {"y": 0.0, "u": bench.engage(), "gain": 0.5}

    def run():
        plant["y"] = 0.5 * plant["y"] + plant["gain"] * plant["u"]
        plant["u"] = bench.step(plant["y"])

    def figures(text):
        bench.wait_for_status(text, run)  # the next one covers only this state of things
        status, values = bench.wait_for_status(text, run)
        assert values.pop("state") == "controlling"
        return status.level, {name: float(value) for name, value in values.items()}

    level, values = figures("Controlling")
    assert level == DiagnosticStatus.OK
    assert values["tracking_error"] < 1e-9 and values["saturation"] == values["late_samples"] == 0
    assert 0 < values["step_time"] <= values["step_time_max"]

    plant["gain"] = 0.25  # the output settles at 1/6, where the model expects 1/4
    level, values = figures("the plant has changed")
    assert level == DiagnosticStatus.WARN and "the plant has changed" in bench.process.log
    assert values["tracking_error"] == pytest.approx(1 / 12, rel=0.2)
    assert (errors[-1].data, predictions[-1].data) == pytest.approx((1 / 12, 1 / 4))

    bench.aim(5)
    assert figures("mostly on a bound")[1]["saturation"] == 1


def test_the_node_needs_no_library_of_identification_and_starts_no_blas_threads(ros):
    script = (
        "import os, sys\n"
        "del os.environ['OPENBLAS_NUM_THREADS']\n"
        "for name in 'scipy highspy osqp rosbags matplotlib tqdm'.split():\n"
        "    sys.modules[name] = None\n"
        "def watch(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'numpy':\n"
        "        print('threads:', os.environ.get('OPENBLAS_NUM_THREADS'), flush=True)\n"
        "sys.addaudithook(watch)\n"
        "from nic_ros.nodes.controller import main\n"
        "raise SystemExit(main())"
    )
    bench = Bench(ros)
    arguments = ["-p", f"model_file:={save_model(ros)}", "-p", "use_sim_time:=true"]
    node = ros.run(sys.executable, "-c", script, "--ros-args", *arguments)
    assert bench.engage() == 0.5
    assert "threads: 1" in node.log and "threads: None" not in node.log
