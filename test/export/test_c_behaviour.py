"""The exported controller follows the Python one through faults, settings and wild models."""

import math

import numpy as np
import pytest
from support.c_programs import CPP, STATUS, build, needs_compilers, serving
from support.identified import identified
from support.kernels import in_python
from support.models import U0, Y0, law_of, linear_model, observing, polynomial_model, with_block
from support.two_lags import two_lags

from nic_ros import Controller
from nic_ros.control.limits import LIMITS
from nic_ros.errors import ConfigError
from nic_ros.export.c_header import c_header
from nic_ros.model.channel import Channel, Range
from nic_ros.model.polynomial import Polynomial, Variable
from nic_ros.model.signals import DeadZone

pytestmark = needs_compilers

Y1, U1 = Variable("y", -1), Variable("u", -1)
FAULTS = (math.nan, math.inf, -math.inf, 1e30, -1e30)


def auto_model(**changes):
    terms = {(): 0.01, (Y0,): 0.7, (Y1,): -0.1, (U0,): 0.2, (U1,): 0.1}
    terms |= {(Y0, Y0): -0.05, (Y0, U0): 0.04, (U0, U0, U0): 0.1, (U1, U1): 0.03}
    slopes = ((Y0, 0.65), (U0, 0.3), (U1, 0.1))
    model = polynomial_model(
        Polynomial(tuple(terms), tuple(terms.values()), slopes),
        u_range=Range(-2.0, 6.0),
        y_range=Range(-3.0, 3.1),
        u_min=-4.0,
        u_max=8.0,
        mu_rate=0.1,
        **changes,
    )
    model = with_block(
        model,
        objectives=law_of(model, (0.6, 0.3, -0.1, 0.2), damping=0.2),
        rate_share=0.3,
        rollout_steps=2,
    )
    return observing(model, quiet=0.1, robust=0.6, noise=0.01, smoothing=0.4)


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
    "two_blocks": two_lags(measured=True),
    **{f"wild{degree}": wild_model(degree) for degree in (3, 5, 8)},
}


IDENTIFIED = ["motor", "base", "hills"]  # these adapt; two commands; a measured disturbance


def model_named(name):
    return identified(name) if name in IDENTIFIED else MODELS[name]


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    headers = {name: c_header(model_named(name), name) for name in (*MODELS, *IDENTIFIED)}
    headers |= {f"{n}_f": c_header(MODELS[n], f"{n}_f", "float") for n in ("angle", "wild8")}
    return build(tmp_path_factory.mktemp("behaviour"), headers, CPP)


def drawn_limits(rng, model, centres, halves):
    """Return limits that may be absent, near, or crossed."""
    p, sizes = len(model.outputs), halves * rng.choice([math.inf, math.inf, 1.0, 0.3, -1.0])
    sizes[p:] = sizes[p:] if rng.random() < 0.5 else math.inf
    low, high = centres - sizes, centres + sizes
    speeds = halves[:p] / model.sample_time * rng.choice([math.inf, math.inf, 0.1, 0.0])
    measured = {"measured_min": low[p:], "measured_max": high[p:]} if model.measured else {}
    return {"y_min": low[:p], "y_max": high[:p], "max_speed": speeds, **measured}


def eventful_life(controller, faults=FAULTS):
    """Return all that the controller says in a seeded run of every call, with every fault."""
    model, rng, said = controller.model, np.random.default_rng(0), []
    centres, halves = np.array([(s.recorded.centre, s.recorded.half) for s in model.sensors]).T
    limits = np.array([(c.limits.low, c.limits.high) for c in model.commands]).T
    x, p, wrap = np.zeros(len(halves)), len(model.outputs), model.outputs[0].channel.wrap

    def spoiled(values, chance, faults=faults):
        return np.where(rng.random(values.shape) < chance, rng.choice(faults), values)

    for t in range(2000):
        # Calm stretches alternate with stormy ones, in which faults also come in a row.
        storm = 0.4 if t % 100 < 15 else 0.01
        x = 0.98 * x + rng.normal(size=len(x)) * (2.0 if rng.random() < storm / 2 else 0.1)
        y = centres + halves * x
        read = spoiled(y - wrap * np.round(y / wrap) if wrap else y, storm)
        preview = y[:p] + halves[:p] * rng.normal(0, 0.5, (rng.integers(1, 7), p))
        preview = spoiled(preview, 0.01, faults[:3] if wrap else faults)  # 1e30 is no one angle
        event, result = rng.random(), np.zeros(limits.shape[1])
        try:
            if event < 0.01 or t % 100 == 0:
                controller.reset()
            elif event < 0.05:
                drawn = np.sort(rng.uniform(*limits, limits.shape), axis=0)
                bounds = drawn if rng.random() < 0.3 else limits
                settings = {
                    "mu": rng.choice([0, 0, 0, 0.01, 1, -1, math.nan]),
                    "mu_rate": rng.choice([0, 0, 0.003, 0.1, math.inf]),
                    "max_step": rng.choice([math.inf, math.inf, 0.2, 0]),
                    "adapt": model.adapts and rng.random() < 0.8,
                }
                u_min, u_max = bounds[::-1] if rng.random() < 0.1 else bounds
                controller.configure(u_min=u_min, u_max=u_max, **settings)
            elif event < 0.07:
                controller.configure(**drawn_limits(rng, model, centres, halves))
            elif event < 0.15:
                controller.observe(read[:p], spoiled(1.2 * rng.uniform(*limits), 0.1), read[p:])
            elif event < 0.2:
                result = controller.resting_command(y[:p], y[p:])
            else:
                result = controller.step(read[:p], preview if event < 0.6 else preview[0], read[p:])
                assert np.all((limits[0] <= result) & (result <= limits[1]))
        except ConfigError:
            result = result + math.nan
        acting = [(name, i) in controller.limiting for name in LIMITS for i in range(len(x))]
        said.append(np.hstack([result, *(getattr(controller, name) for name in STATUS), acting]))
    return np.array(said)


@pytest.mark.parametrize("name", [*MODELS, *IDENTIFIED])
def test_says_what_python_says(program, name):
    model = model_named(name)
    with serving(program, name, model) as controller:
        said = eventful_life(controller)
    with in_python():
        wanted = eventful_life(Controller(model))
    np.testing.assert_allclose(said, wanted, rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(eventful_life(Controller(model)), wanted, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("name", ["angle", "wild8"])
def test_float_stays_near(program, name):
    model, faults = MODELS[name], FAULTS[:3]  # beside 1e30, float has no digits left
    with serving(program, f"{name}_f", model) as controller:
        commands = eventful_life(controller, faults)[:, 0]
    wanted = eventful_life(Controller(model), faults)[:, 0]
    np.testing.assert_allclose(commands, wanted, rtol=0, atol=1e-3 * (model.u_max - model.u_min))


@pytest.mark.parametrize("level", ["-O1", "-O3"])
def test_an_optimiser_finds_nothing_to_warn_of(level, tmp_path):
    headers = {name: c_header(identified(name), name, "float") for name in ("motor", "base")}
    assert build(tmp_path, headers, flags=[level]).exists()


def test_an_empty_preview_repeats_the_last_command(program):
    with serving(program, "automatic", MODELS["automatic"]) as controller:
        first = controller.step(0.0, 1.0)
        assert controller.step(0.1, []) == first != controller.step(0.2, 1.0)
