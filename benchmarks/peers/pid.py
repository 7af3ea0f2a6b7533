"""The PID with margins: one for each output, with every advantage.

It has feed-forward of the reference, its speed and its acceleration, look-ahead, a filtered
derivative, anti-windup, the machine's mixer, and a PD term on every other measured signal. Its
gains were searched for each scenario on the very runs that it is scored on, under all four of the
fixed conditions at once.
"""

import math

import numpy as np

# Each output has ten gains: log10 of P, I and D; the derivative's filter and set-point weight;
# feed-forward; asinh of that of speed and acceleration; the look-ahead of feedback and of
# feed-forward. Then each other signal has, for each command, asinh of P and D.
OWN = [(-2.5, 2), (-5, 0), (-3, 3), (0, 0.95), (0, 1), (-1, 1), (-5, 6), (-8, 9), (0, 25), (0, 25)]
OTHER = [(-4, 4), (-6, 6)]
MIXERS = {  # commands by outputs
    "base": [(1, -1), (1, 1)],
    "four_tanks": [(0, 1), (1, 0)],
    "rov": [(1, -1, -1), (1, 1, 1), (1, 1, -1), (1, -1, 1)],
    "balancer": [(-1,)],
}


def bounds(plant):
    outputs, sensors = len(plant.references), len(plant.open(0).measure())
    return OWN * outputs + OTHER * (sensors - outputs) * len(plant.limits)


def axis(gains, scale, origin):
    """Return one output's law, which gives an effort and what the integral would gain."""
    kp, ki, kd = (10**gain for gain in gains[:3])
    (smooth, weight, forward), (kv, ka) = gains[3:6], map(math.sinh, gains[6:8])
    look, look_forward = map(int, gains[8:])
    slope, weighted, now, ahead, speed = 0.0, (weight - 1) * origin, origin, origin, 0.0

    def law(y, preview):
        nonlocal slope, weighted, now, ahead, speed
        r = preview[min(look, len(preview)) - 1] if look else now
        coming, mixed = preview[min(look_forward, len(preview) - 1)], weight * r - y
        slope, change = smooth * slope + (1 - smooth) * (mixed - weighted), coming - ahead
        fed = forward * (coming - origin) + kv * change + ka * (change - speed)
        weighted, now, ahead, speed = mixed, preview[0], coming, change
        return (kp * (r - y) + kd * slope + fed) / scale, ki * (r - y) / scale

    return law


def law_of(plant, gains):
    outputs, (low, high) = len(plant.references), np.array(plant.limits, float).T
    own = np.reshape(gains[: len(OWN) * outputs], (outputs, -1)).tolist()
    other = np.sinh(gains[len(OWN) * outputs :]).reshape(-1, len(low), 2).T
    mixer = np.array(MIXERS.get(plant.name) or np.eye(outputs))
    rest, integral = np.array(plant.rest or 0.0), np.zeros(len(low))
    axes, before = [], None

    def law(sensed, rows):
        nonlocal before
        measured = np.array(sensed[outputs:])
        if not axes:
            axes.extend(map(axis, own, np.diff(plant.references)[:, 0].tolist(), sensed))
            before = measured
        previews = np.transpose(rows).tolist()
        parts = [one(y, r) for one, y, r in zip(axes, sensed, previews, strict=False)]
        effort, growth = (mixer @ parts).T
        effort += other[0] @ measured + other[1] @ (measured - before)
        wanted, before = rest + (high - low) * (effort + integral + growth), measured
        u = np.minimum(np.maximum(wanted, low), high)
        integral[:] += growth * ((wanted - u) * growth <= 0)
        return u.tolist()

    return law
