import math
from dataclasses import replace

import numpy as np
import pytest
from support.models import law_of, polynomial_model

from nic_ros.model.arithmetic.polynomials import as_function
from nic_ros.model.horizon import predictor
from nic_ros.model.polynomial import (
    Polynomial,
    commands,
    full_basis,
    outputs,
    product,
    usable_rows,
)
from nic_ros.model.taming import tamed

(Y0, Y1), (U0, U1) = outputs(2), commands(2)
RNG = np.random.default_rng(0)
U, Y = RNG.uniform(-1, 1, (2, 300))
ROWS = np.arange(2, 299)


def random_polynomial(seed):
    terms = full_basis(outputs(3) + commands(3), 3)
    coefficients = np.random.default_rng(seed).normal(0, 0.05, len(terms))
    return tamed(Polynomial.sparse(terms, coefficients), U, Y, ROWS)


def test_the_full_basis_has_each_product_once():
    terms = full_basis([Y0, Y1, U0, U1], 5)
    assert len(set(terms)) == len(terms) == math.comb(9, 5)


def test_no_row_touches_a_gap():
    y = np.arange(10.0)
    y[5] = np.nan
    assert usable_rows(np.zeros(10), y, past=2, ahead=1).tolist() == [1, 2, 3, 7, 8]


def test_beyond_the_range_a_tamed_polynomial_goes_on_straight():
    cube = tamed(Polynomial.sparse([(Y0,) * 3], [1.0]), U, np.linspace(-1, 1, 300), ROWS)
    values = cube.evaluate(U, np.array([0.5, 1.0, 11.0, -11.0]), np.arange(4))
    assert values == pytest.approx([0.125, 1, 11, -11], rel=0.03)  # the mean of 3 y^2 is 1


def test_beyond_the_recorded_speed_a_curved_term_stops_growing():
    square = {(Y0, Y0): 1.0, (Y0, Y1): -2.0, (Y1, Y1): 1.0}  # of the change
    slow = Polynomial(tuple(square), tuple(square.values()), ((Y0, 0), (Y1, 0)), ((0, 0.1),))
    y, wanted = np.array([0.0, 0.05, 0.15, 0.9, -0.9]), [0.0025, 0.01, 0.01, 0.01]
    assert slow.evaluate(U, y, np.arange(1, 5)) == pytest.approx(wanted)
    assert [value(slow, y[t::-1], U) for t in range(1, 5)] == pytest.approx(wanted)


def value(polynomial, ys, us):
    """Evaluate the generated code on samples that are given newest first."""
    samples = ((ys if v.signal == "y" else us)[-v.shift] for v in polynomial.variables)
    return as_function(polynomial)(*samples)


def held_prediction(equation, weights):
    """Return the predictor under a held command, and what a disturbance adds to it."""
    model = polynomial_model(equation)
    (objective,) = law_of(model, weights)
    return predictor(model.equations, model.blocks[0], objective), sum(objective.shares[0])


@pytest.mark.parametrize("size", [0.8, 3.0])
def test_the_generated_code_equals_the_polynomial(size):
    polynomial, u, y = random_polynomial(1), size * U, size * Y
    generated = [value(polynomial, y[t::-1], u[t::-1]) for t in ROWS]
    assert generated == pytest.approx(polynomial.evaluate(u, y, ROWS))


@pytest.mark.parametrize("size", [0.8, 3.0])
def test_the_tangent_is_the_slope_by_each_variable(size):
    polynomial = replace(random_polynomial(1), fastest=())  # it is taken where the machine rests
    at = dict(zip(polynomial.variables, size * U, strict=False))
    for variable, slope in polynomial.tangent(at).items():
        moved = at | {variable: at[variable] + 1e-7}
        rise = as_function(polynomial)(*moved.values()) - as_function(polynomial)(*at.values())
        assert slope == pytest.approx(rise / 1e-7, abs=1e-5)


def test_the_predictor_is_exact_where_only_the_command_is_nonlinear():
    terms = {(): 0.1, (Y0,): 1.2, (Y1,): -0.5, (U0,): 0.1, (U1,): 0.2, product(U0, U0, U1): 0.3}
    equation = tamed(Polynomial.sparse(terms, terms.values()), U, Y, ROWS)
    weights = (0.1, -0.2, 0.6, 0.5)
    ys, us, expected = [0.3, -0.2], [0.7, -0.4], 0.0
    predicted = value(held_prediction(equation, weights)[0], ys, us)
    for weight in weights:
        ys, us = [value(equation, ys, us), ys[0]], [us[0], us[0]]
        expected += weight * ys[0]
    assert predicted == pytest.approx(expected)


@pytest.mark.parametrize(("y", "u"), [(0.3, -0.6), (2.5, 0.2), (-0.5, 1.7)])
def test_the_predictor_keeps_every_rest_of_the_equation(y, u):
    equation = random_polynomial(2)
    held, gain = held_prediction(equation, (0.5, 0.9, -0.1, -0.4, 0.1))
    disturbance = y - value(equation, [y] * 3, [u] * 3)
    assert value(held, [y] * 3, [u] * 3) + gain * disturbance == pytest.approx(y)
