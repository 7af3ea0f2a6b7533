"""Seeded random plants: lags, resonances, integrators, inverse responses, delays, dead zones.

Time constants are in samples, commands lie within 1 of 0, and a steady gain is about 1.
"""

import math
from dataclasses import replace
from itertools import pairwise
from operator import mul

import numpy as np
from scipy import signal

from nic_ros.simulation.closed_loop import record
from nic_ros.simulation.rig import Plant

KINDS = ("lag", "two_lags", "resonance", "integrator", "inverse", "flexible", "spring")
HOPELESS = ("unrelated", "washout", "drowned")
SAMPLE_TIME = 0.02


def controllable_plant(seed, noisiest=0.03):
    """Return a plant that a command can steer and hold."""
    rng = np.random.default_rng(seed)
    kind, slow = KINDS[seed % len(KINDS)], log_uniform(rng, 3, 25)
    shape_name, shape = actuator(rng)
    dynamics, start, output = (
        spring(rng, slow) if kind == "spring" else held(*transfer(kind, rng, slow))
    )
    bend = rng.choice([0, 0, rng.uniform(0.2, 0.8)]) if kind != "integrator" else 0
    delay = int(rng.choice([0, 0, 1, 1, 2, 3, 5, 8]))
    plant = Plant(
        f"{kind}/{shape_name}/delay{delay}",
        lambda x, u: dynamics(x, shape(u[0])),
        start,
        SAMPLE_TIME,
        limits=[(-1, 1)],
        references=[(-0.4, 0.4)],
        hold=int(12 * slow + 6 * delay + 30),
        dwell=(1, int(rng.uniform(1, 3) * slow)),
        sense=lambda x: [math.atan(bend * output(x)) / bend if bend else output(x)],
        delay=delay,
        substeps=2 if kind == "spring" else 0,
    )
    if kind == "integrator":  # a gentle pull keeps the recording in range
        plant = replace(plant, excite=lambda level, y, dy: [0.9 * level[0] - 0.3 * y[0]])
    return with_sensors(plant, rng, noisiest * record(plant, 1000)[1].std(axis=0))


def hopeless_plant(seed):
    """Return a plant that no controller can hold at a set-point."""
    rng, kind = np.random.default_rng(seed), HOPELESS[seed % len(HOPELESS)]
    plant, keep = replace(controllable_plant(7 * seed), name=kind), rng.uniform(0.8, 0.98)
    if kind == "unrelated":
        return replace(plant, dynamics=lambda x, u: [keep * x[0] + rng.normal(0, 0.1)])
    if kind == "washout":
        return replace(plant, dynamics=lambda x, u: [keep * x[0] + u[0] - x[1], u[0]], start=(0, 0))
    return replace(plant, noise=[3.0], quantum=())


def coupled_plant(seed):
    """Return two to four axes between a mixing of the commands and one of the outputs.

    A third have a command to spare, and a sixth are separate axes. Outputs differ in their units.
    """
    rng = np.random.default_rng(seed)
    outputs, layout = int(rng.choice([2, 2, 3, 4])), ("mixed", "spare", "mixed")[seed % 3]
    layout = "separate" if seed % 6 == 2 else layout
    commands, slow = outputs + (layout == "spare"), log_uniform(rng, 4, 15)
    kinds = rng.choice(["lag", "two_lags", "resonance", "integrator"], outputs).tolist()
    axes = [held(*transfer(kind, rng, slow * rng.uniform(0.6, 1.4))) for kind in kinds]
    shapes = [
        actuator(rng, ["linear", "linear", "saturating", "lopsided"])[1] for _ in range(commands)
    ]
    turns = [np.linalg.qr(rng.normal(size=(n, n)))[0] for n in (outputs, commands)]
    before = turns[0] * rng.uniform(0.7, 1.4, outputs) @ turns[1][:outputs]
    after = np.eye(outputs) + rng.uniform(-0.5, 0.5, (outputs, outputs)) * rng.integers(2) / outputs
    if layout == "separate":
        before = after = np.eye(outputs)
    units, delay = 10 ** rng.uniform(-1, 1, outputs), int(rng.choice([0, 1, 1, 2]))
    places = [slice(*ends) for ends in pairwise(np.cumsum([0] + [len(a[1]) for a in axes]))]
    driving, reading = before.tolist(), (units[:, None] * after).tolist()
    # A gentle pull keeps the integrators in range.
    pull = (
        0.3 * np.linalg.pinv(before) * [k == "integrator" for k in kinds] @ np.linalg.inv(reading)
    )

    def dynamics(x, u):
        shaped = [shape(command) for shape, command in zip(shapes, u, strict=True)]
        parts = zip(axes, places, driving, strict=True)
        return [v for axis, at, row in parts for v in axis[0](x[at], dot(row, shaped))]

    def sense(x):
        own = [axis[2](x[at]) for axis, at in zip(axes, places, strict=True)]
        return [dot(row, own) for row in reading]

    plant = Plant(
        f"{commands}x{outputs}/{layout}/{'+'.join(kinds)}/delay{delay}",
        dynamics,
        [0.0] * places[-1].stop,
        SAMPLE_TIME,
        limits=[(-1, 1)] * commands,
        references=[(-reach, reach) for reach in (0.25 * units / math.sqrt(outputs)).tolist()],
        hold=int(14 * slow + 6 * delay + 30),
        dwell=(1, int(rng.uniform(1, 3) * slow)),
        sense=sense,
        delay=delay,
        substeps=0,
        excite=lambda level, y, dy: (0.9 * np.array(level) - pull @ y).tolist(),
    )
    return with_sensors(plant, rng, 0.01 * record(plant, 1000)[1].std(axis=0))


def with_sensors(plant, rng, noisiest):
    """Add noise, or to a quarter of the plants an encoder."""
    noise = log_uniform(rng, 1 / 30, 1) * np.asarray(noisiest)
    if rng.random() < 0.25:
        return replace(plant, quantum=(3 * noise).tolist())
    return replace(plant, noise=noise.tolist())


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def actuator(rng, names=None):
    size = rng.uniform(0.3, 1)
    shapes = {
        "linear": lambda u: u,
        "dead_zone": lambda u: math.copysign(max(abs(u) - 0.15 * size, 0), u),
        "saturating": lambda u: math.tanh(2 * size * u) / math.tanh(2 * size),
        "cubic": lambda u: (1 - 0.8 * size) * u + 0.8 * size * u**3,
        "lopsided": lambda u: u + 0.3 * size * u * u,
    }
    name = str(rng.choice(names or list(shapes)))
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
        "runaway": ([1], np.convolve([slow, -1], [slow * rng.uniform(0.03, 0.15), 1])),
        "pendulum": ([1], [slow**2, slow * rng.uniform(0, 0.5), -1]),
        "flexible": ([1], np.convolve(lag, resonance(max(slow / 5, 0.8)))),
    }[kind]


def held(numerator, denominator):
    """Return the dynamics, start and output of a transfer function under a held command."""
    a, b, c, *_ = signal.cont2discrete(signal.tf2ss(numerator, denominator), 1.0)
    rows, reading = np.hstack([a, b]).tolist(), c[0].tolist()
    return lambda x, u: [dot(r, [*x, u]) for r in rows], [0.0] * len(a), lambda x: dot(reading, x)


def dot(weights, values):
    return sum(map(mul, weights, values))


def spring(rng, slow):
    """Return a mass on a hardening spring, with dry friction. Its time is in seconds."""
    rate = 2 / (SAMPLE_TIME * slow)
    hardening, damping, friction = rng.uniform(0, 1.5), rng.uniform(0.1, 1), rng.uniform(0, 0.05)

    def dynamics(x, u):
        drag = damping * x[1] + friction * math.tanh(x[1] / 0.05)
        return [rate * x[1], rate * (u - 0.7 * x[0] - hardening * x[0] ** 3 - drag)]

    return dynamics, (0.0, 0.0), lambda x: x[0]
