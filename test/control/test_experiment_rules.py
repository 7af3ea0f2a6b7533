"""When an experiment starts, what it sends and why it ends, with the time stepped by hand."""

import math

import numpy as np
import pytest
from support.experiments import plan_of
from support.supervised import squeezed

from nic_ros.control.experiment.experiment import Experiment
from nic_ros.errors import ConfigError

PERIOD = 0.01


class Bench:
    def __init__(self, names=("y",), **plan):
        defaults = {"excitation": "steps", "u_min": -2.0, "u_max": 3.0, "duration": 10.0}
        self.experiment = Experiment(plan_of(**defaults | plan), names)
        self.now = 100.0

    def sense(self, y, newer=0):
        return squeezed(
            self.experiment.on_sensed(y if isinstance(y, list) else [y], self.now, newer)
        )

    def feed(self, count=1, y=0.0, period=PERIOD):
        """Return the answers to `count` outputs."""
        answers = []
        for _ in range(count):
            self.now += period
            answers.append(self.sense(y))
            self.experiment.on_tick(self.now)
        return answers

    def started(self, y=0.0):
        self.feed(30, y)
        assert self.experiment.obstacle(self.now) is None
        self.experiment.start(self.now)
        return self


def test_nothing_is_commanded_before_the_start():
    bench = Bench(y_max=1.0)
    assert set(bench.feed(100) + bench.feed(1, y=5.0)) == {None}
    bench.experiment.stop()
    assert bench.experiment.safe_commands is None
    assert not bench.experiment.ended


def test_a_passive_experiment_rides_out_everything_and_never_commands():
    bench = Bench(excitation="passive", y_max=1.0).started()
    assert set(bench.feed(50, y=9.0) + bench.feed(3, period=2.0)) == {None}
    assert bench.experiment.running
    bench.experiment.on_tick(bench.now + 4)
    assert bench.experiment.ended
    assert (bench.experiment.fault, bench.experiment.safe_commands) == (None, None)


@pytest.mark.parametrize("excitation", ["steps", "multisine", "chirp"])
def test_it_answers_each_output_within_the_bounds_for_the_duration(excitation):
    bench = Bench(excitation=excitation).started()
    commands = [u for u in bench.feed(1100) if u is not None]
    assert len(commands) == pytest.approx(1000, abs=1)
    assert -2 <= min(commands) < -1.7
    assert 2.7 < max(commands) <= 3
    assert (bench.experiment.ended, bench.experiment.fault) == (True, None)


@pytest.mark.parametrize("excitation", ["steps", "multisine", "chirp"])
def test_the_rate_limit_holds_from_the_safe_command_back_to_it(excitation):
    bench = Bench(excitation=excitation, rate_limit=10.0, safe_command=-1.5).started()
    commands = [u for u in bench.feed(1100) if u is not None]
    assert bench.experiment.ended
    assert np.abs(np.diff([-1.5, *commands, -1.5])).max() == pytest.approx(10 * PERIOD)


def test_a_burst_of_outputs_does_not_beat_the_rate_limit():
    bench = Bench(rate_limit=10.0).started()
    assert np.ptp(bench.feed(1) + bench.feed(20, period=1e-4)) <= 10 * 20e-4 + 1e-9


def test_a_longer_sample_time_answers_every_kth_output():
    answers = Bench(sample_time=4 * PERIOD).started().feed(400)
    assert set(np.diff([i for i, u in enumerate(answers) if u is not None])) == {4}


def test_an_overtaken_output_gets_no_new_command_but_its_limits_count():
    bench = Bench(y_max=1.0).started()
    (last,) = bench.feed()
    assert bench.sense(0.0, newer=20) is None
    assert bench.sense(0.0, newer=2) == last
    bench.sense(1.5, newer=1)
    assert "above y_max" in bench.experiment.fault


def test_a_backlog_at_one_time_is_not_a_stopped_clock():
    bench = Bench().started()
    for newer in reversed(range(100)):
        bench.sense(0.0, newer)
    assert bench.experiment.running


@pytest.mark.parametrize("waiting", [10, 25, 100])
def test_outputs_that_waited_for_the_start_do_not_tighten_the_rate_limit(waiting):
    bench = Bench(rate_limit=10.0)
    bench.feed(waiting, period=1e-4)
    while bench.experiment.obstacle(bench.now):
        assert bench.now < 102
        bench.feed()
    bench.experiment.start(bench.now)
    assert np.abs(np.diff(bench.feed(300))).max() == pytest.approx(10 * PERIOD, rel=0.11)


def test_dwells_are_in_seconds():
    commands = (
        Bench(u_min=0.0, dwell_min=0.1, dwell_max=0.3, duration=20.0).started().feed(1990)[500:]
    )
    dwells = np.diff(np.flatnonzero(np.diff(commands)))
    assert 10 <= dwells.min() < 13
    assert 27 < dwells.max() <= 30


def test_outputs_from_before_the_first_clock_message_do_not_count_towards_the_rate():
    bench = Bench()
    for now in (0.0, 0.0, 0.0, 100.0):
        bench.experiment.on_sensed([0.0], now)
    bench.feed(3)
    assert "still being measured" in bench.experiment.obstacle(bench.now)


def test_frequencies_are_in_hertz():
    commands = Bench(excitation="chirp", frequency_min=3.0, frequency_max=3.0).started().feed(990)
    assert np.abs(np.fft.rfft(np.array(commands) - 0.5)).argmax() == 30


def test_hold_starts_from_the_output_and_leaves_the_last_command():
    bench = Bench(safe_command="hold", rate_limit=1.0).started(y=2.5)
    commands = bench.feed(20, y=2.5)
    assert commands[0] == pytest.approx(2.5, abs=1.01 * PERIOD)
    assert bench.experiment.safe_commands == (commands[-1],)


@pytest.mark.parametrize(
    ("event", "fault"),
    [
        ({"y": 1.01}, "1.01, is above y_max"),
        ({"y": -1e300}, "below y_min"),
        ({"y": math.nan, "count": 51}, "no finite output came for 0.5 s"),
        ({"period": -1.0}, "jumped back"),
        ({"period": 0.0, "count": 60}, "clock stands still"),
        ({"period": 0.03, "count": 200}, "not a whole multiple"),
    ],
)
def test_a_fault_ends_it_for_good(event, fault):
    bench = Bench(y_min=-1.0, y_max=1.0, safe_command=0.5, sample_time=PERIOD).started()
    bench.feed(10)
    assert bench.feed(**event)[-1] is None
    assert fault in bench.experiment.fault
    assert bench.experiment.safe_commands == (0.5,)
    assert set(bench.feed(100)) == {None}


def test_a_silence_ends_it_at_the_timeout_and_one_bad_output_does_not():
    bench = Bench(output_timeout=0.3, y_max=1.0).started()
    assert bench.feed(y=math.nan) + bench.feed(y=-1e300) == [None, None]
    assert all(map(math.isfinite, bench.feed(50)))
    bench.experiment.on_tick(bench.now + 0.29)
    assert bench.experiment.running
    bench.experiment.on_tick(bench.now + 0.31)
    assert "0.3 s" in bench.experiment.fault


@pytest.mark.parametrize(
    ("plan", "outputs", "obstacle"),
    [
        ({}, {"count": 0}, "no finite output"),
        ({}, {"count": 30, "y": math.nan}, "no finite output"),
        ({}, {"count": 3}, "still being measured"),
        ({}, {"count": 60, "period": 0.0}, "clock does not run"),
        ({"y_min": 1.0}, {"count": 30}, "below y_min"),
        ({"u_max": math.inf}, {"count": 30}, "needs both u_min and u_max"),
        ({"safe_command": "hold"}, {"count": 30, "y": 3.5}, "its servo would jump"),
        ({"servo": None}, {"count": 30, "y": 1.5}, "to hold for a position servo, or to 0"),
        ({"sample_time": 0.015}, {"count": 100}, "100 Hz"),
        ({"frequency_max": 60.0}, {"count": 30}, "up to 50 Hz"),
    ],
)
def test_it_says_why_it_cannot_start(plan, outputs, obstacle):
    bench = Bench(**plan)
    bench.feed(**outputs)
    assert obstacle in bench.experiment.obstacle(bench.now)


def test_it_does_not_start_on_a_sensor_that_has_stopped():
    bench = Bench()
    bench.feed(30)
    assert "came 2 s ago" in bench.experiment.obstacle(bench.now + 2)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"u_min": 1.0, "u_max": 1.0}, "u_min"),
        ({"y_min": 2.0, "y_max": 1.0}, "y_min"),
        ({"dwell_min": 2.0, "dwell_max": 1.0}, "dwell_min"),
        ({"frequency_min": 2.0, "frequency_max": 1.0}, "frequency_min"),
    ],
)
def test_a_plan_that_contradicts_itself_is_refused(plan, message):
    with pytest.raises(ConfigError, match=message):
        plan_of(**plan)


THREE = {
    "u_min": (-1.0, 0.0, 10.0),
    "u_max": (1.0, 5.0, 11.0),
    "rate_limit": (0.0, 0.0, 0.0),
    "safe_command": (0.0, 0.0, 10.0),
    "duration": 60.0,
}


@pytest.mark.parametrize("excitation", ["steps", "multisine", "chirp"])
def test_several_signals_move_independently_each_within_its_own_bounds(excitation):
    commands = np.array(Bench(excitation=excitation, **THREE).started().feed(5900))
    assert (commands >= THREE["u_min"]).all() and (commands <= THREE["u_max"]).all()
    assert np.ptp(commands, axis=0) == pytest.approx([2, 5, 1], rel=0.1)
    grown = commands[1500:]  # until then, all grow together
    assert np.abs(np.corrcoef(grown.T) - np.eye(3)).max() < 0.25


def test_every_output_is_guarded_and_every_sensor_must_live():
    def started():
        limits = {"y_min": (-9.0, -1.0), "y_max": (9.0, 1.0)}
        return Bench(("a", "b", "slope"), **limits).started([0.0, 0.0, 0.0])

    bench = started()
    assert bench.sense([None, None, 50.0]) is None and bench.experiment.running
    bench.sense([None, 1.5, None])
    assert "the output b, 1.5, is above y_max" in bench.experiment.fault
    bench = started()
    bench.feed(60, [0.0, 0.0, None])
    assert "Check slope" in bench.experiment.fault
