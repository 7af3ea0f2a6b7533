"""nic_controller's clock, and sensors of other rates."""

import time

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from support.bench import Bench, Sensor
from support.models import linear_model


def test_sim_time_without_a_clock_draws_a_warning_and_no_command(ros):
    bench = Bench(ros).start()
    sensor = Sensor(bench)
    bench.wait_for_status("/clock is missing", lambda: bench.aim(0.25))
    assert "use_sim_time is set, but /clock is missing" in bench.process.log
    assert bench.messages == []
    sensor.value = None
    assert bench.engage() == 0.5


def test_it_steps_once_per_simulated_sample_and_starts_afresh_if_the_clock_jumps_back(ros):
    bench = Bench(ros).start(output_timeout=0.05)
    bench.engage()
    bench.wait_for_status("Controlling")
    bench.wait_for_status("Controlling")  # a second of wall time in which no time passed
    assert bench.feed(0, count=50) == [0.5] * 50
    bench.advance(-60)
    bench.wait_for_stop(0)
    bench.process.wait_for_log("the clock jumped back")
    bench.aim(0.25)
    assert bench.feed(0.1) == []
    assert bench.step(0.1) == pytest.approx(0.4)


def test_a_clock_at_half_speed_gives_one_step_per_sample(ros):
    bench = Bench(ros).start()
    bench.engage()
    for _ in range(60):
        time.sleep(2 * bench.period)
        assert bench.step(0) == 0.5
    assert "rate" not in bench.process.log


def test_a_faster_sensor_is_stepped_on_every_kth_message(ros):
    bench = Bench(ros, period=0.01).start(model=linear_model(sample_time=0.04))
    bench.engage()
    answers = [bench.feed(index / 100) for index in range(1, 13)]
    assert answers == [[] if i % 4 else [pytest.approx(0.5 - i / 100)] for i in range(1, 13)]


@pytest.mark.parametrize(("period", "rate"), [(0.04, "25 Hz"), (0.5, "2 Hz")])
def test_any_other_rate_is_an_error_that_gives_both(ros, period, rate):
    bench = Bench(ros, period=period).start(model=linear_model(sample_time=0.06))
    status, _ = bench.wait_for_status("Wrong rate", lambda: (bench.aim(0.25), bench.feed(0)))
    assert status.level == DiagnosticStatus.ERROR
    (line,) = [line for line in bench.process.log.splitlines() if "[ERROR]" in line]
    assert f" {rate}" in line and "16.67 Hz" in line
    assert bench.messages == []
    bench.period = 0.03
    assert bench.engage() == 0.5
