"""The rules for when the controller may act, stepped by hand with no ROS."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.machines import MACHINES, model_of
from support.models import linear_model
from support.plants import LAG, discrete_plant, recorded
from support.supervised import SAFE, Supervised

from nic_ros import identify
from nic_ros.control.loop import Loop
from nic_ros.control.supervision.rules import HOLD
from nic_ros.control.supervision.supervisor import State
from nic_ros.simulation.fitted import plant_of
from nic_ros.simulation.rig import Change


def test_the_states_on_the_way_to_control():
    loop = Supervised(rules={"y_max": 1.0})
    supervisor = loop.supervisor
    assert (loop.wait(5), supervisor.state) == (None, State.NO_OUTPUT)
    assert (loop.feed(2.0), supervisor.state) == ([], State.NO_REFERENCE)
    loop.aim(0.25)
    assert (loop.feed(2.0), supervisor.state) == ([], State.PAST_LIMITS)
    assert (loop.feed(0.0), supervisor.state) == ([], State.FILLING)
    assert (loop.feed(0.0, 30)[-1], supervisor.state) == (0.5, State.CONTROLLING)
    assert supervisor.shut_down() == (SAFE,)
    assert loop.feed(0.0, 5) == []


@pytest.mark.parametrize("safe", [SAFE, HOLD])
def test_a_stop_is_sent_three_times_and_then_the_topic_is_left_to_others(safe):
    loop = Supervised(rules={"safe_command": safe})
    loop.engage()
    stop = 0.5 if safe == HOLD else safe
    assert loop.enable(False) == stop
    assert [loop.wait(0.01) for _ in range(4)] == [stop, stop, None, None]
    assert loop.supervisor.shut_down() is None


def test_a_timeout_is_met_by_ticks_a_tenth_of_it_apart():
    loop = Supervised()
    loop.engage()
    assert [loop.wait(0.00999) for _ in range(10)] == [None] * 9 + [SAFE]


def test_a_gap_that_no_tick_saw_stops_it_too():
    loop = Supervised()
    loop.engage()
    loop.now += 1
    assert loop.feed(0.0, 5) == [SAFE]
    assert loop.supervisor.state is State.NO_REFERENCE


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300, 1e9])
def test_a_bad_output_holds_the_command_and_a_run_of_them_is_silence(bad):
    loop = Supervised()
    loop.engage()
    assert loop.feed(bad, 3) + loop.feed(0.1) == [0.5, 0.5, 0.5, pytest.approx(0.4)]
    assert loop.feed(bad, 30)[-1] == SAFE
    assert loop.supervisor.invalid == 33


def test_a_bad_reference_neither_replaces_the_last_nor_keeps_it_fresh():
    loop = Supervised(rules={"reference_timeout": 0.055})
    loop.engage()
    answers = []
    for bad in (math.nan, [0.1, math.inf], 1e300, [], math.nan):
        loop.aim(bad)
        answers += loop.feed(0.0)
    assert answers == [0.5] * 4 + [SAFE]


def test_a_command_that_is_not_a_number_is_a_fault(monkeypatch):
    loop = Supervised()
    loop.engage()
    monkeypatch.setattr(Loop, "choose", lambda *_: (math.nan,))
    assert loop.feed(0.0, 9) == [SAFE]
    assert loop.supervisor.state is State.STOPPED


def test_the_rate_limit_starts_from_the_command_in_force():
    loop = Supervised(max_step=0.01)
    assert loop.engage(y=0.6, r=1.0) == pytest.approx(0.61)  # 0.6 must have been holding it
    for outputs, in_force in (([0.6, 0.2375], SAFE), ([0.3, 0.3], 0.3)):  # it coasts, or is driven
        loop.enable(False)
        loop.aim(1.0)
        loop.feed(outputs[0])
        loop.enable(True)
        assert loop.feed(outputs[1]) == [pytest.approx(in_force + 0.01)]


@pytest.mark.parametrize(
    ("sent", "ends", "resumes"),
    [
        ([0.5], True, True),
        ([0.5] * 99, False, True),
        ([0.5] * 99, True, False),
        ([[0.1, 0.5]], True, False),
    ],
    ids=["a new set-point", "a stream that flows", "one that has ended", "a preview"],
)
def test_a_reference_that_moved_on_during_a_stop_counts_only_while_it_flows(sent, ends, resumes):
    loop = Supervised()
    loop.engage()
    loop.feed(0.0, 60 * (len(sent) == 1))
    loop.enable(False)
    for reference in sent:
        loop.aim(reference)
        loop.feed(0.0)
    loop.feed(0.0, 100 * ends)
    loop.enable(True)
    assert bool(loop.feed(0.0, 5)) == resumes


def servo_under(load):
    """Return a supervised servo at rest at 0.25, and a function that lets samples pass."""
    loop = Supervised(identify(recorded(LAG)), rules={"safe_command": HOLD, "servos": {0: (0, 1)}})
    loop.y, loop.u = 0.0, loop.engage()

    def run(samples):
        for _ in range(samples):
            loop.y = 0.8 * loop.y + 0.2 * (loop.u - load)
            loop.u = (loop.feed(loop.y) or [loop.u])[-1]
        return loop.y

    run(300)
    return loop, run


def test_a_loaded_servo_neither_sags_on_a_stop_nor_on_the_restart_nor_runs_on_in_a_move():
    loop, run = servo_under(0.1)
    loop.u = loop.enable(False)
    assert run(50) == pytest.approx(0.25, abs=0.002)
    loop.aim(0.25)
    loop.enable(True)
    assert [run(1) for _ in range(50)] == pytest.approx([0.25] * 50, abs=0.01)
    loop.aim(-0.5)
    midway = run(3)
    assert loop.u < -0.6 and -0.4 < midway < 0.1
    loop.u = loop.enable(False)
    assert run(50) == pytest.approx(midway, abs=0.005)


def test_an_output_that_rests_on_its_limit_starts_and_is_fenced_in_once_it_is_inside():
    loop = Supervised(rules={"y_max": 0.5})
    loop.engage(y=0.51)
    assert SAFE not in loop.feed(0.52) + loop.feed(0.3)
    assert loop.feed(0.51) == [SAFE]


def test_a_limit_that_is_moved_past_the_output_stops_nothing_unless_it_goes_further_out():
    loop = Supervised()
    loop.engage(y=0.6)
    loop.supervisor.follow(replace(loop.supervisor.rules, y_max=(0.2,)))
    assert SAFE not in loop.feed(0.61) + loop.feed(0.4)
    assert loop.feed(0.5) == [SAFE]


@pytest.mark.parametrize(("decimation", "starts"), [(1, False), (10, True)])
def test_a_sensor_a_thousand_times_faster_than_recorded_is_refused(decimation, starts):
    loop = Supervised(linear_model(sample_time=2.0, decimation=decimation), period=0.002)
    loop.aim(0.25)
    assert bool(loop.feed(0.0, 4000)) == starts
    assert starts or "1000 times" in loop.supervisor.sampler.mismatch


@pytest.mark.parametrize("sample_time", [0.01, 0.03])
def test_a_new_model_takes_over_a_loaded_plant_without_a_jump(sample_time):
    other = discrete_plant(lambda x, u: [0.5 * x[0] + 0.3 * x[1] + 0.16 * u, x[0]], (0.0, 0.0))
    loop = Supervised(identify(recorded(LAG)))
    y, u = 0.0, loop.engage()
    for _ in range(600):
        y = 0.8 * y + 0.2 * (u - 0.3)
        (u,) = loop.feed(y)
    assert (y, u) == pytest.approx((0.25, 0.55), abs=1e-3)
    loop.replace(replace(identify(recorded(other)), sample_time=sample_time))
    assert loop.feed(y, 3)[0] == pytest.approx(u, abs=0.005)


def test_only_the_newest_of_a_backlog_is_answered_but_a_hiccup_loses_nothing():
    loop = Supervised(linear_model(sample_time=0.001), period=0.001)
    loop.engage()
    for waiting, answered in ((20, 20), (80, 1)):
        loop.now += waiting * 0.001
        answers = [loop.sense(0.0, n) for n in reversed(range(waiting))]
        assert answers == [None] * (waiting - answered) + [0.5] * answered
    assert loop.supervisor.late == 79


def test_a_burst_that_comes_one_by_one_is_not_answered_so():
    loop = Supervised()
    loop.engage()
    loop.period = 1e-5
    assert len(loop.feed(0.0, 100)) <= 4
    loop.period = 0.01
    assert loop.feed(0.0, 50) == [0.5] * 50


@pytest.mark.parametrize("queued", [True, False], ids=["all at once", "one by one"])
@pytest.mark.parametrize(("size", "stride"), [(2, 1), (3, 1), (3, 2), (3, 3)])
def test_a_sensor_that_comes_in_bursts_starts_and_each_burst_is_answered(size, stride, queued):
    loop = Supervised(linear_model(sample_time=stride / 30), rules={"output_timeout": 0.5})
    loop.aim(0.25)
    answers = []
    for _ in range(300):
        loop.now += size / 30 - size * 1e-4
        answers.append([])
        for newer in reversed(range(size)):
            loop.now += 1e-4
            answers[-1].append(loop.sense(0.0, newer * queued))
    assert all(any(burst) and SAFE not in burst for burst in answers[30:])
    if stride == 1:
        assert all(burst[-1] for burst in answers[30:])  # the freshest output counts


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_command_that_lasts_for_a_whole_burst_does_not_ring(size):
    loop = Supervised(linear_model(a=0.95, b=0.5))  # whose law, held for 3 samples, diverges
    ys, u = [0.0], loop.engage(r=0.0)
    for burst in range(150):
        loop.aim(0.25 * (burst > 100))
        for _ in range(size):
            ys.append(0.95 * ys[-1] + 0.5 * u)
        loop.now += size * loop.period
        u = [loop.sense(ys[-1 - newer], newer) for newer in reversed(range(size))][-1]
    assert ys[-40 * size :] == pytest.approx([0.25] * 40 * size, abs=1e-3)


@pytest.mark.parametrize("gain", [1.0, 1.3])
@pytest.mark.parametrize("max_speed", [math.inf, 0.5])
def test_a_position_comes_to_rest_through_bursts(gain, max_speed):
    loop, rig = Supervised(model_of("position")), MACHINES["position"].open(0, Change(gain=gain))
    loop.supervisor.loop.configure(max_speed=max_speed)
    ys, u = [0.0], loop.engage(r=0.0)
    for burst in range(200):
        loop.aim(0.25 * (burst > 100))
        for _ in range(3):
            rig.apply([u])
            ys += rig.measure()
        loop.now += 3 * loop.period
        u = [loop.sense(ys[-1 - newer], newer) for newer in reversed(range(3))][-1]
    assert ys[-100:] == pytest.approx([0.25] * 100, abs=0.01)


def test_what_a_held_command_withholds_goes_to_the_reference_model_and_not_to_the_quick_law():
    model = model_of("position")
    loop, rig = Loop(model), replace(plant_of(model), noise=()).open(0)
    loop.configure(adapt=False)
    aim = [rig.measure()]
    for _ in range(300):
        rig.apply(commands := loop.step(rig.measure(), aim))
    for _ in range(5):
        loop.accompany(rig.measure(), aim, held := (commands[0] + 0.2,))
        rig.apply(held)
    strayed = (rig.measure()[0] - aim[0][0]) / model.outputs[0].recorded.half
    assert loop.cells["shortfall_y0_0"] == pytest.approx(strayed, rel=0.05)


@pytest.mark.parametrize(("tolerance", "stops"), [(0.15, False), (0.05, True)])
def test_a_rate_that_wanders_stops_it_only_past_the_tolerance(tolerance, stops):
    rules = {"output_timeout": 0.5, "rate_tolerance": tolerance}
    loop = Supervised(linear_model(sample_time=1 / 30), 1 / 30, rules)
    answers = [loop.engage()]
    for t in range(2000):
        loop.period = 1 / (30 + 4.5 * math.sin(t / 100))
        answers += loop.feed(0.0)
    assert (answers != [0.5] * 2001, SAFE in answers) == (stops, stops)


NUMBERS = st.floats(-2, 2) | st.floats()
EVENTS = st.one_of(
    st.tuples(st.just("outputs"), NUMBERS, st.integers(1, 8)),
    st.tuples(st.just("reference"), NUMBERS | st.lists(NUMBERS, max_size=3)),
    st.tuples(st.just("wait"), st.floats(-0.2, 0.2)),
    st.tuples(st.just("enable"), st.booleans()),
    st.tuples(st.just("model"), st.sampled_from([0.01, 0.02])),
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(EVENTS, min_size=10, max_size=40))
def test_whatever_happens_commands_are_within_limits_and_the_last_before_a_pause_is_safe(events):
    tuning = {"u_min": -0.5, "u_max": 0.75, "max_step": 0.1}
    loop = Supervised(rules={"y_max": 1.5, "reference_timeout": 1.0}, **tuning)
    supervisor, sent = loop.supervisor, [loop.engage()]
    actions = {
        "outputs": loop.feed,
        "reference": lambda r: [loop.aim(r)],
        "wait": lambda seconds: [loop.wait(seconds)],
        "enable": lambda enabled: [loop.enable(enabled)],
        "model": lambda t: [loop.replace(linear_model(sample_time=t), **tuning)],
    }
    for name, *arguments in events:
        for u in actions[name](*arguments):
            if u is not None:
                assert -0.5 <= u <= 0.75
                assert SAFE in (u, sent[-1]) or abs(u - sent[-1]) < 0.1 + 1e-12
                sent.append(u)
        assert supervisor.state is State.CONTROLLING or sent[-1] == SAFE
        assert "step failed" not in supervisor.fault


@pytest.mark.parametrize(("in_a_row", "hold"), [(4, 1), (8, 3)])
def test_a_fast_loop_tells_clusters_of_hiccups_from_bursts_within_a_few(in_a_row, hold):
    loop = Supervised(linear_model(sample_time=0.001), period=0.001)
    loop.engage()
    for _ in range(5):
        loop.feed(0.0, 3)
        for _ in range(in_a_row):
            loop.now += 0.003
            assert None not in [loop.sense(0.0) for _ in range(3)]
        assert loop.supervisor.hold == hold
    loop.feed(0.0, 1000)
    assert loop.supervisor.hold == 1
