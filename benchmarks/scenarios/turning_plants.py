"""Random joints that turn far, each read in a random unit from a random zero."""

import math

import numpy as np

from nic_ros.simulation.rig import Plant
from scenarios.random_plants import SAMPLE_TIME, log_uniform

KINDS = ("pendulum", "wheel", "cogging", "crank", "cam")
TURNS = (2 * math.pi, 360.0, 4096.0, 2000.0, 1.0)


def turning_plant(seed):
    """Return a joint under a soft PD loop whose target steps across 0.7 to 4 turns.

    A cam's load is a triangular wave, which no few sines make.
    """
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    turn, span = float(rng.choice(TURNS)), math.pi * log_uniform(rng, 0.7, 4)
    unit, phase, teeth = turn / (2 * math.pi), rng.uniform(0, 2 * math.pi), int(rng.integers(3, 13))
    weight = rng.uniform(0.15, 0.45) * (kind != "wheel")
    ripple, swing = rng.uniform(0.05, 0.2) * (kind == "cogging"), 0.5 * (kind == "crank")
    dry, grip = rng.choice([0, rng.uniform(0.01, 0.08)]), log_uniform(rng, 1e-3, 3e-3)
    push, drag = log_uniform(rng, 2e-3, 2e-2), log_uniform(rng, 3e-3, 5e-2)  # radians and samples

    def dynamics(x, u):
        angle, speed = x[0] + phase, x[1]
        load = math.asin(math.sin(angle)) / 1.57 if kind == "cam" else math.sin(angle)
        torque = u[0] - weight * load - ripple * math.sin(teeth * angle)
        torque -= dry * math.tanh(speed / grip)
        moment = push * torque - drag * speed + swing * math.sin(2 * angle) * speed**2
        return [speed / SAMPLE_TIME, moment / (1 + swing * math.cos(2 * angle)) / SAMPLE_TIME]

    stiffness = rng.uniform(0.4, 0.8)
    damping, travel = 1.2 * math.sqrt(stiffness / push), math.sqrt(2 * span / push)
    travel += 2 * span * drag / push
    return Plant(
        f"{kind}/{span / math.pi:.1f} turns of {turn:.4g}{'/friction' * bool(dry)}",
        dynamics,
        [0.0, 0.0],
        SAMPLE_TIME,
        limits=[(-1, 1)],
        references=[(-0.8 * span * unit, 0.8 * span * unit)],
        hold=int(4 * travel + 60),
        dwell=(10, int(1.5 * travel) + 20),
        sense=lambda x: [unit * x[0]],
        quantum=[turn / 2 ** int(rng.integers(11, 16))],
        delay=int(rng.integers(3)),
        excite=lambda level, y, dy: [
            stiffness * (span * level[0] - y[0] / unit) - damping * dy[0] / unit
        ],
    )
