"""The cheap steps before the linear programs, each against a known answer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from support.models import Y0
from support.plants import LAG

from nic_ros import Dataset, identify
from nic_ros.identification.preprocess.glitches import find_glitches
from nic_ros.identification.structure.coupling import couplings
from nic_ros.identification.structure.forecast import Equation, forecast, whitened
from nic_ros.identification.structure.stepwise import stepwise
from nic_ros.model.polynomial import Polynomial
from nic_ros.model.signals import NoiseFilter
from nic_ros.simulation.closed_loop import record


def test_stepwise_keeps_the_true_columns_only():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(500, 21))
    table[:, 19] = table[:, 3]  # a twin must not enter beside its original
    table[:, 20] = table[:, [3, 7, 11]] @ [1.0, -0.5, 0.2] + 0.1 * table[:, 20]
    problem = table.T @ table, 500, range(6), np.full(20, 14.0)
    assert stepwise(*problem, lambda *_: True).tolist() == [3, 7, 11]
    assert stepwise(*problem, lambda column, *_: column != 7).tolist() == [3, 11]


@pytest.mark.parametrize("delay", [0, 1, 7, 25])
def test_the_latency_is_found(delay):
    (inputs,) = couplings(*record(replace(LAG, delay=delay), 1000)[:2])
    assert inputs.latencies == {0: delay}


@pytest.mark.parametrize(("weak", "acting"), [(0.0, {0}), (0.001, {0, 1})])
def test_a_weak_command_is_found_behind_a_strong_curve(weak, acting):
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, (1500, 2))
    push = 0.1 * u[:, 0] ** 3 + weak * u[:, 1] + rng.normal(0, 0.001, len(u))
    y = lfilter([0, 0, 1], [1, -0.8], push)
    assert set(couplings(u, y[:, None])[0].latencies) == {0}
    (equation,) = identify(Dataset.from_arrays(u, y, 0.02)).equations.values()
    assert {v.column for v in equation.variables if v.signal == "u"} == acting


@pytest.mark.parametrize(
    ("where", "size"),
    [([], 0), ([0], 50), ([300], 0.2), ([300], 1e300), ([300, 301], 1), ([*range(300, 312)], 60)],
)
def test_glitches_are_found_and_nothing_else(where, size):
    u, y, _ = record(LAG, 600)
    y[where] += size
    assert np.flatnonzero(find_glitches(u, y)).tolist() == where


def test_a_start_from_far_away_is_no_glitch():
    assert not find_glitches(*record(replace(LAG, start=(-15.0,)), 600)[:2]).any()


@pytest.mark.parametrize("roots", [[0.5], [0.95, 0.8], [0.9 + 0.2j, 0.9 - 0.2j, -0.3]], ids=str)
def test_whitened_errors_have_the_exact_likelihood(roots):
    colour = np.poly(roots).real
    errors = lfilter(colour, 1, np.random.default_rng(0).normal(size=400))[100:]
    covariance = toeplitz(
        np.pad(np.correlate(colour, colour, "full"), 300)[300 + len(roots) :][:300]
    )
    white = whitened(errors, NoiseFilter(tuple(colour[1:])))
    assert white @ white == pytest.approx(errors @ np.linalg.solve(covariance, errors), rel=1e-4)


def test_a_forecast_restarts_after_a_gap_and_marks_divergence():
    doubling = Polynomial.sparse([(Y0,)], [2.0])
    y = np.array([1.0, 0, 0, np.nan, 300, 0, 0, 0])
    expected = [np.nan, 2, 4, np.nan, np.nan, 600, np.inf, np.inf]
    found = forecast({0: Equation(doubling)}, np.zeros((8, 1)), y[:, None], None)
    np.testing.assert_equal(found[:, 0], expected)
