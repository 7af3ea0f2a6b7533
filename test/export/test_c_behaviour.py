"""The exported controller follows the Python one through faults, settings and wild models."""

import math
from dataclasses import replace

import numpy as np
import pytest
from nic_ros.model.dead_zone import DeadZone
from support.c_programs import CPP, build, needs_compilers, serving
from support.models import U0, Y0, linear_model, polynomial_model

from nic_ros import Controller
from nic_ros.errors import ConfigError
from nic_ros.export.c_header import c_header
from nic_ros.model.channel import Channel, Range
from nic_ros.model.polynomial import Variable

pytestmark = needs_compilers

Y1, U1 = Variable("y", -1), Variable("u", -1)
FAULTS = (math.nan, math.inf, -math.inf, 1e30, -1e30)


def auto_model(**changes):
    terms = {(): 0.01, (Y0,): 0.7, (Y1,): -0.1, (U0,): 0.2, (U1,): 0.1}
    terms |= {(Y0, Y0): -0.05, (Y0, U0): 0.04, (U0, U0, U0): 0.1, (U1, U1): 0.03}
    model = polynomial_model(
        terms,
        method="auto",
        u_range=Range(-2.0, 6.0),
        y_range=Range(-3.0, 3.1),
        u_min=-4.0,
        u_max=8.0,
        weights=(0.2, 0.3, 0.5),
        preview_weights=(0.6, 0.3, -0.1, 0.2),
        mu_rate=0.1,
        preview_rate_share=0.3,
        offset_gain=0.1,
        offset_gain_max=0.6,
        foresight=2,
        damping=0.7,
        preview_damping=0.2,
        smoothing=0.4,
        noise=0.01,
    )
    slopes = ((Y0, 0.65), (U0, 0.3), (U1, 0.1))
    return replace(model, one_step=replace(model.one_step, slopes=slopes), **changes)


def wild_model(degree):
    """Return a model with many local minima, and no memory to amplify rounding."""
    rng = np.random.default_rng(degree)
    powers = np.polynomial.chebyshev.cheb2poly(rng.normal(size=degree + 1) / 3)
    return polynomial_model({(U0,) * k: c for k, c in enumerate(powers)} | {(Y0, U0): 0.2})


MODELS = {
    "automatic": auto_model(),
    "angle": auto_model(output=Channel("y", wrap=math.tau)),
    "dead_zone": auto_model(dead_zone=DeadZone(0.5, 1.5)),
    "dead_angle": auto_model(dead_zone=DeadZone(-0.3, 0.3), output=Channel("y", wrap=2.5)),
    "paper": linear_model(u_range=Range(0.0, 1.0), u_min=0.1),
    "deaf": polynomial_model({(Y0,): 0.5}),
    "constant": polynomial_model({(): 0.5}),
    "square": polynomial_model({(U0,): 0.7, (U0, U0): 0.3}),
    **{f"wild{degree}": wild_model(degree) for degree in (3, 5, 8)},
}


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    headers = {name: c_header(model, name) for name, model in MODELS.items()}
    headers |= {f"{n}_f": c_header(MODELS[n], f"{n}_f", "float") for n in ("angle", "wild8")}
    return build(tmp_path_factory.mktemp("behaviour"), headers, CPP)


def eventful_life(model, controller, faults=FAULTS):
    """Return all that the controller says in a seeded run of every call, with every fault."""
    rng, said = np.random.default_rng(0), []
    half, y, limits = model.y_range.half, 0.0, (model.u_min, model.u_max)

    def spoiled(value, chance):
        return float(rng.choice(faults)) if rng.random() < chance else value

    for t in range(2000):
        # Calm stretches alternate with stormy ones, in which faults also come in a row.
        storm = 0.4 if t % 100 < 15 else 0.01
        y = 0.98 * y + half * rng.normal() * (2.0 if rng.random() < storm / 2 else 0.1)
        read = spoiled(math.remainder(y, model.output.wrap or math.inf), storm)
        preview = [spoiled(y + half * rng.normal(0, 0.5), 0.01) for _ in range(rng.integers(1, 7))]
        event, result = rng.random(), 0.0
        try:
            if event < 0.01 or t % 100 == 0:
                controller.reset()
            elif event < 0.05:
                bounds = np.sort(rng.uniform(*limits, 2)) if rng.random() < 0.3 else limits
                settings = {
                    "mu": rng.choice([0, 0, 0, 0.01, 1, -1, math.nan]),
                    "mu_rate": rng.choice([0, 0, 0.003, 0.1, math.inf]),
                    "max_step": rng.choice([math.inf, math.inf, 0.2, 0]),
                }
                u_min, u_max = bounds[::-1] if rng.random() < 0.1 else bounds
                controller.configure(u_min=u_min, u_max=u_max, **settings)
            elif event < 0.15:
                controller.observe(read, spoiled(1.2 * rng.uniform(*limits), 0.1))
            elif event < 0.2:
                result = controller.resting_command(y)
            else:
                result = controller.step(read, preview if event < 0.6 else preview[0])
                assert limits[0] <= result <= limits[1]
        except ConfigError:
            result = math.nan
        state = ("prediction", "prediction_error", "outside", "saturated")
        said.append([result, *(getattr(controller, name) for name in state)])
    return np.array(said)


@pytest.mark.parametrize("name", MODELS)
def test_says_what_python_says(program, name):
    model = MODELS[name]
    with serving(program, name) as controller:
        said = eventful_life(model, controller)
    np.testing.assert_allclose(said, eventful_life(model, Controller(model)), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("name", ["angle", "wild8"])
def test_float_stays_near(program, name):
    model, faults = MODELS[name], FAULTS[:3]  # beside 1e30, float has no digits left
    with serving(program, f"{name}_f") as controller:
        commands = eventful_life(model, controller, faults)[:, 0]
    wanted = eventful_life(model, Controller(model), faults)[:, 0]
    np.testing.assert_allclose(commands, wanted, rtol=0, atol=1e-3 * (model.u_max - model.u_min))


def test_an_empty_preview_repeats_the_last_command(program):
    with serving(program, "automatic") as controller:
        first = controller.step(0.0, 1.0)
        assert controller.step(0.1, []) == first != controller.step(0.2, 1.0)
