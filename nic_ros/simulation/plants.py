"""The eight example plants."""

from __future__ import annotations

import math

from nic_ros.errors import ConfigError
from nic_ros.simulation.rig import Plant, State


def _cubic(x: State, u: float) -> State:
    return [x[0] / (1 + x[0] ** 2) + u**3]


def _duffing(x: State, force: float) -> State:
    position, speed = x
    return [speed, position - position**3 - 0.2 * speed + force]


def _tank(x: State, valve: float) -> State:
    level = max(x[0], 0.0)
    return [(0.02 * max(valve, 0.0) ** 2 - 0.013 * math.sqrt(level)) / (0.15 + 0.8 * level**2)]


def _thruster(x: State, throttle: float) -> State:
    surge, rotor = x
    force = 60 * rotor * abs(rotor) - 4 * surge - 25 * surge * abs(surge)
    return [force / 25, (throttle - rotor) / 0.15]


def _motor(x: State, volts: float) -> State:
    speed, current = x
    past_dead_zone = math.copysign(max(abs(volts) - 0.6, 0.0), volts)
    torque = 0.05 * current - 0.004 * math.tanh(speed / 2) - 2e-6 * speed * abs(speed)
    return [torque / 2e-4, (past_dead_zone - 2 * current - 0.05 * speed) / 0.008]


def _joint(x: State, torque: float) -> State:
    angle, speed = x
    friction = 0.6 * speed + 0.1 * math.tanh(speed / 0.1)
    return [speed, (torque - 4.9 * math.sin(angle) - friction) / 0.25]


def _inverse_response(x: State, u: float) -> State:
    return [x[1], -2 * x[1] - x[0] + u + 0.2 * u**3]


def _wheel_slip(x: State, torque: float) -> State:
    """Single-corner braking at 30 m/s on a Burckhardt friction curve, with a lagging brake."""
    slip, brake = min(max(x[0], 0.0), 1.0), x[1]
    grip = 1.28 * (1 - math.exp(-24 * slip)) - 0.52 * slip
    return [0.01 * brake - 69.4 * grip * ((1 - slip) / 25 + 0.1), (torque - brake) / 0.015]


PLANTS = [
    Plant("cubic", _cubic, (0,), 0.05, (-1.5, 1.5), (-1.5, 1.5), 25, (1, 3),
          noise=0.005, substeps=0),
    Plant("duffing", _duffing, (0, 0), 0.1, (-10, 10), (-1.5, 1.5), 40, (1, 8),
          noise=0.003, excite=lambda level, y: 0.6 * level),
    Plant("tank", _tank, (0.3,), 2.0, (0, 1), (0.15, 0.8), 60, (2, 40),
          rest=0.5, noise=0.001),
    Plant("thruster", _thruster, (0, 0), 0.1, (-1, 1), (-0.9, 0.9), 60, (2, 30),
          noise=0.004),
    Plant("motor", _motor, (0, 0), 0.01, (-12, 12), (-120, 120), 60, (2, 30),
          noise=0.2, delay=2, substeps=10),
    Plant("joint", _joint, (0, 0), 0.02, (-8, 8), (-1.3, 1.3), 80, (1, 15),
          quantum=2 * math.pi / 4096, delay=1, excite=lambda level, y: 0.6 * level),
    Plant("inverse_response", _inverse_response, (0, 0), 0.1, (-2, 2), (-1, 1), 100, (2, 30),
          output=lambda x: x[0] - 0.5 * x[1], noise=0.003),
    Plant("wheel_slip", _wheel_slip, (0.02, 470), 0.005, (0, 2000), (0.02, 0.2), 60, (2, 20),
          rest=470, noise=0.0004, excite=lambda level, y: level if y < 0.25 else 0.4 * level),
]  # fmt: skip


def find_plant(name: str) -> Plant:
    for plant in PLANTS:
        if plant.name == name:
            return plant
    names = ", ".join(plant.name for plant in PLANTS)
    raise ConfigError(f"there is no plant {name!r}. Choose one of {names}.")
