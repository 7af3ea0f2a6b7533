"""A six-joint arm in MuJoCo. The commands are its servos' targets, and the outputs its angles."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from nic_ros.errors import ConfigError
from nic_ros.model.polynomial import Array
from nic_ros.simulation.rig import Plant, Vector

JOINTS = ("pan", "lift", "elbow", "wrist_1", "wrist_2", "wrist_3")
HOME = (0.0, -1.0, 1.2, 0.0, 0.0, 0.0)
SAMPLE_TIME = 0.01
PAYLOAD = 2.0  # kg
MOVE = 1.5  # seconds from one pose to the next
MOVES = 8  # in a round trip

_REACH = 0.6  # radians from home, of the poses
_ENCODER = 2 * math.pi / 2**17
_SPHERE = 0.4 * 0.05**2  # the payload's moment of inertia, for each kilogram


class Arm:
    """`plant` is the arm behind its encoders and a bus that is one sample late."""

    def __init__(self) -> None:
        self._mujoco = mujoco = _engine()
        self._model = mujoco.MjModel.from_xml_path(str(Path(__file__).with_suffix(".xml")))
        self._data = mujoco.MjData(self._model)
        self.plant = Plant(
            name="mujoco_arm",
            dynamics=self._next_state,
            start=HOME + (0.0,) * len(JOINTS),
            sample_time=SAMPLE_TIME,
            limits=self._model.jnt_range.tolist(),
            references=[(angle - _REACH, angle + _REACH) for angle in HOME],
            hold=round(MOVE / SAMPLE_TIME),
            dwell=(1, round(MOVE / SAMPLE_TIME)),
            sense=lambda state: state[: len(JOINTS)],
            rest=HOME,
            quantum=[_ENCODER] * len(JOINTS),
            delay=1,
            substeps=0,
        )

    def carry(self, kilograms: float) -> None:
        payload, mass = self._model.body("payload"), max(kilograms, 1e-6)
        payload.mass[:], payload.inertia[:] = mass, _SPHERE * mass
        self._mujoco.mj_setConst(self._model, self._data)

    def _next_state(self, state: Vector, targets: Vector) -> Vector:
        model, data = self._model, self._data
        data.qpos[:], data.qvel[:], data.ctrl[:] = state[: model.nq], state[model.nq :], targets
        self._mujoco.mj_step(model, data, round(SAMPLE_TIME / model.opt.timestep))
        return [*data.qpos.tolist(), *data.qvel.tolist()]


def poses(moves: int, seed: int = 1) -> Array:
    """Return a round trip from home through random poses, twice: a row for each `MOVE`."""
    away = HOME + np.random.default_rng(seed).uniform(-_REACH, _REACH, (moves - 1, len(HOME)))
    return np.vstack([HOME, away, HOME, away, HOME])


def planned(through: Array, time: float) -> Array:
    """Return the pose at a time, on the quintics that come to rest at each of these poses."""
    move = min(max(int(time // MOVE), 0), len(through) - 2)
    share = min(max(time / MOVE - move, 0.0), 1.0)
    share = share**3 * (10 - 15 * share + 6 * share**2)
    return np.asarray(through[move] + share * (through[move + 1] - through[move]))


def halves(errors: Array) -> list[float]:
    """Return the RMS error of all joints, on the empty round trip and on the loaded one."""
    return [math.sqrt(np.mean(half**2)) for half in np.array_split(errors, 2)]


def _engine() -> Any:
    try:
        import mujoco
    except ModuleNotFoundError as error:
        raise ConfigError(
            'the arm needs MuJoCo. Run `make arm`, or in a clone: pip install ".[arm]"'
        ) from error
    return mujoco
