"""The rules for when the controller may act, stepped by hand with no ROS."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.models import U0, Y0, Variable, linear_model, polynomial_model

from nic_ros import Controller, NicError
from nic_ros.control.supervision.supervisor import HOLD, Rules, State, Supervisor, safe_command_for

SAFE = -0.125


class Loop:
    """A supervisor, by default of the law u = 2 r - y, and its clock."""

    def __init__(self, model=None, period=0.01, rules=(), **tuning):
        rules = Rules(**{"safe_command": SAFE, "output_timeout": 0.1} | dict(rules))
        self.supervisor = Supervisor(Controller(model or linear_model(), **tuning), rules)
        self.now, self.period = 50.0, period

    def feed(self, y, count=1):
        answers = []
        for _ in range(count):
            self.now += self.period
            answers.append(self.supervisor.on_output(y, self.now))
        return [u for u in answers if u is not None]

    def engage(self, y=0.0, r=0.25):
        self.feed(y, 30)
        self.supervisor.on_reference(r, self.now)
        return next(answer for answer in (self.feed(y) for _ in range(999)) if answer)[0]

    def wait(self, seconds):
        self.now += seconds
        return self.supervisor.tick(self.now)


def test_the_states_on_the_way_to_control():
    loop = Loop(rules={"y_max": 1.0})
    supervisor = loop.supervisor
    assert (loop.wait(5), supervisor.state) == (None, State.NO_OUTPUT)
    assert (loop.feed(2.0), supervisor.state) == ([], State.NO_REFERENCE)
    supervisor.on_reference(0.25, loop.now)
    assert (loop.feed(2.0), supervisor.state) == ([], State.PAST_LIMITS)
    assert (loop.feed(0.0), supervisor.state) == ([], State.FILLING)
    assert (loop.feed(0.0, 30)[-1], supervisor.state) == (0.5, State.CONTROLLING)
    assert supervisor.shut_down() == SAFE
    assert loop.feed(0.0, 5) == []


@pytest.mark.parametrize("safe", [SAFE, HOLD])
def test_a_stop_is_sent_three_times_and_then_the_topic_is_left_to_others(safe):
    loop = Loop(rules={"safe_command": safe})
    loop.engage()
    stop = 0.5 if safe == HOLD else safe
    assert loop.supervisor.enable(False, loop.now) == stop
    assert [loop.wait(0.01) for _ in range(4)] == [stop, stop, None, None]
    assert loop.supervisor.shut_down() is None


def test_a_timeout_is_met_by_ticks_a_tenth_of_it_apart():
    loop = Loop()
    loop.engage()
    assert [loop.wait(0.00999) for _ in range(10)] == [None] * 9 + [SAFE]


def test_a_gap_that_no_tick_saw_stops_it_too():
    loop = Loop()
    loop.engage()
    loop.now += 1
    assert loop.feed(0.0, 2) == [SAFE, 0.5]


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300, 1e9])
def test_a_bad_output_holds_the_command_and_a_run_of_them_is_silence(bad):
    loop = Loop()
    loop.engage()
    assert loop.feed(bad, 3) + loop.feed(0.1) == [0.5, 0.5, 0.5, pytest.approx(0.4)]
    assert loop.feed(bad, 30)[-1] == SAFE
    assert loop.supervisor.invalid == 33


def test_a_bad_reference_neither_replaces_the_last_nor_keeps_it_fresh():
    loop = Loop(rules={"reference_timeout": 0.055})
    loop.engage()
    answers = []
    for bad in (math.nan, [0.1, math.inf], 1e300, [], math.nan):
        loop.supervisor.on_reference(bad, loop.now)
        answers += loop.feed(0.0)
    assert answers == [0.5] * 4 + [SAFE]


def test_a_command_that_is_not_a_number_is_a_fault(monkeypatch):
    loop = Loop()
    loop.engage()
    monkeypatch.setattr(Controller, "step", lambda *_: math.nan)
    assert loop.feed(0.0, 9) == [SAFE]
    assert loop.supervisor.state is State.STOPPED


def test_the_rate_limit_starts_from_the_command_in_force():
    loop = Loop(max_step=0.01)
    assert loop.engage(y=0.6, r=1.0) == pytest.approx(0.61)  # 0.6 must have been holding it
    loop.supervisor.enable(False, loop.now)
    loop.feed(0.6, 5)
    loop.supervisor.enable(True, loop.now)
    assert loop.feed(0.6) == [pytest.approx(SAFE + 0.01)]
    loop.supervisor.enable(False, loop.now)
    loop.feed(0.3, 5)
    loop.supervisor.forget_command()
    loop.supervisor.enable(True, loop.now)
    assert loop.feed(0.3) == [pytest.approx(0.31)]


@pytest.mark.parametrize("sample_time", [0.01, 0.03])
def test_a_new_model_takes_over_a_loaded_plant_without_a_jump(sample_time):
    model = linear_model(method="auto", offset_gain=0.3, offset_gain_max=0.3, noise=0.01)
    loop = Loop(model)
    y, u = 0.0, loop.engage()
    for _ in range(400):
        y = 0.5 * y + 0.5 * (u - 0.3)
        (u,) = loop.feed(y)
    assert (y, u) == pytest.approx((0.25, 0.55))
    lagging = polynomial_model({(Y0,): 0.3, (Variable("y", -2),): 0.2, (U0,): 0.4}).one_step
    loop.supervisor.replace(Controller(replace(model, one_step=lagging, sample_time=sample_time)))
    assert loop.feed(y, 3)[0] == pytest.approx(u, abs=0.005)


def test_only_the_newest_of_a_backlog_is_answered_but_a_hiccup_loses_nothing():
    loop = Loop(linear_model(sample_time=0.001), period=0.001)
    loop.engage()
    for waiting, answered in ((20, 20), (80, 1)):
        loop.now += waiting * 0.001
        answers = [loop.supervisor.on_output(0.0, loop.now, n) for n in reversed(range(waiting))]
        assert answers == [None] * (waiting - answered) + [0.5] * answered
    assert loop.supervisor.late == 79


def test_a_burst_that_comes_one_by_one_is_not_answered_so():
    loop = Loop()
    loop.engage()
    loop.period = 1e-5
    assert len(loop.feed(0.0, 100)) <= 4
    loop.period = 0.01
    assert loop.feed(0.0, 50) == [0.5] * 50


def test_the_safe_command_is_never_moved_unless_it_was_left_open():
    assert [safe_command_for(None, *b) for b in ((-1, 1), (2, 3), (-3, -2))] == [0, 2, -2]
    assert safe_command_for(HOLD, 2, 3) == HOLD
    with pytest.raises(NicError, match="must lie between"):
        safe_command_for(0.0, 2, 3)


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
    loop = Loop(rules={"y_max": 1.5, "reference_timeout": 1.0}, **tuning)
    supervisor, sent = loop.supervisor, [loop.engage()]
    actions = {
        "outputs": loop.feed,
        "reference": lambda r: [supervisor.on_reference(r, loop.now)],
        "wait": lambda seconds: [loop.wait(seconds)],
        "enable": lambda enabled: [supervisor.enable(enabled, loop.now)],
        "model": lambda t: [supervisor.replace(Controller(linear_model(sample_time=t), **tuning))],
    }
    for name, *arguments in events:
        for u in actions[name](*arguments):
            if u is not None:
                assert u == SAFE or (-0.5 <= u <= 0.75 and abs(u - sent[-1]) < 0.1 + 1e-12)
                sent.append(u)
        assert supervisor.state is State.CONTROLLING or sent[-1] == SAFE
        assert "step failed" not in supervisor.fault
