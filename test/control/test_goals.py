"""How a goal ends, stepped by hand with no ROS. The real action is in test/nodes."""

import math

import numpy as np
import pytest
from support.models import linear_model
from support.supervised import Supervised

from nic_ros.control.supervision.goals import Code, Goal, Goals, Result, Tolerances
from nic_ros.control.supervision.trajectory import Trajectory
from nic_ros.model.channel import Range


class Run:
    """A goal to 0.5 in a second, on a machine that does what `output(seconds)` says."""

    def __init__(self, output, model=None, path=(0, 0, 0), of_speeds=False, end=0.5):
        self.loop, news = Supervised(model), []
        goals = Goals(self.loop.supervisor, ["elbow"], news.append)
        self.loop.feed(None if output is None else 0.0, 30)
        states = np.array([[[end], [math.nan], [math.nan]]])[
            :, [1, 0, 2] if of_speeds else [0, 1, 2]
        ]
        trajectory = Trajectory([0], np.array([1.0]), states, of_speeds=of_speeds)
        start, tolerances = self.loop.now, Tolerances(np.c_[list(path)], np.zeros((3, 1)))
        goals.submit(Goal(7, trajectory, tolerances), start)
        while goals.running and self.loop.now < start + 60:
            self.loop.feed(output and output(self.loop.now - start))
            goals.update(self.loop.now)
        (self.result,) = [each for each in news if isinstance(each, Result)]
        self.seconds = self.loop.now - start


def test_a_machine_that_is_slow_gets_time_for_as_long_as_it_comes_nearer():
    run = Run(lambda t: min(0.05 * t, 0.5))
    assert (run.result.code, round(run.seconds)) == (Code.SUCCESSFUL, 10)


@pytest.mark.parametrize(
    ("output", "quantity"),
    [(lambda t: min(t, 0.45), "position"), (lambda t: 0.5 + 0.005 * (t * 5 % 1), "velocity")],
    ids=["short of it", "never at rest"],
)
def test_one_that_does_not_arrive_ends_in_bounded_time_however_wide_its_recording(output, quantity):
    wide = linear_model(u_range=Range(-10, 10), y_range=Range(-10, 10))
    run = Run(output, wide)
    assert run.result.code == Code.GOAL_TOLERANCE_VIOLATED and run.seconds < 4.1
    assert f"the {quantity} of elbow" in run.result.reason


@pytest.mark.parametrize(
    ("path", "code"),
    [((0, 0.3, 0), Code.SUCCESSFUL), ((0, 0.05, 0), Code.PATH_TOLERANCE_VIOLATED)],
)
def test_a_tolerance_on_the_velocity_is_checked_along_the_path(path, code):
    assert Run(lambda t: min(0.4 * t, 0.5), path=path).result.code == code


def test_a_goal_of_speeds_arrives_at_rest():
    assert Run(lambda t: 0.0, of_speeds=True, end=0.0).result.code == Code.SUCCESSFUL


def test_with_no_sensor_it_is_aborted_and_does_not_start_later():
    run = Run(None)
    assert "control did not start (waiting for the output)" in run.result.reason
    assert run.loop.feed(0.0, 60) == []
