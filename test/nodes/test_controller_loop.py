"""A closed loop with nic_controller, and what the node says of it."""

import sys

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from support.bench import Bench, check_tracking_and_mu, cubic_plant_model, save_model
from support.models import linear_model


def test_a_loop_between_processes_tracks_and_follows_a_change_of_mu(ros):
    model = save_model(ros, cubic_plant_model())
    plant = ros.start("demo.plant", plant="cubic", clock="lockstep", speed=5)
    controller = ros.start("controller", model_file=model, use_sim_time=True)
    check_tracking_and_mu(ros)
    assert (controller.stop(), plant.stop()) == (0, 0)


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
        assert (values.pop("state"), values.pop("backed_off")) == ("controlling", "false")
        assert values.pop("limiting") == "none"
        assert values.pop("step").startswith(("compiled", "Python"))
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


def test_it_needs_no_solver_nor_the_executor_that_humble_lacks_and_starts_no_blas_threads(ros):
    script = (
        "import os, sys\n"
        "del os.environ['OPENBLAS_NUM_THREADS']\n"
        "for name in 'scipy highspy osqp rosbags matplotlib tqdm rclpy.experimental'.split():\n"
        "    sys.modules[name] = None\n"
        "def watch(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'numpy':\n"
        "        print('threads:', os.environ.get('OPENBLAS_NUM_THREADS'), flush=True)\n"
        "sys.addaudithook(watch)\n"
        "from nic_ros.nodes.controller.__main__ import main\n"
        "raise SystemExit(main())"
    )
    bench = Bench(ros)
    arguments = ["-p", f"model_file:={save_model(ros)}", "-p", "use_sim_time:=true"]
    arguments += ["-p", "safe_command:=0"]
    node = ros.run(sys.executable, "-c", script, "--ros-args", *arguments)
    assert bench.engage() == 0.5
    assert "threads: 1" in node.log and "threads: None" not in node.log
