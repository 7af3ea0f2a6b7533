"""The models whose steps are timed. Each entry returns a plant and its model."""

from dataclasses import replace
from functools import partial

import numpy as np

from nic_ros.model.polynomial import Polynomial, Variable
from nic_ros.simulation.plants import find_plant
from scenarios import trials
from scenarios.arm import servo_arm


def fitted(plant, **pins):
    return plant, trials.identify(plant, trials.record(plant), **pins)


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
}
