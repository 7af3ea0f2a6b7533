"""The goals of FollowJointTrajectory: which are taken, and how each ends. It is handed the time.

Tolerances and states are arrays of (3, joints): for an output, its slope and its curvature.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from nic_ros.control.supervision.rules import resolution_of
from nic_ros.control.supervision.supervisor import State, Supervisor
from nic_ros.control.supervision.trajectory import StampError, Trajectory
from nic_ros.errors import DataError
from nic_ros.model.polynomial import Array

NO_LIMIT = -1.0  # as a tolerance. 0 leaves it to the default.
QUANTITIES = ("position", "velocity", "acceleration")

_PERIOD = 0.02  # seconds between checks, each with its feedback
_PATIENCE, _PATIENT_SAMPLES = 3.0, 100  # seconds or samples, for a start or for any progress
_LATE = 0.5  # seconds by which a stamp that meant now may have aged on its way
_NOISES = 3.0  # no default tolerance is below this many standard errors
_NEAR = 0.01  # rad or m: by default, MoveIt starts no plan from further away than this


class Code(IntEnum):
    """The protocol's error codes."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    INVALID_JOINTS = -2
    OLD_HEADER_TIMESTAMP = -3
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class Tolerances(NamedTuple):
    path: Array
    goal: Array
    time: float = 0.0  # seconds after the last point

    def over(self, defaults: Tolerances) -> Tolerances:
        """Fill in those that are 0."""
        path = np.where(self.path == 0, defaults.path, self.path)
        goal = np.where(self.goal == 0, defaults.goal, self.goal)
        return Tolerances(path, goal, self.time or defaults.time)


class Goal(NamedTuple):
    key: int
    trajectory: Trajectory
    tolerances: Tolerances


class Feedback(NamedTuple):
    key: int
    time: float
    desired: Array
    actual: Array


class Result(NamedTuple):
    key: int
    code: Code
    reason: str
    canceled: bool = False


class Goals:
    """One goal runs at a time, and each gets exactly one `Result`, through `report`."""

    def __init__(
        self,
        supervisor: Supervisor,
        joints: Sequence[str],
        report: Callable[[Feedback | Result], None],
    ) -> None:
        self.defaults = Tolerances(*np.zeros((2, 3, len(joints))))  # the user's parameters
        self.running: Goal | None = None
        self._supervisor, self._joints, self._report = supervisor, joints, report
        self._checked = self._deadline = -math.inf
        self._nearest = math.inf  # the least error since the last point, in tolerances

    def submit(self, goal: Goal, now: float, lead: float = 0.0) -> None:
        """Take a goal in place of the running one, or refuse it and let that one go on.

        `lead` is by how much `now` is ahead of the stamps' clock.
        """
        self.update(now)
        try:
            self._check(goal.trajectory, now, lead)
            self._supervisor.on_trajectory(goal.trajectory, now, lead)
        except DataError as error:
            code = Code.OLD_HEADER_TIMESTAMP if isinstance(error, StampError) else Code.INVALID_GOAL
            self._report(Result(goal.key, code, f"Refused: {error}"))
            return
        self.abort("a new goal has taken its place")
        self.running, self._nearest = goal, math.inf
        self._checked, self._deadline = -math.inf, now + self._patience

    def cancel(self, key: int, now: float) -> None:
        self.update(now)
        if self.running and self.running.key == key:
            self._supervisor.brake(now)
            self._end(Code.SUCCESSFUL, "Canceled.", canceled=True)

    def abort(self, cause: str) -> None:
        self._end(Code.INVALID_GOAL, f"Aborted: {cause}.")

    def update(self, now: float) -> None:
        """Call this after each event of the supervisor."""
        if not self.running:
            return
        supervisor = self._supervisor
        if supervisor.references.trajectory is not self.running.trajectory:
            self.abort(supervisor.interruption)
        elif supervisor.state is not State.CONTROLLING:
            if now > self._deadline:
                supervisor.references.drop_waiting()
                self.abort(f"control did not start ({supervisor.state.value})")
        elif supervisor.stepped_at - self._checked >= _PERIOD - 1e-6:
            self._checked = supervisor.stepped_at
            self._judge(self.running, self._checked, now)

    @property
    def _patience(self) -> float:
        return max(_PATIENCE, _PATIENT_SAMPLES * self._supervisor.loop.model.sample_time)

    def _check(self, trajectory: Trajectory, now: float, lead: float) -> None:
        supervisor, stamp = self._supervisor, trajectory.stamp
        trajectory.check_stamp(now - lead)
        under_way = supervisor.references.path.ends.max() > now  # it may go on with that one
        if stamp is not None and now - lead - stamp > _LATE and not under_way:
            raise StampError(
                f"it should have started {now - lead - stamp:.3g} s ago. A stamp of 0 means now."
            )
        rules = supervisor.rules
        for i, (joint, y) in enumerate(zip(self._joints, supervisor.sensed.values, strict=False)):
            low, high = rules.y_min[i], rules.y_max[i]
            for value in (trajectory.lows[i], trajectory.highs[i]):
                is_present = abs(value - y) < _NEAR  # where a plan starts
                if not (low - 1e-6 <= value <= high + 1e-6 or is_present):
                    raise DataError(
                        f"it takes {joint} to {value:g}, beyond its limits, {low:g} and {high:g}."
                    )

    def _judge(self, goal: Goal, sampled: float, now: float) -> None:
        supervisor, path = self._supervisor, self._supervisor.references.path
        motion = supervisor.motion()
        earlier, desired = path.states(np.array([sampled - motion.lag, sampled]))
        errors = np.vstack([desired[0], earlier[1:]]) - motion.states
        for i, period in enumerate(supervisor.rules.periods):
            errors[0, i] = math.remainder(errors[0, i], period) if period else errors[0, i]
        self._report(Feedback(goal.key, sampled, desired, desired - errors))
        given, end = goal.tolerances.over(self.defaults), path.ends.max()
        if sampled < end:
            if excess := self._excess(goal, errors, given.path):
                supervisor.brake(now, from_the_machine=True)
                self._end(Code.PATH_TOLERANCE_VIOLATED, f"On the path, {excess}.")
            self._deadline = end + self._patience
            return
        arrival = self._arrival(goal.trajectory.of_speeds, motion.noise_gain)
        tolerances = np.where(given.goal == 0, arrival, given.goal)
        errors[1:] = -motion.states[1:]  # at rest, whatever the last point says
        if not (excess := self._excess(goal, errors, tolerances)):
            self._end(Code.SUCCESSFUL, "It has arrived.")
            return
        distance = np.max(np.abs(errors[0]) / np.where(tolerances[0] > 0, tolerances[0], math.inf))
        if distance < self._nearest - 1:  # it is still on its way, as under max_speed
            self._nearest, self._deadline = distance, sampled + self._patience
        if sampled > (end + given.time if given.time > 0 else self._deadline):
            supervisor.brake(now, from_the_machine=True)
            late = f"{sampled - end:.2g} s after the last point"
            self._end(Code.GOAL_TOLERANCE_VIOLATED, f"{late}, {excess}.")

    def _arrival(self, of_speeds: Array, noise_gain: float) -> Array:
        """Return the goal tolerances of a client and a user who give none."""
        outputs = self._supervisor.loop.model.outputs
        noises = _NOISES * np.array([output.rmse for output in outputs])
        near = np.array([resolution_of(output) for output in outputs])
        near = np.where(of_speeds, near, np.maximum(np.minimum(near, _NEAR), noises))
        resting = np.maximum(near, noise_gain * noises)  # as far in a second
        return np.array([near, resting, np.zeros(len(near))])

    def _excess(self, goal: Goal, errors: Array, tolerances: Array) -> str:
        """Describe the error that is furthest past its tolerance, if any is."""
        shares = np.abs(errors) / np.where(tolerances > 0, tolerances, math.inf)
        for row in range(len(shares)):
            if shares[row, joint := shares[row].argmax()] > 1:
                quantity = QUANTITIES[row + goal.trajectory.of_speeds[joint]]
                return (
                    f"the {quantity} of {self._joints[joint]} is off by "
                    f"{abs(errors[row, joint]):.3g}, "
                    f"with a tolerance of {tolerances[row, joint]:.3g}"
                )
        return ""

    def _end(self, code: Code, reason: str, canceled: bool = False) -> None:
        if goal := self.running:
            self.running = None
            self._report(Result(goal.key, code, reason, canceled))
