"""Four thrusts give roll, pitch, yaw rate and climb rate, at 100 Hz with a sample of latency."""

import math

import numpy as np
from support.plants import law, recorded

import nic_ros
from nic_ros.simulation.closed_loop import follow
from nic_ros.simulation.rig import Plant

HOVER = 0.8 * 9.81 / 4
MIXER = np.array([(1, 1, 1, 1), (1, -1, -1, 1), (-1, -1, 1, 1), (-1, 1, -1, 1)]).T


def dynamics(x, u):
    roll, pitch, yaw_rate, climb, roll_rate, pitch_rate, *thrusts = x
    rolling, pitching, yawing, lift = (MIXER @ thrusts).tolist()
    return [
        roll_rate,
        pitch_rate,
        (0.016 * yawing - 0.002 * yaw_rate) / 0.009,
        lift * math.cos(roll) * math.cos(pitch) / 0.8 - 9.81 - 0.3 * climb,
        24 * rolling - 0.5 * roll_rate,
        24 * pitching - 0.5 * pitch_rate,
        *((wanted - thrust) / 0.03 for wanted, thrust in zip(u, thrusts, strict=True)),
    ]


def pilot(levels, y, dy):
    errors = np.multiply(y, (0.8, 0.8, 0.3, 0.3)) + np.multiply(dy, (12, 12, 0, 0))
    return HOVER + 0.45 * (np.array(levels) - 2) - errors @ MIXER


QUADROTOR = Plant(
    "quadrotor",
    dynamics,
    start=(0,) * 6 + (HOVER,) * 4,
    sample_time=0.01,
    limits=[(0, 4)] * 4,
    references=[(-0.25, 0.25)] * 2 + [(-1, 1)] * 2,
    hold=120,
    dwell=(3, 40),
    sense=lambda x: x[:4],
    rest=[HOVER] * 4,
    noise=[5e-4, 5e-4, 3e-3, 3e-3],
    delay=1,
    substeps=1,
    excite=lambda *signals: pilot(*signals).tolist(),
)


def test_steps_of_one_output_after_another_leave_the_commands_calm():
    model = nic_ros.identify(recorded(QUADROTOR, 2000), u_min=0, u_max=4, degree=1)
    rng, reach = np.random.default_rng(0), np.array(QUADROTOR.references)[:, 1]
    levels = rng.uniform(-reach, reach, (8, 4)).repeat(120, axis=0)
    r = np.column_stack([np.roll(own, 30 * i) for i, own in enumerate(levels.T)])
    run = follow(QUADROTOR, law(nic_ros.Controller(model)), r)
    assert run.activity < 0.08
    assert run.error < 0.15
