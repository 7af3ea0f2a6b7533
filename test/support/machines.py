"""Two linear machines with their default models, for tests of what the whole law does."""

from dataclasses import replace
from functools import cache

import numpy as np
from support.plants import LAG, discrete_plant, recorded

import nic_ros

MACHINES = {
    "speed": replace(LAG, delay=1),
    "position": discrete_plant(
        lambda x, u: [x[0] + 0.05 * x[1], 0.8 * x[1] + 0.2 * u],
        (0, 0),
        references=(-0.3, 0.3),
        delay=1,
        noise=0.0005,
        hold=100,
        excite=lambda level, y, dy: [0.7 * level[0] - 0.3 * y[0]],
    ),
}


@cache
def model_of(name):
    model = nic_ros.identify(recorded(MACHINES[name], 1500), u_min=-1, u_max=1)
    assert model.verdict.ok, model.verdict.reasons
    return model


def wave(samples, size=0.2):
    t = np.arange(samples)
    return size * (0.6 * np.sin(t / 17) + 0.4 * np.sin(t / 41))


def logged(name, references, change=None, load=None, sensor=None, controller=None, **settings):
    """Close the loop. Return the true output y[t+1], the command and the status at each sample.

    `load(t)` is an input disturbance, and `sensor(t, y)` spoils the reading.
    """
    controller = controller or nic_ros.Controller(model_of(name), **settings)
    rig, rows = MACHINES[name].open(0, change), []
    status = (
        "gain_estimate",
        "delay_estimate",
        "backed_off",
        "oscillating",
        "unresponsive",
        "rejected",
    )
    for t, r in enumerate(references):
        (y,), rig.load = rig.measure(), [load(t) if load else 0.0]
        rig.apply([u := controller.step(sensor(t, y) if sensor else y, r)])
        rows.append((rig.truth()[0], u, *(getattr(controller, field) for field in status)))
    return np.rec.fromrecords(rows, names=("y", "u", *status))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
