"""Terms with sines, friction, speeds and saturation: their arithmetic, and their file."""

import numpy as np
import pytest
import yaml
from support.models import U0, Y0, polynomial_model

from nic_ros import Model, NicError
from nic_ros.model import taming
from nic_ros.model.arithmetic.polynomials import Samples, as_function
from nic_ros.model.arithmetic.program import Program
from nic_ros.model.arithmetic.python import compiled
from nic_ros.model.factors import Feature
from nic_ros.model.horizon import weighted
from nic_ros.model.polynomial import Polynomial, Variable, product, samples_in
from nic_ros.model.settings import Block

Y1, U1 = Variable("y", -1), Variable("u", -1)
SINE, COSINE = (Feature.of(shape, {Y0: 3.0}, 0.4) for shape in ("sin", "cos"))
SPEED, SIGN = (Feature.of(shape, {Y0: 2.0, Y1: -2.0}) for shape in ("clip", "tanh"))
EXCESS = Feature.of("excess", {U1: 2.0, Y0: -2.0}, 0.1)
TURNING = {(Y0,): 1.0, (U0,): 0.1, (SPEED,): 0.4, (SINE,): -0.1, (SIGN,): -0.02}
TURNING |= {product(U0, COSINE): 0.03, product(SPEED, SPEED, SINE): 0.05}
SERVO = TURNING | {(EXCESS,): -0.04, (Y0, Y0): 0.02}
U, Y = np.random.default_rng(0).uniform(-1, 1, (2, 200))
ROWS = np.arange(1, 200)


def tamed(terms):
    return taming.tamed(Polynomial.sparse(terms, terms.values()), U, Y / 4, ROWS)


OLDER_SINE = SINE.moved(lambda v: Y1)
# The first two nearly make up the third, so that only the last is left of the speed.
CANCELLING = {(SINE,): 1.0, (OLDER_SINE,): -1.0, product(SPEED, COSINE): -1.5, (SPEED,): 0.3}


def test_the_waves_of_older_angles_count_in_the_slope_of_a_speed():
    y = 0.2 * np.sin(np.arange(200) / 10)
    equation = taming.tamed(Polynomial.sparse(CANCELLING, CANCELLING.values()), U, y, ROWS)
    assert equation.linear_part() == pytest.approx({Y0: 0.6, Y1: -0.6}, abs=0.01)


def test_a_speed_with_friction_has_the_slope_at_which_it_slides():
    curve = {(SPEED,): 1.0, (SPEED,) * 2: 0.5, (SPEED,) * 3: -0.9}
    sign = Feature.of("tanh", {Y0: 40.0, Y1: -40.0})
    slope = tamed(curve | {(sign,): -0.1, product(sign, SPEED, SPEED): 0.2}).linear_part()[Y0] / 2
    assert slope == pytest.approx(1.0 - 3 * 0.9 * 0.5**2 + 2 * 0.2 * 0.5, abs=0.03)


@pytest.mark.parametrize(
    "terms", [TURNING, SERVO, CANCELLING], ids=["turning", "servo", "cancelling"]
)
def test_taming_changes_nothing_that_was_recorded(terms):
    plain = Polynomial.sparse(terms, terms.values()).evaluate(U, Y / 4, ROWS)
    for polynomial in (tamed(terms), taming.tamed(tamed(terms), U, Y / 4, ROWS[:50])):
        assert polynomial.evaluate(U, Y / 4, ROWS) == pytest.approx(plain)


@pytest.mark.parametrize("variable", [Y0, Y1, U0, U1], ids=str)
def test_arrays_programs_and_tangents_agree_inside_the_range_and_beyond(variable):
    equation, code = tamed(SERVO), Program()
    variables, value = equation.variables, as_function(equation)
    with code.function("slope", (v.identifier for v in variables), "") as function:
        given = dict(zip(variables, function.parameters, strict=True))
        code.give(Samples(code, given.__getitem__).slope(equation, variable))
    slope = compiled(code).slope
    for t, expected in zip(ROWS[:40], equation.evaluate(2 * U, 2 * Y, ROWS), strict=False):
        at = {v: float(v.of(2 * U, 2 * Y, t)) for v in variables}
        assert value(*at.values()) == pytest.approx(expected)
        rise = (value(*(at | {variable: at[variable] + 1e-7}).values()) - expected) / 1e-7
        found = slope(None, *at.values()), equation.tangent(at)[variable]
        assert found == pytest.approx((rise, rise), abs=1e-5)


def test_waves_and_speeds_are_the_same_a_million_turns_away():
    equation, far = tamed(TURNING), 1e6 * 2 * np.pi / 3
    assert not equation.reads_level(0) and tamed(SERVO).reads_level(0)
    here, there = (equation.evaluate(U, Y + shift, ROWS) - shift for shift in (0.0, far))
    assert there == pytest.approx(here, abs=1e-8)


def test_a_prediction_stays_a_polynomial_in_the_command_to_be_chosen():
    prediction = weighted({0: tamed(SERVO)}, {0: (1.0, 0.5, 0.25)}, Block())
    assert EXCESS in prediction.features
    assert U0 not in samples_in(tuple(prediction.features))


def test_they_go_through_a_file(tmp_path):
    model = polynomial_model(SERVO)
    model.save(tmp_path / "model.yaml")
    assert Model.load(tmp_path / "model.yaml").equations == model.equations


@pytest.mark.parametrize(
    ("name", "entry", "why"),
    [
        ("sin1", {"u[t]": 1.0}, "of sensors alone"),
        ("sin1", {"y[t]": 1e300}, "must be from"),
        ("sin1", {"y2[t]": 1.0}, "a signal that the file does not list"),
        ("sin1", None, "a feature that the file does not list"),
        ("exec1", {"y[t]": 1.0}, "is not sin, cos"),
    ],
)
def test_a_damaged_feature_is_named(tmp_path, name, entry, why):
    polynomial_model(SERVO).save(path := tmp_path / "model.yaml")
    document = yaml.safe_load(path.read_text())
    features = document["outputs"][0]["features"]
    features.update({name: entry}) if entry else features.pop(name)
    path.write_text(yaml.safe_dump(document))
    with pytest.raises(NicError, match=why):
        Model.load(path)
