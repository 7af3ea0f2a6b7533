"""What is refused, and whether the reason is the right one."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from support.identified import recording
from support.plants import LAG, assert_settles, discrete_plant, recorded

import nic_ros
from nic_ros.simulation.closed_loop import record
from nic_ros.simulation.plants import find_plant

RNG = np.random.default_rng(0)
U, Y = (signals[:, 0] for signals in record(LAG, 600)[:2])
NOISE = RNG.normal(size=600)


def from_arrays(u, y):
    return nic_ros.Dataset.from_arrays(u, y, 0.01)


def response(u):
    return lfilter([0, 0.2], [1, -0.8], u) + 0.002 * NOISE


def reasons(data, **pins):
    verdict = nic_ros.identify(data, **pins).verdict
    assert verdict.ok == (not verdict.reasons)
    return " ".join(verdict.reasons)


@pytest.mark.parametrize(
    ("name", "why"), [("motor", "after 3 samples"), ("inverse_response", "no loop keeps")]
)
def test_one_step_inversion_is_refused_where_it_fails(name, why):
    ((low, high),) = find_plant(name).limits
    found = reasons(recording(name), u_min=low, u_max=high, horizon=1)
    assert why in found
    assert "Raise the horizon" in found


def test_one_step_inversion_of_a_resonance_does_not_slam_the_command():
    resonance = discrete_plant(
        lambda x, u: [x[1], u - x[0] - 0.2 * x[1]], (0, 0), sample_time=0.3, substeps=4
    )
    model = nic_ros.identify(recorded(resonance, 2000), u_min=-1, u_max=1, horizon=1)
    if model.verdict.ok:
        assert_settles(resonance, model)
    else:
        assert "Raise the horizon" in model.verdict.reasons[0]


def test_the_papers_law_is_accepted_where_it_works():
    assert not reasons(from_arrays(U, Y), method="paper", order=1, degree=1)


@pytest.mark.parametrize("y", [NOISE, np.cumsum(NOISE)], ids=["noise", "drift"])
def test_an_unrelated_output_is_refused(y):
    assert "unrelated" in reasons(from_arrays(U, y))


def test_a_command_with_no_lasting_effect_is_refused():
    assert reasons(from_arrays(U, response(np.diff(U, prepend=0))))


@pytest.mark.parametrize(
    ("u", "y", "why"),
    [
        (np.ones(600), Y, "command .* never changes"),
        (U, np.zeros(600), "output .* never changes"),
        (U, U, "same signal"),
        (U[:5], Y[:5], "too short"),
        (U, np.where(np.arange(600) % 2, Y, np.nan), "too short"),
    ],
)
def test_data_that_cannot_be_fitted_raises(u, y, why):
    with pytest.raises(nic_ros.NicError, match=why):
        nic_ros.identify(from_arrays(u, y))


@pytest.mark.parametrize(
    "bad",
    [
        {"method": "magic"},
        {"order": 0},
        {"degree": 9},
        {"horizon": 1.5},
        {"rho": 0.5},
        {"u_min": math.nan},
        {"u_min": 2},
        {"u_max": [1, 1]},
        {"gain_margin": 0.9},
        {"delay_margin": -1},
        {"horizon": 4, "method": "paper"},
    ],
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(nic_ros.NicError, match=next(iter(bad))):
        nic_ros.identify(from_arrays(U, Y), **bad)


def test_what_is_pinned_is_kept():
    pins = {"horizon": 5, "rho": 1.6, "mu_rate": 0.01, "offset_gain": 0.1, "decimation": 2}
    model = nic_ros.identify(from_arrays(U, Y), order=2, command_lags=1, degree=1, **pins)
    assert model.outputs[0].rho == pins.pop("rho")
    assert {name: getattr(model, name) for name in pins} == pytest.approx(pins)
    assert model.past <= 2
    assert model.degree == 1
    assert {v.shift for term in model.equations[0].terms for v in term if v.signal == "u"} == {0}


def test_a_saturating_sensor_is_reported_and_does_not_bend_the_fit():
    data = recorded(replace(LAG, dwell=(1, 30), noise=[0.001]), 1500)
    u, y = (signals[:, 0] for signals in data.joined()[:2])
    model = nic_ros.identify(from_arrays(u, np.minimum(y, 0.3)), order=1)
    assert model.outputs[0].rails == (0.3,)
    assert any("saturates at 0.3" in warning for warning in model.verdict.warnings)
    assert model.rmse < 0.002
