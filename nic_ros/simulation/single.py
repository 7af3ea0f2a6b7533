"""The example plants with one command and one output."""

from __future__ import annotations

import math

from nic_ros.simulation.rig import Plant, Vector

ENCODER = 2 * math.pi / 4096


def _cubic(x: Vector, u: Vector) -> Vector:
    return [x[0] / (1 + x[0] ** 2) + u[0] ** 3]


def _duffing(x: Vector, force: Vector) -> Vector:
    position, speed = x
    return [speed, position - position**3 - 0.2 * speed + force[0]]


def _tank(x: Vector, valve: Vector) -> Vector:
    level = max(x[0], 0.0)
    return [(0.02 * max(valve[0], 0.0) ** 2 - 0.013 * math.sqrt(level)) / (0.15 + 0.8 * level**2)]


def _thruster(x: Vector, throttle: Vector) -> Vector:
    surge, rotor = x
    force = 60 * rotor * abs(rotor) - 4 * surge - 25 * surge * abs(surge)
    return [force / 25, (throttle[0] - rotor) / 0.15]


def _motor(x: Vector, volts: Vector) -> Vector:
    speed, current = x
    past_dead_zone = math.copysign(max(abs(volts[0]) - 0.6, 0.0), volts[0])
    torque = 0.05 * current - 0.004 * math.tanh(speed / 2) - 2e-6 * speed * abs(speed)
    return [torque / 2e-4, (past_dead_zone - 2 * current - 0.05 * speed) / 0.008]


def _joint(x: Vector, torque: Vector) -> Vector:
    angle, speed = x
    friction = 0.6 * speed + 0.1 * math.tanh(speed / 0.1)
    return [speed, (torque[0] - 4.9 * math.sin(angle) - friction) / 0.25]


def _inverse_response(x: Vector, u: Vector) -> Vector:
    return [x[1], -2 * x[1] - x[0] + u[0] + 0.2 * u[0] ** 3]


def _wheel_slip(x: Vector, torque: Vector) -> Vector:
    """Single-corner braking at 30 m/s on a Burckhardt friction curve, with a lagging brake."""
    slip, brake = min(max(x[0], 0.0), 1.0), x[1]
    grip = 1.28 * (1 - math.exp(-24 * slip)) - 0.52 * slip
    return [0.01 * brake - 69.4 * grip * ((1 - slip) / 25 + 0.1), (torque[0] - brake) / 0.015]


def _maglev(x: Vector, wanted: Vector) -> Vector:
    """A ball under a magnet. Its height is counted up from 20 mm below the coil."""
    height, speed, current = x
    gap = max(0.02 - height, 0.002)
    return [speed, 9.81 * ((0.02 * current / gap) ** 2 - 1), (wanted[0] - current) / 0.003]


def _backlash(x: Vector, wanted: Vector) -> Vector:
    """A speed-controlled motor turns a damped load through a gear with 0.03 rad of play."""
    load, motor, speed = x
    twist = math.copysign(max(abs(motor - load) - 0.015, 0.0), motor - load)
    return [150 * twist, speed, (wanted[0] - speed) / 0.04]


def _stiction(x: Vector, force: Vector) -> Vector:
    """A slide whose friction is 60% higher at rest than in motion."""
    speed = x[1]
    friction = (1 + 0.6 * math.exp(-abs(speed) / 0.03)) * math.tanh(speed / 0.002)
    return [speed, (force[0] - friction - 3 * speed) / 2]


SINGLE = [
    Plant("cubic", _cubic, (0,), 0.05, [(-1.5, 1.5)], [(-1.5, 1.5)], 25, (1, 3),
          noise=[0.005], substeps=0),
    Plant("duffing", _duffing, (0, 0), 0.1, [(-10, 10)], [(-1.5, 1.5)], 40, (1, 8),
          noise=[0.003], excite=lambda level, y, dy: [0.6 * level[0]]),
    Plant("tank", _tank, (0.3,), 2.0, [(0, 1)], [(0.15, 0.8)], 60, (2, 40),
          rest=[0.5], noise=[0.001]),
    Plant("thruster", _thruster, (0, 0), 0.1, [(-1, 1)], [(-0.9, 0.9)], 60, (2, 30),
          noise=[0.004]),
    Plant("motor", _motor, (0, 0), 0.01, [(-12, 12)], [(-120, 120)], 60, (2, 30),
          noise=[0.2], delay=2, substeps=10),
    Plant("joint", _joint, (0, 0), 0.02, [(-8, 8)], [(-1.3, 1.3)], 80, (1, 15),
          quantum=[ENCODER], delay=1, excite=lambda level, y, dy: [0.6 * level[0]]),
    Plant("inverse_response", _inverse_response, (0, 0), 0.1, [(-2, 2)], [(-1, 1)], 100, (2, 30),
          sense=lambda x: [x[0] - 0.5 * x[1]], noise=[0.003]),
    Plant("wheel_slip", _wheel_slip, (0.02, 470), 0.005, [(0, 2000)], [(0.02, 0.2)], 60, (2, 20),
          rest=[470], noise=[0.0004],
          excite=lambda level, y, dy: [level[0] * (1.0 if y[0] < 0.25 else 0.4)]),
    Plant("maglev", _maglev, (0, 0, 1), 0.002, [(0, 2)], [(-0.004, 0.004)], 120, (2, 60),
          rest=[1], noise=[5e-6],
          excite=lambda level, y, dy: [1 + 0.35 * (level[0] - 1) - 130 * y[0] - 1800 * dy[0]]),
    Plant("backlash", _backlash, (0, 0, 0), 0.02, [(-3, 3)], [(-0.5, 0.5)], 70, (2, 20),
          quantum=[ENCODER], delay=1, excite=lambda level, y, dy: [level[0] - 3 * y[0]]),
    Plant("stiction", _stiction, (0, 0), 0.02, [(-10, 10)], [(-0.2, 0.2)], 80, (2, 20),
          quantum=[1e-4], delay=1, substeps=8,
          excite=lambda level, y, dy: [0.7 * level[0] - 15 * y[0]]),
]  # fmt: skip
