"""The demo's six-joint arm without its servos and their gravity compensation: it takes torques."""

from dataclasses import replace
from itertools import pairwise

import mujoco
import numpy as np

from nic_ros.simulation.mujoco_arm import HOME, SAMPLE_TIME, Arm

REACH = 2.5  # radians either way, of joints that have 3.1
SOFT = 3.0  # rad/s, of the PD loop under which it is recorded


class TorqueArm(Arm):
    def __init__(self):
        super().__init__()
        model = self._model
        model.body_gravcomp[:], model.actuator_biasprm[:], model.actuator_gainprm[:, 0] = 0, 0, 1
        self.inertias = np.diag(self.inertia(HOME)).copy()
        self.plant = replace(
            self.plant,
            limits=model.jnt_actfrcrange.tolist(),
            references=[(-REACH, REACH)] * len(HOME),
            rest=self.bias(HOME, np.zeros(len(HOME))).tolist(),
        )

    def inertia(self, angles):
        self._place(angles, 0.0)
        columns = np.zeros((len(HOME), len(HOME)))
        for column, unit in zip(columns, np.eye(len(HOME)), strict=True):
            mujoco.mj_mulM(self._model, self._data, column, unit)
        return columns

    def bias(self, angles, speeds):
        """Return the torques of gravity, and Coriolis's."""
        self._place(angles, speeds)
        return self._data.qfrc_bias.copy()

    def friction(self, speeds):
        dry = self._model.dof_frictionloss * np.tanh(speeds / 0.01)
        return dry + self._model.dof_damping * speeds

    def _place(self, angles, speeds):
        self._data.qpos[:], self._data.qvel[:] = angles, speeds
        mujoco.mj_forward(self._model, self._data)


def path(poses, seconds):
    """Return quintics from rest to rest through these poses, a row for each sample."""
    share = np.arange(0, 1, SAMPLE_TIME / seconds)[:, None]
    share = share**3 * (10 - 15 * share + 6 * share**2)
    return np.vstack([a + share * (b - a) for a, b in pairwise(poses)])


def tour(moves, seconds, seed):
    away = np.random.default_rng(seed).uniform(-0.85 * REACH, 0.85 * REACH, (moves, len(HOME)))
    return path(np.vstack([HOME, HOME, away]), seconds)


def record(seconds=180.0, seed=0):
    """Return torques and angles under a soft PD loop that tours the range, with steps on top."""
    arm, rng = TorqueArm(), np.random.default_rng(seed)
    poses = np.vstack([HOME, rng.uniform(-REACH, REACH, (round(seconds / 3), len(HOME)))])
    rig, (low, high) = arm.plant.open(seed), np.transpose(arm.plant.limits)
    # Stiff enough that the arm's weight takes no joint to its stop.
    stiffness = np.maximum(SOFT**2 * arm.inertias, 0.8 * high)
    damping, steps = 1.4 * np.sqrt(stiffness * arm.inertias), np.zeros(len(HOME))
    torques, angles = [], [np.array(HOME)]
    for target in path(poses, 3.0):
        angles.append(now := np.array(rig.measure()))
        steps = np.where(
            rng.random(len(HOME)) < 0.08, high * rng.uniform(-0.2, 0.2, len(HOME)), steps
        )
        wanted = stiffness * (target - now) - damping * (now - angles[-2]) / SAMPLE_TIME + steps
        torques.append(np.clip(wanted, low, high))
        rig.apply(torques[-1].tolist())
    return np.array(torques), np.array(angles[1:])
