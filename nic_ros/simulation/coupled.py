"""The example plants with several commands or sensors."""

from __future__ import annotations

import math

from nic_ros.simulation.rig import Plant, Vector
from nic_ros.simulation.single import ENCODER


def _arm(x: Vector, torque: Vector) -> Vector:
    """Two links that hang in gravity."""
    a, b, da, db = x
    cos, sin = 0.12 * math.cos(b), 0.12 * math.sin(b)
    m11, m12, m22 = 0.52 + 2 * cos, 0.1 + cos, 0.12
    elbow_weight = 2.9 * math.sin(a + b)
    first = torque[0] + sin * db * (2 * da + db) - 9.8 * math.sin(a) - elbow_weight
    second = torque[1] - sin * da * da - elbow_weight
    first -= 0.8 * da + 0.2 * math.tanh(da / 0.1)
    second -= 0.3 * db + 0.06 * math.tanh(db / 0.1)
    size = m11 * m22 - m12 * m12
    return [da, db, (m22 * first - m12 * second) / size, (m11 * second - m12 * first) / size]


def _arm_pilot(level: Vector, y: Vector, dy: Vector) -> Vector:
    return [0.6 * level[0] - 3 * y[0] - 80 * dy[0], 0.75 * level[1] - 1.5 * y[1] - 20 * dy[1]]


def _base(x: Vector, volts: Vector) -> Vector:
    """A differential drive with its mass off the axle. The outputs are speed and turning rate."""
    speed, turn = x
    left, right = speed - 0.2 * turn, speed + 0.2 * turn
    push_left = 4.0 * volts[0] - 30 * left - 4 * math.tanh(left / 0.05)
    push_right = 3.5 * volts[1] - 27 * right - 5 * math.tanh(right / 0.05)
    return [
        (push_left + push_right) / 20 + 0.12 * turn * turn,
        (0.2 * (push_right - push_left) - 2.4 * speed * turn) / 0.9,
    ]


def _four_tanks(x: Vector, pumps: Vector) -> Vector:
    """Johansson's rig, with its valves set so that each pump mostly fills the far tank."""
    drains = zip((3.15, 2.52, 3.15, 2.52), x, strict=True)
    a, b, c, d = (size * math.sqrt(max(level, 0.0)) for size, level in drains)
    one, two = 3.14 * max(pumps[0], 0.0), 3.29 * max(pumps[1], 0.0)
    return [
        (c - a + 0.43 * one) / 28,
        (d - b + 0.34 * two) / 32,
        (0.66 * two - c) / 28,
        (0.57 * one - d) / 32,
    ]


def _twin_rotor(x: Vector, wanted: Vector) -> Vector:
    """A beam that pitches and yaws. Each rotor's drag torque turns the other axis."""
    pitch, _, dpitch, dyaw, main, tail = x
    lift, side = main * abs(main), tail * abs(tail)
    return [
        dpitch,
        dyaw,
        14 * lift + 1.5 * side - 4.5 * math.cos(pitch) - 3 * math.sin(pitch) - 0.9 * dpitch,
        12 * side * math.cos(pitch) - 5 * lift - 1.2 * dyaw,
        (wanted[0] - main) / 0.12,
        (wanted[1] - tail) / 0.08,
    ]


def _rotor_pilot(level: Vector, y: Vector, dy: Vector) -> Vector:
    return [
        0.3 + 0.5 * level[0] - 0.1 * y[0] - 2 * dy[0],
        0.3 + 0.5 * level[1] - 0.3 * y[1] - 4 * dy[1],
    ]


def _rov(x: Vector, wanted: Vector) -> Vector:
    """Four thrusters at 45 degrees give surge, sway and yaw rate: one command to spare."""
    surge, sway, turn, *rotors = x
    a, b, c, d = (28 * rotor * abs(rotor) for rotor in rotors)
    return [
        (a + b + c + d + 24 * sway * turn - (4 + 18 * abs(surge)) * surge) / 17,
        (b + c - a - d - 17 * surge * turn - (6 + 22 * abs(sway)) * sway) / 24,
        (0.1 * (b + d - a - c) - 1.5 * surge * sway - (1 + 1.6 * abs(turn)) * turn) / 0.9,
        *((u - rotor) / 0.12 for u, rotor in zip(wanted, rotors, strict=True)),
    ]


def _balancer(x: Vector, force: Vector) -> Vector:
    """A pole upright on a cart. The cart's position is tracked, and the tilt is measured."""
    _, tilt, speed, fall = x
    sin, cos = math.sin(tilt), math.cos(tilt)
    push = force[0] - 0.5 * speed + 0.3 * sin * (0.5 * fall * fall - 9.81 * cos)
    push /= 1 + 0.3 * sin * sin
    return [speed, fall, push, (9.81 * sin - push * cos) / 0.5]


def _balancer_pilot(level: Vector, y: Vector, dy: Vector) -> Vector:
    return [0.2 * level[0] + 4 * y[0] + 35 * y[1] + 250 * dy[0] + 380 * dy[1]]


def _hills(x: Vector, inputs: Vector) -> Vector:
    """A vehicle's speed on a road whose slope is measured."""
    (speed, engine), (throttle, slope) = x, inputs
    return [
        4 * engine * (1 - speed / 40) - 0.004 * speed**2 - 9.81 * slope,
        (throttle - engine) / 0.4,
    ]


def _two(x: Vector) -> Vector:
    return x[:2]


COUPLED = [
    Plant("arm", _arm, (0, 0, 0, 0), 0.02, [(-25, 25), (-7, 7)], [(-0.8, 0.8), (-1, 1)], 80,
          (2, 25), _two, quantum=[ENCODER / 4] * 2, delay=1, excite=_arm_pilot),
    Plant("base", _base, (0, 0), 0.02, [(-12, 12)] * 2, [(-0.5, 0.5), (-1.5, 1.5)], 70, (2, 40),
          _two, noise=[0.003, 0.012], delay=1),
    Plant("four_tanks", _four_tanks, (12.0, 12.9, 4.7, 5.0), 10.0, [(0, 7)] * 2,
          [(10.5, 13.5), (11.5, 14.5)], 120, (2, 30), _two, rest=[3.15] * 2, noise=[0.02] * 2,
          excite=lambda level, y, dy: [1.4 + 0.5 * pump for pump in level]),
    Plant("twin_rotor", _twin_rotor, (0, 0, 0, 0, 0.555, 0.358), 0.04, [(0, 1), (-1, 1)],
          [(-0.4, 0.4), (-0.8, 0.8)], 90, (2, 20), _two, rest=[0.555, 0.358],
          quantum=[ENCODER] * 2, delay=1, excite=_rotor_pilot),
    Plant("rov", _rov, (0,) * 7, 0.05, [(-1, 1)] * 4, [(-0.5, 0.5), (-0.4, 0.4), (-0.6, 0.6)], 80,
          (2, 40), lambda x: x[:3], noise=[0.003] * 3, delay=1),
    Plant("balancer", _balancer, (0, 0, 0, 0), 0.02, [(-15, 15)], [(-0.3, 0.3)], 130, (2, 40),
          _two, quantum=[1e-4, ENCODER / 4], delay=1, excite=_balancer_pilot),
    Plant("hills", _hills, (10, 0.133), 0.1, [(-1, 1)], [(8, 12)], 100, (2, 40), rest=[0.133],
          noise=[0.01], disturbances=[(-0.08, 0.08)], delay=1,
          excite=lambda level, y, dy: [0.13 + 0.7 * level[0] - 0.1 * (y[0] - 10)]),
]  # fmt: skip
