"""The cheap steps before the linear programs, each against a known answer."""

from dataclasses import replace

import numpy as np
import pytest
from nic_ros.identification.tuning.actuator import fit_curve
from nic_ros.identification.tuning.linear_design import design
from support.models import U0, Y0
from support.plants import LAG, discrete_plant

from nic_ros.identification.preprocess.glitches import find_glitches
from nic_ros.identification.structure.basis import estimate_latency
from nic_ros.identification.structure.stepwise import stepwise
from nic_ros.identification.validation.forecast import forecast
from nic_ros.model.polynomial import Polynomial
from nic_ros.simulation.closed_loop import record


def test_stepwise_keeps_the_true_columns_only():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(500, 21))
    table[:, 19] = table[:, 3]  # a twin must not enter beside its original
    table[:, 20] = table[:, [3, 7, 11]] @ [1.0, -0.5, 0.2] + 0.1 * table[:, 20]
    assert stepwise(table.T @ table, 500, range(6), np.full(20, 14.0)).tolist() == [3, 7, 11]


@pytest.mark.parametrize("delay", [0, 1, 7, 25])
def test_the_latency_is_found(delay):
    assert estimate_latency(*record(replace(LAG, delay=delay), 1000)) == delay


@pytest.mark.parametrize(
    ("where", "size"),
    [([], 0), ([0], 50), ([300], 0.2), ([300], 1e300), ([300, 301], 1), ([*range(300, 312)], 60)],
)
def test_glitches_are_found_and_nothing_else(where, size):
    u, y = record(LAG, 600)
    y[where] += size
    assert find_glitches(u, y).tolist() == where


def test_a_start_from_far_away_is_no_glitch():
    assert not len(find_glitches(*record(replace(LAG, start=(-15.0,)), 600)))


def test_the_weights_give_the_first_move_of_the_whole_plan():
    response, effort = 1 - 1.5 * 0.8 ** np.arange(1, 13), 0.05
    moves = np.array([np.append(np.zeros(i), response[: 12 - i]) for i in range(12)]).T
    errors = np.random.default_rng(0).normal(size=12)
    plan = np.linalg.solve(moves.T @ moves + effort * np.eye(12), moves.T @ errors)
    weights, rate, slope = design(response, effort, lead=0.0, horizon=12)
    assert slope * np.dot(weights, errors) / (slope**2 + rate) == pytest.approx(plan[0])


def test_the_horizon_is_no_longer_than_needed():
    assert design(1 - 0.5 ** np.arange(1, 61), 1e-6, 0.0, None).weights == (1.0,)


def test_the_curve_shows_a_dead_zone():
    plant = discrete_plant(lambda x, u: [0.8 * x[0] + 0.2 * (u - min(max(u, -0.25), 0.25))])
    line = Polynomial.sparse([(), (Y0,), (U0,)], [1e-9, 0.8, 0.15])
    curve = fit_curve(line, *record(plant, 2000), np.arange(1999), 0.002)
    assert [curve(u) for u in (-0.625, -0.2, 0.2, 1)] == pytest.approx([-0.5, 0, 0, 1], abs=0.03)


def test_a_forecast_restarts_after_a_gap_and_marks_divergence():
    doubling = Polynomial.sparse([(Y0,)], [2.0])
    y = np.array([1.0, 0, 0, np.nan, 300, 0, 0, 0])
    expected = [np.nan, 2, 4, np.nan, np.nan, 600, np.inf, np.inf]
    np.testing.assert_equal(forecast(doubling, np.zeros(8), y), expected)
