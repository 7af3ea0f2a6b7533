"""Each way in which nic_controller stops, and how it goes on."""

import math
import signal
import sys
import time

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from support.bench import Bench, in_real_time, save_model
from support.models import U0, Y0, Variable, polynomial_model
from support.ros import wait_until

SAFE = -0.125
THREE_LAGS = polynomial_model({(Y0,): 0.25, (Variable("y", -2),): 0.25, (U0,): 0.5})


def test_it_commands_nothing_before_it_may_and_starts_without_a_jump(ros):
    bench = Bench(ros).start(mu_rate=10, start_enabled=False)
    assert bench.enable(True).success
    bench.wait_for_status("Waiting for the reference", lambda: bench.feed(0.6))
    assert bench.feed(0.6, count=30) == []
    bench.enable(False)
    bench.aim(0.6)
    assert bench.feed(0.6, count=5) == [] == bench.messages
    bench.enable(True)
    assert bench.step(0.6) == pytest.approx(0.6)  # what holds the plant where it is


def test_a_node_that_never_commanded_sends_nothing_as_it_ends(ros):
    bench = Bench(ros).start()
    bench.wait_for_status("Waiting for the output on /output")
    assert bench.process.stop() == 0
    assert bench.messages == []


@pytest.fixture
def hang_ups():
    """Under nohup a child would inherit an ignored SIGHUP, which the node respects."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, before)


@pytest.mark.usefixtures("hang_ups")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_sends_the_safe_command_last(ros, number):
    bench, _ = in_real_time(ros, safe_command=SAFE, output_timeout=10)
    bench.process.process.send_signal(number)
    assert bench.process.stop(number) == 0  # twice, as from both a terminal and ros2 launch
    bench.wait_for_stop(SAFE)
    assert set(bench.commands[:-3]) == {0.5}
    assert "Traceback" not in bench.process.log


def test_a_silent_sensor_draws_the_safe_command_within_the_timeout_then_the_history_refills(ros):
    bench = Bench(ros).start(model=THREE_LAGS, safe_command=SAFE, output_timeout=0.1)
    bench.engage()
    bench.advance(0.08)
    bench.wait_for_status("Controlling")
    assert bench.commands[-1] == 0.5
    bench.advance(0.015)
    bench.wait_for_stop(SAFE)
    bench.aim(0.25)
    assert bench.feed(0.2, count=3) == []
    assert bench.step(0.2) == pytest.approx(0.3)  # no 0 is left in the history


def test_a_silent_sensor_on_wall_time(ros):
    bench, sensor = in_real_time(ros, safe_command=SAFE, output_timeout=60)
    assert bench.set(output_timeout=0.3).successful
    sensor.value = None
    bench.wait_for_stop(SAFE)
    status, values = bench.wait_for_status("Waiting for the output")
    assert (status.level, values["state"]) == (DiagnosticStatus.ERROR, "waiting for the output")
    sensor.value = 0.1
    wait_until(lambda: bench.aim(0.25) or bench.commands[-1] == pytest.approx(0.4))


def test_a_stale_reference_a_limit_and_enable_each_stop_it(ros):
    bench = Bench(ros).start(safe_command=SAFE, reference_timeout=0.105, y_max=0.8)
    bench.engage()
    assert bench.feed(0, count=9) == [0.5] * 9
    bench.feed(0)
    bench.wait_for_stop(SAFE)
    assert bench.feed(0, count=3) == []
    assert bench.set(reference_timeout=0).successful
    assert bench.engage() == 0.5

    bench.feed(0.9)
    bench.wait_for_stop(SAFE)
    bench.process.wait_for_log("the output (0.9) went past its limits")
    assert bench.feed(0, count=5) == []  # until a person says so
    bench.enable(True)
    assert bench.engage() == 0.5

    assert bench.enable(False).message == "disabled"
    bench.wait_for_stop(SAFE)
    assert bench.feed(0, count=5) == []
    bench.enable(True)
    bench.aim(0.25)
    assert bench.step(0.1) == pytest.approx(0.4)

    assert bench.set(safe_command="hold").successful
    bench.enable(False)
    bench.wait_for_stop(pytest.approx(0.1))  # where the output is, since it settles at its command


def test_an_exception_in_a_step_sends_the_safe_command(ros):
    script = (
        "from nic_ros.control.loop import Loop\n"
        "from nic_ros.nodes.controller.__main__ import main\n"
        "choose = Loop.choose\n"
        "Loop.choose = lambda self, y, r: 0 / (y[0] - 0.75) or choose(self, y, r)\n"
        "raise SystemExit(main())"
    )
    bench = Bench(ros)
    parameters = [f"model_file:={save_model(ros)}", "use_sim_time:=true", f"safe_command:={SAFE}"]
    parameters.append("stop_if_unresponsive:=false")
    node = ros.run(
        sys.executable, "-c", script, "--ros-args", *(w for p in parameters for w in ("-p", p))
    )
    bench.engage()
    bench.feed(0.75)
    bench.wait_for_stop(SAFE)
    node.wait_for_log("a step failed (ZeroDivisionError")
    bench.enable(True)
    assert bench.engage() == 0.5
    assert node.stop() == 0


def test_absurd_values_give_no_bad_command_and_the_loop_recovers(ros):
    bench = Bench(ros).start(safe_command=SAFE, rate_limit=20, u_min=-0.75, u_max=0.75)
    bench.engage()
    for value in (math.nan, math.inf, -math.inf, 1e300, -1e300, 1e20):
        bench.step(value)
        bench.aim(value)
        bench.step(0)
        bench.aim(0.25)
        assert bench.feed(0, count=8)[-1] == pytest.approx(0.5)
    commands = bench.commands
    assert all(abs(u) <= 0.75 for u in commands)
    assert max(abs(b - a) for a, b in zip([0, *commands], commands, strict=False)) == pytest.approx(
        0.2
    )

    bench.feed(math.nan, count=50)  # as good as silence
    bench.wait_for_stop(SAFE)
    assert bench.engage() == pytest.approx(0.2)


def test_a_backlog_is_not_answered_one_by_one(ros):
    bench, sensor = in_real_time(ros, output_timeout=10)
    bench.process.process.send_signal(signal.SIGSTOP)
    sensor.value = None
    time.sleep(0.05)
    for _ in range(30):
        bench.publish("output", 0.1)
    bench.process.process.send_signal(signal.SIGCONT)
    bench.settle()
    for _ in range(30):  # and one that was held up on its way
        bench.publish("output", 0.2)
    sensor.value = 0.3
    wait_until(lambda: bench.commands[-1] == pytest.approx(0.2))
    assert bench.commands.count(pytest.approx(0.4)) <= 4
    assert bench.commands.count(pytest.approx(0.3)) <= 10
    # The next status may still be one from between the two.
    wait_until(lambda: int(bench.wait_for_status("")[1]["late_samples"]) >= 40, "the count")
