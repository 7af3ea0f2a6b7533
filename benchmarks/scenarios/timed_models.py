"""The models whose steps are timed. Each entry returns a plant and its model.

If NIC_BENCH_MODELS names a folder, each is fitted once and kept there.
"""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from nic_ros import Model
from nic_ros.model.polynomial import Polynomial, Variable
from nic_ros.simulation.plants import find_plant
from scenarios import trials
from scenarios.arm import servo_arm


def fitted(plant, **pins):
    folder = os.environ.get("NIC_BENCH_MODELS")
    kept = Path(folder or "", "_".join([plant.name, *map(str, pins.values())]) + ".yaml")
    if folder and kept.exists():
        return plant, Model.load(kept)
    model = trials.identify(plant, trials.record(plant), **pins)
    if folder:
        model.save(kept)
    return plant, model


def eight_roots():
    """Return Chebyshev's polynomial of degree 8, whose roots force the full search."""
    plant, model = fitted(find_plant("cubic"), method="paper", order=1, degree=2)
    powers = np.polynomial.chebyshev.cheb2poly([0] * 8 + [1])
    equation = Polynomial.sparse([(Variable("u", 0, 0),) * k for k in range(9)], powers)
    static = replace(plant, dynamics=lambda x, u: [0.0], hold=2)
    return static, replace(model, outputs=(replace(model.outputs[0], equation=equation),))


MODELS = {
    "duffing": partial(fitted, find_plant("duffing"), degree=3),
    "inverse_response": partial(fitted, find_plant("inverse_response"), degree=3),
    "thruster": partial(fitted, find_plant("thruster")),
    "eight roots": eight_roots,
    "arm": partial(fitted, find_plant("arm")),
    "six joints": partial(fitted, servo_arm(6)),
    "twelve joints": partial(fitted, servo_arm(12)),
}
