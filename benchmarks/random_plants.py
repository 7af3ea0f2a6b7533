"""Seeded random plants: lags, resonances, integrators, inverse responses, delays, dead zones."""

import math
from dataclasses import replace

import numpy as np
from scipy import signal

from nic_ros.simulation.closed_loop import record
from nic_ros.simulation.rig import Plant

KINDS = ("lag", "two_lags", "resonance", "integrator", "inverse", "flexible", "spring")
HOPELESS = ("unrelated", "washout", "drowned")


def controllable_plant(seed):
    """Return a plant that a command can steer and hold. Time is in samples."""
    rng = np.random.default_rng(seed)
    kind, slow = KINDS[seed % len(KINDS)], log_uniform(rng, 3, 25)
    shape_name, shape = actuator(rng)
    linear = spring(rng, slow) if kind == "spring" else held(*transfer(kind, rng, slow))
    dynamics, start, output = linear
    bend = rng.choice([0, 0, rng.uniform(0.2, 0.8)]) if kind != "integrator" else 0
    delay = int(rng.choice([0, 0, 1, 1, 2, 3, 5, 8]))
    plant = Plant(
        f"{seed}:{kind}/{shape_name}/delay{delay}",
        lambda x, u: dynamics(x, shape(u)),
        start,
        sample_time=0.02,
        limits=(-1, 1),
        references=(-0.4, 0.4),
        hold=int(12 * slow + 6 * delay + 30),
        dwell=(1, int(rng.uniform(1, 3) * slow)),
        output=(lambda x: math.atan(bend * output(x)) / bend) if bend else output,
        delay=delay,
        substeps=2 if kind == "spring" else 0,
    )
    if kind == "integrator":  # a gentle pull keeps the recording in range
        plant = replace(plant, excite=lambda level, y: min(max(0.9 * level - 0.3 * y, -1), 1))
    noise = log_uniform(rng, 0.001, 0.03) * record(plant, 1000)[1].std()
    return replace(plant, quantum=3 * noise) if rng.random() < 0.25 else replace(plant, noise=noise)


def hopeless_plant(seed):
    """Return a plant that no controller can hold at a set-point."""
    rng, kind = np.random.default_rng(seed), HOPELESS[seed % len(HOPELESS)]
    plant = replace(controllable_plant(7 * seed), name=f"{seed}:{kind}")
    keep = rng.uniform(0.8, 0.98)
    if kind == "unrelated":
        return replace(plant, dynamics=lambda x, u: [keep * x[0] + rng.normal(0, 0.1)])
    if kind == "washout":
        return replace(plant, dynamics=lambda x, u: [keep * x[0] + u - x[1], u], start=(0, 0))
    return replace(plant, noise=3.0, quantum=0)


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def actuator(rng):
    size = rng.uniform(0.3, 1)
    shapes = {
        "linear": lambda u: u,
        "dead_zone": lambda u: math.copysign(max(abs(u) - 0.15 * size, 0), u),
        "saturating": lambda u: math.tanh(2 * size * u) / math.tanh(2 * size),
        "cubic": lambda u: (1 - 0.8 * size) * u + 0.8 * size * u**3,
        "lopsided": lambda u: u + 0.3 * size * u * u,
    }
    name = str(rng.choice(list(shapes)))
    return name, shapes[name]


def transfer(kind, rng, slow):
    """Return the numerator and the denominator, in s."""
    lag, quick = [slow, 1], [slow * rng.uniform(0.1, 0.8), 1]

    def resonance(time):
        return [time**2, 2 * rng.uniform(0.05, 0.5) * time, 1]

    return {
        "lag": ([1], lag),
        "two_lags": ([1], np.convolve(lag, quick)),
        "resonance": ([1], resonance(slow / 2)),
        "integrator": ([1], np.convolve([slow, 0], quick)),
        "inverse": ([-slow * rng.uniform(0.1, 0.7), 1], np.convolve(lag, quick)),
        "flexible": ([1], np.convolve(lag, resonance(max(slow / 5, 0.8)))),
    }[kind]


def held(numerator, denominator):
    """Return the dynamics, start and output of a transfer function under a held command."""
    a, b, c, *_ = signal.cont2discrete(signal.tf2ss(numerator, denominator), 1.0)
    rows, reading = np.hstack([a, b]).tolist(), c[0].tolist()

    def dot(weights, values):
        return sum(map(float.__mul__, weights, map(float, values)))

    return lambda x, u: [dot(r, [*x, u]) for r in rows], [0.0] * len(a), lambda x: dot(reading, x)


def spring(rng, slow):
    """Return a mass on a hardening spring, with dry friction. Its time is in seconds."""
    rate = 2 / (0.02 * slow)
    hardening, damping, friction = rng.uniform(0, 1.5), rng.uniform(0.1, 1), rng.uniform(0, 0.05)

    def dynamics(x, u):
        drag = damping * x[1] + friction * math.tanh(x[1] / 0.05)
        return [rate * x[1], rate * (u - 0.7 * x[0] - hardening * x[0] ** 3 - drag)]

    return dynamics, (0.0, 0.0), lambda x: x[0]
