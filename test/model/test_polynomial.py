import math

import numpy as np
import pytest
from nic_ros.model.compiled import compile_coefficients, compile_value, compile_value_and_gain

from nic_ros.model.horizon import held_predictor
from nic_ros.model.polynomial import (
    Polynomial,
    commands,
    full_basis,
    outputs,
    product,
    usable_rows,
)

(Y0, Y1), (U0, U1) = outputs(2), commands(2)
RNG = np.random.default_rng(0)
U, Y = RNG.uniform(-1, 1, (2, 300))
ROWS = np.arange(2, 299)


def random_polynomial(seed):
    terms = full_basis(outputs(3) + commands(3), 3)
    coefficients = np.random.default_rng(seed).normal(0, 0.05, len(terms))
    return Polynomial.sparse(terms, coefficients).tamed(U, Y, ROWS)


def test_the_full_basis_has_each_product_once():
    terms = full_basis([Y0, Y1, U0, U1], 5)
    assert len(set(terms)) == len(terms) == math.comb(9, 5)


def test_no_row_touches_a_gap():
    y = np.arange(10.0)
    y[5] = np.nan
    assert usable_rows(np.zeros(10), y, past=2, ahead=1).tolist() == [1, 2, 3, 7, 8]


def test_beyond_the_range_a_tamed_polynomial_goes_on_straight():
    cube = Polynomial.sparse([(Y0,) * 3], [1.0]).tamed(U, np.linspace(-1, 1, 300), ROWS)
    values = cube.evaluate(U, np.array([0.5, 1.0, 11.0, -11.0]), np.arange(4))
    assert values == pytest.approx([0.125, 1, 11, -11], rel=0.03)  # the mean of 3 y^2 is 1


@pytest.mark.parametrize("size", [0.8, 3.0])
def test_compiled_forms_equal_the_polynomial(size):
    polynomial, load = random_polynomial(1), 0.1
    u, y = size * U, size * Y
    value = compile_value(polynomial, 3)
    with_gain = compile_value_and_gain(polynomial, 3)
    for t, expected in zip(ROWS, polynomial.evaluate(u + load, y, ROWS), strict=True):
        ys, us = y[t - 2 : t + 1][::-1].tolist(), u[t - 2 : t + 1][::-1].tolist()
        assert value(ys, us, load) == pytest.approx(expected)
        assert with_gain(ys, us, load)[0] == pytest.approx(expected)
        if max(abs(x + load) for x in us) < 1 and max(map(abs, ys)) < 1:
            slope = (value(ys, us, load + 1e-7) - expected) / 1e-7
            assert with_gain(ys, us, load)[1] == pytest.approx(slope, abs=1e-5)
            in_command = compile_coefficients(polynomial, 3)(ys, [*us[1:], 0.0], load)
            assert np.polyval(in_command[::-1], us[0] + load) == pytest.approx(expected)


def test_the_predictor_is_exact_where_only_the_command_is_nonlinear():
    terms = {(): 0.1, (Y0,): 1.2, (Y1,): -0.5, (U0,): 0.1, (U1,): 0.2, product(U0, U0, U1): 0.3}
    one_step = Polynomial.sparse(terms, terms.values()).tamed(U, Y, ROWS)
    weights = (0.1, -0.2, 0.6, 0.5)
    ys, us, expected = [0.3, -0.2], [0.7, -0.4], 0.0
    predicted = compile_value(held_predictor(one_step, weights).polynomial, 2)(ys, us, 0.0)
    for weight in weights:
        ys, us = [compile_value(one_step, 2)(ys, us, 0.0), ys[0]], [us[0], us[0]]
        expected += weight * ys[0]
    assert predicted == pytest.approx(expected)


@pytest.mark.parametrize(("y", "u"), [(0.3, -0.6), (2.5, 0.2), (-0.5, 1.7)])
def test_the_predictor_keeps_every_rest_of_the_one_step_model(y, u):
    one_step = random_polynomial(2)
    predictor, bias_gain = held_predictor(one_step, (0.5, 0.9, -0.1, -0.4, 0.1))
    bias = y - compile_value(one_step, 3)([y] * 3, [u] * 3, 0.0)
    assert compile_value(predictor, 3)([y] * 3, [u] * 3, 0.0) + bias_gain * bias == pytest.approx(y)
