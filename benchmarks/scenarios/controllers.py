"""A `nic_ros.Controller` as a law of the simulated closed loop."""

import itertools

import numpy as np


def law_of(controller, plant):
    """Return a law for each of the plant's samples, which steps at the model's own sample time."""
    every = round(controller.model.sample_time / plant.sample_time)
    outputs, ticks, held = len(plant.references), itertools.count(), []

    def law(sensed, rows):
        if next(ticks) % every == 0:
            r = rows[every - 1 :: every] if len(rows) > 1 else rows[0]
            u = controller.step(sensed[:outputs], r, sensed[outputs:] or None)
            held[:] = u.tolist() if isinstance(u, np.ndarray) else [u]
        return held

    return law
