"""The inversion finds the global minimum, whatever the polynomial."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import polynomial as P

from nic_ros.control.inversion import invert

seeded = settings(derandomize=True, max_examples=400, deadline=None, database=None)
points = st.floats(-1.5, 1.5)
weights = st.one_of(st.just(0.0), st.floats(1e-9, 1e-3), st.floats(0, 10))


def assert_no_worse_than_a_grid(error, low, high, last, weight=0.0, centre=0.0):
    x = invert(error, low, high, last, weight, centre)
    assert low <= x <= high
    grid = np.append(np.linspace(low, high, 4001), x)
    cost = np.hypot(P.polyval(grid, error), math.sqrt(weight) * (grid - centre))
    rounding = 1e-9 * (P.polyval(max(abs(x), 1), np.abs(error)) + math.sqrt(weight))
    assert cost[-1] <= cost.min() + rounding, (error, low, high, last, weight, centre)


@seeded
@given(st.lists(st.floats(-5, 5), min_size=1, max_size=9), points, points, points, weights, points)
def test_any_coefficients(error, end, other_end, last, weight, centre):
    assert_no_worse_than_a_grid(error, *sorted([end, other_end]), last, weight, centre)


@seeded
@given(
    st.lists(st.sampled_from([-1, -0.5, 0, 0.3, 0.300001, 1]) | points, min_size=1, max_size=8),
    st.sampled_from([0, 1e-9, -1e-3, 0.1]),
    points,
    weights,
)
def test_repeated_and_close_roots(roots, offset, last, weight):
    error = P.polyadd(P.polyfromroots(roots), [offset]).tolist()
    assert_no_worse_than_a_grid(error, -1.0, 1.0, last, weight, last)


@pytest.mark.parametrize("degree", range(1, 9))
def test_from_nearly_linear_to_wild_on_narrow_and_wide_intervals(degree):
    rng = np.random.default_rng(degree)
    for _ in range(500):
        error = rng.normal(size=degree + 1) * 10 ** rng.uniform(-2, 0.5)
        error[:2] = rng.normal(size=2)
        low, high = np.sort(rng.uniform(-1, 1, 2) * rng.choice([1, 2, 100])).tolist()
        weight = float(rng.choice([0, 1e-4, 0.03, 1]))
        last, centre = rng.uniform(-1, 1, 2).tolist()
        assert_no_worse_than_a_grid(error.tolist(), low, high, last, weight, centre)


@pytest.mark.parametrize(
    "roots", [(-0.5, 0.5), (-0.7, 0.1, 0.8), (-0.6, 0.4, 0.4), (-0.9, -0.5, 0.0, 0.3, 0.7), (-1, 1)]
)
def test_of_equal_minima_takes_the_nearest(roots):
    error = P.polyfromroots(roots).tolist()
    for last in np.linspace(-1.013, 1.017, 60).tolist():
        nearest = min(roots, key=lambda root: abs(root - last))
        assert invert(error, -1.0, 1.0, last) == pytest.approx(nearest, abs=1e-6)


@pytest.mark.parametrize("side", [-1, 1])
def test_stays_on_its_branch_with_a_weight_and_at_the_ends(side):
    assert invert([-0.5, 0, 1], -1, 1, 0.1 * side, 0.2) == pytest.approx(side * math.sqrt(0.4))
    assert invert([-5, 0, 1], -1, 1, 0.1 * side) == side


@pytest.mark.parametrize("leading", [0.0, 1e-17, -1e-300])
@pytest.mark.parametrize("extra", range(1, 8))
def test_vanishing_leading_coefficients(leading, extra):
    assert invert([-0.5, 2.0] + [leading] * extra, -1, 1, 0.9) == pytest.approx(0.25, abs=1e-12)


@pytest.mark.parametrize("gap", [100, 1e20, 1e300])
@pytest.mark.parametrize("shape", [[1], [1, 0.2], [0, 0, 1], [1, 0, 0, 0, 1]])
def test_an_unreachable_reference_saturates(gap, shape):
    assert invert([-gap, *shape], -1, 2, 0) == 2
    assert invert([gap, *shape], -1, 2, 0) == -1


@pytest.mark.parametrize("size", range(1, 10))
def test_without_a_command_term_only_the_weight_moves_the_command(size):
    error = [0.7] + [0.0] * (size - 1)
    assert invert(error, -1, 1, 0.3) == 0.3
    assert invert(error, -1, 1, 7.0) == 1
    assert invert(error, -1, 1, 0.3, 0.1, -0.4) == pytest.approx(-0.4)


@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e-20, 1e20, 1e160, 1e300])
@pytest.mark.parametrize("error", [[-0.5, 1], [-0.625, 1, 0, 1], [-0.53125, 1, 0, 0, 0, 1]])
def test_the_scale_of_the_cost_does_not_matter(scale, error):
    assert invert([scale * c for c in error], -1, 1, -0.2) == pytest.approx(0.5, abs=1e-9)


@seeded
@given(st.lists(st.floats(), min_size=1, max_size=9), st.floats(), st.floats(0), st.floats())
def test_any_floats_give_a_command_within_the_bounds(error, last, weight, centre):
    assert -1 <= invert(error, -1.0, 0.5, last, weight, centre) <= 0.5


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("size", range(1, 10))
def test_a_cost_that_is_not_finite_holds_the_last_command(bad, size):
    for place in range(size):
        error = [0.5] * size
        error[place] = bad
        assert invert(error, -1, 1, 0.3, 0.1) == 0.3
