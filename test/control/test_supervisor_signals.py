"""The supervisor with several commands, outputs and measured signals."""

import math

import pytest
from support.supervised import SAFE, Supervised
from support.two_lags import two_lags

from nic_ros.control.supervision.rules import HOLD
from nic_ros.control.supervision.supervisor import State


def engaged(**rules):
    loop = Supervised(two_lags(measured=True), rules=rules)
    assert loop.engage([0.0, 0.0, 0.0]) == (0.5, 0.5)
    return loop


def test_the_first_output_sets_the_pace_and_each_step_takes_the_newest_of_the_others():
    loop = engaged()
    assert [loop.sense([None, y, None]) for y in (0.9, 0.25)] == [None, None]
    assert loop.sense([None, None, 0.125]) is None
    assert loop.feed([0.1, None, None]) == [pytest.approx((0.4, 0.125))]


def test_it_waits_for_every_sensor_and_every_reference():
    loop = Supervised(two_lags(measured=True))
    loop.aim(0.25, None)
    assert loop.feed([0.0, 0.0, None], 40) == []
    assert (loop.supervisor.state, loop.supervisor.sensed.missing) == (State.NO_OUTPUT, 2)
    assert loop.feed([0.0, 0.0, 0.0], 5) == []
    assert (loop.supervisor.state, loop.supervisor.unreferenced) == (State.NO_REFERENCE, 1)
    loop.aim(None, [0.1, 0.2])
    assert loop.feed([0.0, 0.0, 0.0], 3) == [pytest.approx((0.5, u)) for u in (0.2, 0.4, 0.4)]


@pytest.mark.parametrize("readings", [[0.0, None, 0.0], [0.0, 0.0, None], [0.0, math.nan, 0.0]])
def test_any_stale_input_makes_all_commands_safe(readings):
    loop = engaged(safe_command=[SAFE, HOLD])
    assert loop.feed(readings, 30) == [(0.5, 0.5)] * 9 + [(SAFE, 0.5)]


def test_any_output_past_its_limit_does_too_and_is_named():
    loop = engaged(y_max=[9.0, 0.5])
    assert loop.feed([0.6, 0.0, 7.0])[0] != (SAFE, SAFE)
    assert loop.sense([None, 0.6, None]) == (SAFE, SAFE)
    assert loop.supervisor.fault == "the output y1 (0.6) went past its limits"


def test_one_bad_value_spoils_a_whole_reference():
    loop = engaged()
    loop.aim(0.0, math.inf)
    assert loop.feed([0.0, 0.0, 0.0]) == [(0.5, 0.5)]


def test_the_output_whose_leads_are_swapped_is_named():
    loop, y = Supervised(two_lags(), rules={"stop_if_unresponsive": True}), [0.0, 0.0]
    u = loop.engage(y)
    while not loop.supervisor.fault and loop.supervisor.steps < 50:
        y = [0.5 * y[0] + 0.5 * u[0], 0.5 * y[1] - 0.5 * u[1]]
        (u,) = loop.feed(y)
    assert "y1 no longer answers the commands" in loop.supervisor.fault
    assert u == (SAFE, SAFE)
