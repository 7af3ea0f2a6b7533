"""Timed waypoints as a reference. On the law u = 2 r - y at y = 0, a command shows r[t+1]."""

import math

import numpy as np
import pytest
from scipy.interpolate import BPoly, CubicSpline
from support.supervised import SAFE, Supervised
from support.two_lags import two_lags

from nic_ros import NicError
from nic_ros.control.supervision.path import Path
from nic_ros.control.supervision.supervisor import State
from nic_ros.control.supervision.trajectory import Trajectory

POINTS = np.array([[0.3, 0.4, -1.0], [-0.2, 0.1, 2.0], [0.1, 0.0, 0.0]])
TIMES = np.array([0.5, 1.2, 2.0])


def waypoints(times, *columns, places=(0,), **options):
    states = np.full((len(times), 3, len(places)), math.nan)
    for row, column in enumerate(columns):
        states[:, row] = np.reshape(column, (len(times), -1))
    return Trajectory(places, np.array(times, dtype=float), states, **options)


def follow(loop, *arguments, **options):
    loop.supervisor.on_trajectory(waypoints(*arguments, **options), loop.now)


class Curve(Path):
    """One output's path, from rest."""

    def __init__(self, value):
        super().__init__(1)
        self.rest([0], [value], 0.0)

    def then(self, trajectory, now, period=0.0):
        self.follow(trajectory, trajectory.stamp or now, now, np.array([period]))
        return self

    def at(self, times):
        return self.values(np.array(times, dtype=float))[:, 0]

    def state(self, time):
        return self.states(np.array([time]))[0, :, 0]


def references(loop, count, y=0.0):
    return [(u + y) / 2 for u in loop.feed(y, count)]


@pytest.mark.parametrize("carried", [1, 2, 3], ids=["linear", "cubic", "quintic"])
def test_it_interpolates_by_what_the_points_carry_and_holds_the_last(carried):
    spline = Curve(0.05).then(waypoints(TIMES, *POINTS.T[:carried]), 10.0)
    expected = BPoly.from_derivatives([0, *TIMES], np.vstack([[0.05, 0, 0], POINTS])[:, :carried])
    times = np.linspace(0, 3, 301)
    assert spline.at(10 + times) == pytest.approx(expected(np.minimum(times, 2)))


def test_a_velocity_is_the_slope_of_the_positions_or_linear_without_them():
    times = np.linspace(0, 2, 21)
    move = Curve(0.0).then(waypoints([0, 2], [5, 6], [0, 0], of_speeds=True), 0.0)
    assert move.at(times) == pytest.approx(0.75 * times * (2 - times))
    ramp = Curve(0.0).then(waypoints([1, 2], [math.nan] * 2, [3, 1], of_speeds=True), 0.0)
    assert ramp.at(times + 0.5) == pytest.approx(np.interp(times + 0.5, [0, 1, 2], [0, 3, 1]))


@pytest.mark.parametrize("start", [None, 0.2, 0.9], ids=["now", "past", "future"])
def test_a_new_trajectory_replaces_the_old_without_a_jump(start):
    old, new = (Curve(0.0).then(waypoints(TIMES, *POINTS.T), 0.0) for _ in range(2))
    new.then(waypoints([0, 1], [9, -1], [0, 0], [0, 0], stamp=start), 0.7)
    splice = max(start or 0, 0.7)
    before = np.linspace(0.6, splice, 9)
    assert new.at(before) == pytest.approx(old.at(before))
    assert new.state(splice + 1e-9) == pytest.approx(old.state(splice), abs=1e-5)
    assert new.state((start or 0.7) + 1 - 1e-9) == pytest.approx([-1, 0, 0], abs=1e-5)


def test_an_angle_goes_the_short_way():
    spline = Curve(3.0).then(waypoints([1], [-3.0]), 0.0, math.tau)
    assert spline.at([0.5, 2]) == pytest.approx([math.pi, math.tau - 3])


def test_one_that_comes_before_control_starts_from_the_output_when_it_does():
    loop = Supervised()
    follow(loop, [1.0], [0.5])
    loop.wait(7)
    followed = references(loop, 200, y=0.1)
    assert followed[:100] == pytest.approx(np.linspace(0.104, 0.5, 100))
    assert followed[100:] == pytest.approx([0.5] * len(followed[100:]))


def test_it_goes_on_from_a_set_point_and_jitter_does_not_shake_it():
    loop, rng = Supervised(), np.random.default_rng(0)
    loop.engage(r=-0.25)
    follow(loop, [2.0], [0.25])
    start, followed = loop.now, []
    for sample in range(1, 190):
        loop.now = start + 0.01 * (sample + rng.uniform(-0.4, 0.4))
        followed.append(loop.sense(0.0) / 2)
    assert followed[0] == pytest.approx(-0.245, abs=0.001)
    assert np.diff(followed) == pytest.approx(0.0025, rel=0.1)


def test_a_timeout_counts_from_its_last_point():
    loop = Supervised(rules={"reference_timeout": 0.205})
    loop.engage()
    follow(loop, [1.0], [0.4])
    assert loop.feed(0.0, 125)[119:] == [pytest.approx(0.8), SAFE]


@pytest.mark.parametrize("samples", [50, 150], ids=["under way", "ended"])
def test_a_stop_drops_it_and_none_is_taken_until_the_enable(samples):
    loop = Supervised()
    loop.engage()
    follow(loop, [1.0], [0.4])
    loop.feed(0.0, samples)
    loop.enable(False)
    with pytest.raises(NicError, match=r"takes none now \(disabled\)"):
        follow(loop, [1.0], [0.4])
    loop.enable(True)
    assert loop.feed(0.0, 5) == [] and loop.supervisor.state is State.NO_REFERENCE


@pytest.mark.parametrize("times", [[0], [0, 0.01]])
def test_a_first_point_at_a_later_stamp_is_approached_from_now(times):
    curve = Curve(0.0).then(waypoints(times, [1.0] * len(times), stamp=12.0), 10.0)
    assert curve.at([10, 11, 12, 13]) == pytest.approx([0, 0.5, 1, 1])


def test_a_stream_of_trajectories_does_not_pile_up():
    loop = Supervised()
    loop.engage(r=0.0)
    for sample in range(300):
        follow(loop, [0.1], [0.001 * (sample + 10)])
        (reference,) = references(loop, 1)
    assert reference == pytest.approx(0.301, abs=1e-4)
    assert len(loop.supervisor.references.path._layers) < 20


@pytest.mark.parametrize("of_speeds", [False, True])
def test_braking_is_smooth_and_stays_on_the_path(of_speeds):
    angles = np.linspace(0, 4, 81)
    circle = np.column_stack([np.sin(angles), np.cos(angles)])
    path = Path(2)
    path.rest([0, 1], [0.0, 1.0], 0.0)
    columns = [circle * math.nan, circle] if of_speeds else [circle, circle[:, ::-1] * [1, -1]]
    path.follow(waypoints(angles, *columns, places=[0, 1], of_speeds=of_speeds), 0, 0, np.zeros(2))
    path.brake(1.0, 0.4)
    values = path.values(np.linspace(1, 2, 101))
    assert values[0] == pytest.approx(circle[20])
    if of_speeds:
        assert np.abs(np.diff(values, axis=0)).max() < 0.04 and not values[41:].any()
    else:
        speeds = np.hypot(*np.diff(values, axis=0).T) / 0.01
        assert np.hypot(*values.T) == pytest.approx(1, abs=1e-4)
        assert speeds[0] == pytest.approx(1, abs=0.01) and not speeds[41:].any()
        assert np.diff(speeds).min() > -0.04 and np.diff(speeds).max() < 1e-3


@pytest.mark.parametrize(
    ("arguments", "options", "reason"),
    [
        (([1, 1], [0, 1]), {}, "back in time"),
        (([-1], [0]), {}, "back in time"),
        (([1], [0], [0.3]), {"of_speeds": True}, "would last for ever"),
        (([1], [0]), {"stamp": 1.8e9}, r"Its stamp is 1800000000.000 s, and the time is 50\."),
        (([1], [0]), {"of_speeds": True}, "no velocities"),
        (([1], [0]), {"stamp": 3.0}, "already ended"),
        (([1], [1e20]), {}, "beyond the recorded range"),
    ],
)
def test_a_bad_one_is_refused_and_the_old_goes_on(arguments, options, reason):
    loop = Supervised()
    loop.engage(r=0.0)
    follow(loop, [1.0], [0.5])
    with pytest.raises(NicError, match=reason):
        follow(loop, *arguments, **options)
    assert references(loop, 49)[-1] == pytest.approx(0.25)


@pytest.mark.parametrize("other", ["in the same message", "in another", "a preview"])
def test_each_of_several_outputs_follows_its_own(other):
    loop = Supervised(two_lags())
    loop.engage(y=[0.0, 0.0], r=0.0)
    if other == "a preview":
        loop.aim(None, [-0.002 * sample for sample in range(2, 22)])
        follow(loop, [1.0], [0.4])
    elif other == "in another":
        follow(loop, [1.0], [0.4])
        follow(loop, [0.5], [-0.1], places=[1])
    else:
        follow(loop, [1.0], [[-0.2, 0.4]], places=[1, 0])
    followed = np.array(loop.feed([0.0, 0.0], 20)) / 2
    assert followed == pytest.approx(np.outer(np.arange(2, 22), [0.004, -0.002]))


@pytest.mark.parametrize("carried", [1, 2, 3], ids=["linear", "cubic", "quintic"])
def test_a_curve_that_is_too_quick_takes_longer_and_keeps_its_shape(carried):
    loop, y, ys = Supervised(two_lags(), max_speed=[0.5, math.inf]), [0.0, 0.0], []
    loop.engage(y=y, r=0.0)
    times = np.linspace(0, 1, 101)
    turns = np.polynomial.Polynomial([0, 0, 0, 10, -15, 6]) * 2 * np.pi
    points = 0.2 * np.c_[np.cos(turns(times)) - 1, np.sin(turns(times))]
    circle = CubicSpline(times, points, bc_type="clamped")
    follow(loop, times, *(circle(times, n) for n in range(carried)), places=[0, 1])
    for _ in range(500):
        loop.feed(y)
        ys.append(y := list(loop.supervisor.loop.prediction))
        assert len(ys) != 200 or loop.supervisor.limiting == (("max_speed", 0),)
    assert np.hypot(*np.add(ys, [0.2, 0]).T) == pytest.approx(0.2, abs=0.001)
    assert np.abs(np.diff(ys, axis=0))[:, 0].max() / 0.01 == pytest.approx(0.49, abs=0.01)
    assert np.min(ys) < -0.399 and y == pytest.approx([0, 0], abs=1e-6)
    assert loop.supervisor.limiting == ()


def test_preparing_a_step_changes_no_command_though_a_new_trajectory_comes_between():
    def commands(prepared):
        loop, sent = Supervised(), []
        loop.engage()
        for sample in range(60):
            if sample % 20 == 0:
                follow(loop, [0.5], [0.4 if sample % 40 else -0.4])
            sent += loop.feed(0.0)
            if prepared:
                loop.supervisor.prepare()
        return sent

    assert len(set(commands(prepared=True))) > 50
    assert commands(prepared=True) == commands(prepared=False)
