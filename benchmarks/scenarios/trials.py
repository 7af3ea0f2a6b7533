"""The one recording that a controller may learn from, and the runs that it is scored on."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import nic_ros
from nic_ros.simulation import closed_loop
from nic_ros.simulation.rig import Change

SAMPLES = 3000
LEVELS = 10
# The most that a command may move: RMS per sample, over its range.
SCENARIOS = {"trajectory": 0.06, "stream": 0.06, "steps": 0.1}
DIVERGED = 100.0  # times the reference's spread


class Score(NamedTuple):
    error: float  # over the reference's spread: RMS, or on steps the mean absolute
    activity: float  # of the busiest command


class Day(NamedTuple):
    """A machine on the day of a run, and what comes between it and the law."""

    plant: closed_loop.Plant
    change: Change = Change()
    through: Callable = lambda sensed, rows: (sensed, rows)


def held_levels(ranges, dwell, samples, seed):
    """Return a column for each range. The published figures rest on these very draws."""
    rng, columns = np.random.default_rng(seed), []
    for low, high in ranges:
        lengths = rng.integers(dwell[0], dwell[1] + 1, samples)
        columns.append(rng.uniform(low, high, samples).repeat(lengths)[:samples])
    return np.stack(columns, 1)


def record(plant, seed=0, samples=SAMPLES, driven=False):
    """Return the commands, outputs and measured signals, under random levels or a joystick."""
    if not driven:
        levels = held_levels(plant.limits, plant.dwell, samples, seed + 100)
        return closed_loop.driven(plant, levels, seed)
    slow, rest = plant.dwell[1], np.array(plant.rest or 0.0)
    levels = held_levels(plant.limits, (slow, 3 * slow), samples, seed + 100) - rest
    keep = max(1 - 4 / slow, 0)
    rounded = lfilter([(1 - keep) ** 2], [1, -2 * keep, keep**2], levels, axis=0)
    return closed_loop.driven(plant, rest + rounded, seed)


def identify(plant, recording, **options):
    """Return the model of a recording, given only the commands' limits."""
    (u, y, measured), (low, high) = recording, np.array(plant.limits, float).T
    more = {"measured": measured} if measured.size else {}
    data = nic_ros.Dataset.from_arrays(u, y, plant.sample_time, **more)
    return nic_ros.identify(data, u_min=low, u_max=high, **options)


def reference(plant, scenario, seed=1):
    """Return minimum-jerk moves, a sum of sines, or steps. Each starts where the machine does."""
    rng, hold, first = np.random.default_rng(seed), plant.hold, plant.sense(plant.start)
    t, columns = np.arange(LEVELS * hold), []

    def move(begin, length):
        s = np.clip((t - begin) / length, 0, 1)
        return s**3 * (10 - 15 * s + 6 * s * s)

    for k, (low, high) in enumerate(plant.references):
        if scenario == "stream":
            turns = t[:, None] / (hold * rng.uniform(1.2, 5, 3)) + rng.random(3)
            wanted = (low + high) / 2 + (high - low) / 2 * np.sin(2 * np.pi * turns).mean(1)
            columns.append(first[k] + (wanted - first[k]) * move(0, hold))
        else:
            period, length = (1.4 * hold, 1.3 * hold) if scenario == "trajectory" else (hold, 1)
            jumps = np.diff(rng.uniform(low, high, LEVELS), prepend=first[k])
            begins = period * (np.arange(LEVELS) + k / len(plant.references))
            moves = (jump * move(at, length) for jump, at in zip(jumps, begins, strict=True))
            columns.append(first[k] + sum(moves))
    return np.stack(columns, 1)


def run(day, law, scenario, seed=1):
    """Close the loop, with a load from halfway on. The first `hold` samples are not scored."""
    plant, r = day.plant, reference(day.plant, scenario, seed)
    loop = closed_loop.follow(
        plant,
        lambda sensed, rows: law(*day.through(sensed, rows)),
        r,
        scenario,
        day.change,
        seed,
        closed_loop.LOAD,
        unscored=plant.hold,
    )
    low, high = np.array(plant.limits, float).T
    errors = np.abs(loop.y - loop.r) / r.std(axis=0)
    within = np.all((low <= loop.u) & (loop.u <= high))
    if not (len(errors) == len(r) and errors.max() < DIVERGED and within):
        return Score(DIVERGED, 1.0)
    return Score(loop.error, loop.activity)


def cost(score, scenario):
    """Return what a peer is tuned for: the error, and far more if the command moves too much."""
    return score.error * (1 + 100 * max(0.0, score.activity - SCENARIOS[scenario]))


def changed(**change):
    return lambda plant: Day(plant, Change(**change))


def drifting(plant):
    return Day(plant, Change(gain=lambda t: 1.05 + 0.3 * math.sin(t / plant.hold / 2)))


def sudden(plant):
    def gain(t):
        return 1.0 if t < 2.75 * plant.hold else 1.4 if t < 6.85 * plant.hold else 0.75

    return Day(plant, Change(gain=gain))


def sensor_gain(factor):
    """The sensors are scaled about where they start. The error is that of what they read."""

    def day(plant):
        first = plant.sense(plant.start)

        def sense(x):
            return [at + factor * (y - at) for y, at in zip(plant.sense(x), first, strict=True)]

        return Day(replace(plant, sense=sense))

    return day


def filtered_sensor(share):
    """Each reading covers `share(rng)` of the way from the one before to the new one."""

    def day(plant):
        rng, last = np.random.default_rng(0), []

        def through(sensed, rows):
            now = share(rng)
            last[:] = [a + now * (b - a) for a, b in zip(last or sensed, sensed, strict=True)]
            return list(last), rows

        return Day(plant, through=through)

    return day


def noisier(plant):
    noise, quantum = ([3 * size for size in sizes] for sizes in (plant.noise, plant.quantum))
    return Day(replace(plant, noise=noise, quantum=quantum))


def rough(noise=0.0, quantum=0.0, every=1):
    """The law gets a rough copy of the stream. Sizes are shares of the references' range."""

    def day(plant):
        rng, spans = np.random.default_rng(0), np.diff(plant.references)[:, 0]
        t, last = 0, None

        def through(sensed, rows):
            nonlocal t, last
            if t % every == 0:
                last = rows + noise * spans * rng.standard_normal(len(spans))
                last = np.round(last / (quantum * spans)) * quantum * spans if quantum else last
            t += 1
            return sensed, last.tolist()

        return Day(plant, through=through)

    return day


# Each condition makes a new Day of a plant, for one run.
CONDITIONS = {
    "fixed": {
        "as recorded": Day,
        "strong": changed(gain=1.4),
        "weak": changed(gain=0.7),
        "late": changed(delay=1),
    },
    "changing": {
        "lag": changed(lag=0.5),
        "jitter": changed(jitter=0.5),
        "drift": drifting,
        "sudden": sudden,
    },
    "sensor": {
        "reads high": sensor_gain(1.3),
        "reads low": sensor_gain(0.8),
        "lags": filtered_sensor(lambda rng: 0.5),
        "repeats": filtered_sensor(lambda rng: float(rng.random() > 0.2)),
        "noisier": noisier,
    },
    "rough": {
        "noisy": rough(noise=0.003),
        "quantised": rough(quantum=0.01),
        "slow": rough(every=4),
        "all three": rough(0.003, 0.01, 4),
    },
}
