"""Recordings of the random plants, as people make them: `GROUPS["pid"](7)` is one, by its seed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import signal

import nic_ros
from nic_ros.simulation.closed_loop import driven, record
from nic_ros.simulation.references import random_levels
from nic_ros.simulation.rig import Plant
from scenarios import random_plants, trials
from scenarios.random_plants import controllable_plant, log_uniform
from scenarios.turning_plants import turning_plant

UNDER_PID = ("lag", "integrator", "runaway", "two_lags", "integrator", "pendulum", "resonance")
SLOPE_KEPT = 0.5  # in a sample, by the filter of the PID's derivative


class Recording(NamedTuple):
    plant: Plant
    u: np.ndarray  # a row for each sample
    y: np.ndarray

    def identify(self, **options):
        data = nic_ros.Dataset.from_arrays(self.u, self.y, self.plant.sample_time)
        return nic_ros.identify(data, u_min=-1, u_max=1, **options)


def open_loop(seed):
    return under_levels(controllable_plant(seed), seed, 2000)


def joystick(seed):
    plant = controllable_plant(seed, noisiest=0.01)
    slowest = max(plant.dwell[1], 12)  # a hand is no quicker
    return Recording(
        plant, *trials.record(replace(plant, dwell=(1, slowest)), seed, driven=True)[:2]
    )


def turning(seed):
    return under_levels(turning_plant(seed), seed, 3000)


def hopeless(seed):
    return under_levels(random_plants.hopeless_plant(seed), seed, 2000)


def coupled(seed):
    return under_levels(random_plants.coupled_plant(seed), seed, 3000)


def under_levels(plant, seed, samples):
    return Recording(plant, *record(plant, samples, seed)[:2])


def few_steps(seed):
    """Return one to three clean steps from rest. An integrator gets short pulses instead.

    The plant's references keep to the middle of what the steps covered.
    """
    rng, count = np.random.default_rng([seed, 1]), 1 + seed % 3
    plant = controllable_plant(seed, noisiest=0.005)
    sizes = rng.choice([-1, 1]) * rng.uniform([0.4, -0.5, 0.3], [0.7, 0.1, 0.7])[:count]
    shape = np.ones(plant.hold)
    if plant.name.startswith("integrator"):
        shape[plant.hold // 10 :] = 0
    levels = np.concatenate([np.zeros(plant.hold // 4), *(size * shape for size in sizes)])
    plant = replace(plant, name=f"{count} steps/{plant.name}", excite=lambda level, y, dy: level)
    u, y, _ = driven(plant, levels[:, None], seed)
    low, high = np.clip([y.min(), y.max()], -0.5, 0.5).tolist()
    inset = 0.1 * (high - low)
    return Recording(replace(plant, references=[(low + inset, high - inset)]), u, y)


def under_pid(seed, samples=3000):
    """Return the log of a PID whose reference steps now and then. The loads are not in it."""
    rng, kind = np.random.default_rng(seed), UNDER_PID[seed % len(UNDER_PID)]
    unstable, sign = kind in ("runaway", "pendulum"), float(rng.choice([-1, 1]))
    slow, delay = (
        log_uniform(rng, 8 if unstable else 4, 25),
        int(rng.integers(2 if unstable else 4)),
    )
    numerator, denominator = random_plants.transfer(kind, rng, slow)
    dynamics, start, output = random_plants.held(numerator, denominator)
    shape_name, shape = random_plants.actuator(rng, ["linear", "linear", "lopsided"])
    upset, reach = str(rng.choice(["process noise", "loads"])), 0.2 if unstable else 0.4
    plant = Plant(
        f"{kind}/{'+' if sign > 0 else '-'}/{shape_name}/delay{delay}/{upset}",
        lambda x, u: dynamics(x, sign * shape(u[0])),
        start,
        random_plants.SAMPLE_TIME,
        limits=[(-1, 1)],
        references=[(-reach, reach)],
        hold=int(12 * slow + 6 * delay + 30),
        dwell=(100, 400),
        sense=lambda x: [output(x)],
        delay=delay,
        substeps=0,
    )
    plant = random_plants.with_sensors(plant, rng, [0.01 * reach])
    kp, ki, kd = (sign * gain for gain in pid_gains(rng, numerator, denominator, delay))
    if upset == "loads":
        size = log_uniform(rng, 0.02, 0.15)
        loads = random_levels([(-size, size)], (100, 600), samples, seed + 1)
    else:
        keep, white = rng.choice([0, 0.5, 0.9]), rng.normal(size=(samples, 1))
        loads = signal.lfilter([1], [1, -keep], white, axis=0)
        loads *= log_uniform(rng, 0.005, 0.05) / loads.std()
    references = random_levels(plant.references, plant.dwell, samples, seed + 2)[:, 0]
    rig, integral, slope, last, rows = plant.open(seed), 0.0, 0.0, 0.0, []
    for r, load in zip(references.tolist(), loads.tolist(), strict=True):
        rig.load, (y,) = load, rig.measure()
        slope, last = SLOPE_KEPT * slope + (1 - SLOPE_KEPT) * (y - last), y
        wanted = (kp + ki) * (r - y) + integral - kd * slope
        u = min(max(wanted, -1.0), 1.0)
        integral += ki * (r - y) * (u == wanted)
        rig.apply([u])
        rows.append((u, y))
    return Recording(plant, *np.hsplit(np.array(rows), 2))


def pid_gains(rng, numerator, denominator, delay):
    """Return P, I and D as someone might have left them: sound, and between gentle and brisk."""
    b, a, _ = signal.cont2discrete((numerator, denominator), 1.0)
    b, a = b[0], np.pad(a, (0, delay))
    gains = 10 ** rng.uniform([-1, -3, -1], [0.8, -0.3, 1.8], (3000, 3))
    # The controller is `gains @ parts` over `poles`, in z.
    poles = np.convolve([1, -1], [1, -SLOPE_KEPT])
    parts = np.array([poles, [1, -SLOPE_KEPT, 0], (1 - SLOPE_KEPT) * np.array([1, -2, 1])])
    opened, z = np.convolve(a, poles), np.exp(1j * np.geomspace(1e-3, np.pi, 200))
    closed = np.array([np.polyadd(opened, np.convolve(b, row)) for row in gains @ parts])
    powers = np.vander(z, len(opened)).T
    peaks = np.abs(opened @ powers / (closed @ powers)).max(axis=1)
    radii = np.array([np.abs(np.roots(row)).max() for row in closed])
    sound = (radii < 1) & (peaks <= max(2.0, 1.3 * peaks[radii < 1].min()))
    quickest = np.flatnonzero(sound)[np.argsort(radii[sound])]
    return gains[rng.choice(quickest[: len(quickest) // 3 + 1])].tolist()


GROUPS = {
    "open": open_loop,
    "pid": under_pid,
    "steps": few_steps,
    "driven": joystick,
    "coupled": coupled,
    "turning": turning,
    "hopeless": hopeless,
}
