"""The printed equation is the model, in the user's names and units."""

import numpy as np
import pytest
from support.models import U0, Y0, linear_model, polynomial_model

from nic_ros.model.channel import Channel, Range
from nic_ros.model.factors import Feature
from nic_ros.model.polynomial import Variable, commands, full_basis, outputs
from nic_ros.report.equation import equations


def test_the_scaling_is_multiplied_out():
    model = linear_model(
        u_range=Range(0, 12),
        y_range=Range(0, 300),
        command=Channel("2"),
        output=Channel("/wheel:velocity[left]"),
    )
    assert equations(model) == [
        "/wheel:velocity[left][t+1] =",
        "  + 0.5 * /wheel:velocity[left][t]",
        '  + 12.5 * "column 2"[t]',
    ]


@pytest.mark.parametrize(
    ("u_range", "y_range"),
    [
        (Range(-1, 1), Range(-1, 1)),
        (Range(0, 2e3), Range(-2e-3, 1e-3)),
        (Range(1400, 1620), Range(-10001.3, -9999)),
    ],
)
def test_the_text_computes_what_the_model_does(u_range, y_range):
    rng = np.random.default_rng(0)
    terms = full_basis(outputs(2) + commands(2), 3)
    coefficients = dict(zip(terms, rng.normal(size=len(terms)), strict=True))
    model = polynomial_model(coefficients, u_range=u_range, y_range=y_range)
    u, y, rows = rng.uniform(-1, 1, 50), rng.uniform(-1, 1, 50), np.arange(1, 50)
    text = "".join(equations(model, digits=8)[1:]).replace("^", "**")
    printed = eval(text, {"u": u_range.unscaled(u), "y": y_range.unscaled(y), "t": rows})
    assert y_range.scaled(printed) == pytest.approx(
        model.equations[0].evaluate(u, y, rows), abs=1e-4
    )


def test_a_long_equation_keeps_its_largest_terms_and_the_commands():
    model = polynomial_model({(): 0.1, (Y0,): 0.9, (Y0, Y0): -0.2, (U0,): 0.01})
    assert equations(model, most=3)[1:] == [
        "  + 0.9 * y[t]",
        "  - 0.2 * y[t]^2",
        "  + 0.01 * u[t]",
        "  + 1 more term",
    ]


def test_features_print_in_the_users_units():
    y1, u1 = Variable("y", -1), Variable("u", -1)
    speed, sign = (Feature.of(shape, {Y0: 20.0, y1: -20.0}) for shape in ("clip", "tanh"))
    sine, excess = (
        Feature.of("sin", {y1: 2.0}, 1.0),
        Feature.of("excess", {u1: 5.0, Y0: -10.0}, -5.0),
    )
    terms = {(Y0,): 1.0, (speed,) * 3: -0.1, (sine,): -0.004, (sign,): -0.002, (excess,): -0.001}
    assert equations(polynomial_model(terms, y_range=Range(-1, 3)))[1:] == [
        "  + 1 * y[t]",
        "  - 200 * (y[t] - y[t-1])^3",
        "  - 0.008 * sin(y[t-1])",
        "  - 0.004 * tanh((y[t] - y[t-1]) / 0.1)",
        "  - 0.002 * excess((u[t-1] - y[t]) / 0.2)",
        "where excess(x) = x - clip(x, -1, 1)",
    ]


def test_a_model_with_no_term_is_0():
    assert equations(polynomial_model({})) == ["y[t+1] = 0"]
