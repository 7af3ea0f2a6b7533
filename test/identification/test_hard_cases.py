"""Recordings that say little, or that a controller shaped: made under a PID, or of few steps.

Unless a test says otherwise, each is of the lag y[t+1] = 0.9 y[t] + 0.1 u[t].
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.plants import discrete_plant, law, loop

from nic_ros import Controller, Dataset, identify
from nic_ros.data.loading import load_dataset
from nic_ros.model.polynomial import outputs
from nic_ros.report.equation import multiplied_out
from nic_ros.simulation.closed_loop import follow

CASES = Path(__file__).parents[1] / "cases"


def fitted(name, **options):
    return identify(load_dataset(CASES / f"{name}.csv", "u", "y"), **options)


def assert_settles_on_the_lag(model, level):
    y, u = loop(Controller(model), lambda y, u: 0.9 * y + 0.1 * u, [level] * 300)
    assert y[-100:] == pytest.approx(level, rel=0.01)
    assert np.ptp(u[-100:]) < 0.01 * level


def test_an_unstable_plant_under_a_pid_is_found_and_held():
    model = fitted("unstable_under_pid")
    slopes = sorted(model.equations[0].linear_part().items(), key=lambda pair: -pair[0].shift)
    poles = np.roots([1, *(-slope for v, slope in slopes if v.signal == "y")])
    assert poles.real.max() == pytest.approx(1.25, abs=0.03)
    assert sum(slope for v, slope in slopes if v.signal == "u") < 0
    assert model.verdict.ok, model.verdict.reasons

    plant = discrete_plant(lambda x, u: [x[1], 2000 * x[0] - 1000 * u], (0, 0), (-5, 5))
    plant = replace(plant, sample_time=0.005, substeps=10)
    held = follow(plant, law(Controller(model)), np.repeat([[0.0], [0.3], [-0.3]], 200, axis=0))
    assert held.y[-50:] == pytest.approx(-0.3, abs=0.03)


def test_unrecorded_loads_under_a_pi_give_a_linear_model_that_settles():
    model = fitted("loaded_under_pi")
    assert (model.verdict.ok, model.degree) == (True, 1)
    assert model.outputs[0].noise_filter.drift > 0.9  # which is where the loads go
    assert_settles_on_the_lag(model, 0.3)


def test_a_fixed_set_point_under_a_pi_is_refused_for_its_feedback():
    (reason,) = fitted("fixed_setpoint_under_pi").verdict.reasons
    assert "feedback" in reason and "reference" in reason


def test_three_steps_are_accepted_with_a_warning_whatever_one_cell_says():
    model, blipped = fitted("three_steps"), fitted("three_steps_one_blip")
    assert (model.verdict.ok, model.degree) == (blipped.verdict.ok, blipped.degree) == (True, 1)
    assert len(model.verdict.warnings) == len(blipped.verdict.warnings) > 0
    assert_settles_on_the_lag(model, 40.0)


def test_a_command_beside_the_output_that_it_caused_names_the_shift():
    verdict = fitted("same_row").verdict
    assert re.search("--shift 1", " ".join(verdict.reasons + verdict.warnings))


def lags_and_gain(model):
    terms = {term[0]: c for term, c in multiplied_out(model, 0).items() if term}
    feedback = [-terms.get(v, 0.0) for v in outputs(max(1 - v.shift for v in terms if v[0] == "y"))]
    gain = sum(c for v, c in terms.items() if v.signal == "u") / (1 + sum(feedback))
    return sorted(-model.sample_time / np.log(np.abs(np.roots([1, *feedback])))), gain


def test_a_heaters_step_test_gives_both_lags():
    model = fitted("step_in_first_row")
    lags, gain = lags_and_gain(model)
    assert model.verdict.ok and model.verdict.warnings
    assert (lags, gain) == (pytest.approx([22, 130], rel=0.1), pytest.approx(0.55, rel=0.02))


@pytest.mark.parametrize("level", [20.0, 100.0, -125.0])
def test_four_levels_of_a_motor_that_flattens_give_a_loop_that_holds(level):
    model, sent = fitted("four_levels"), [0.0]

    def motor(y, u):
        sent.append(u)
        return 0.4 * y + 90 * np.sign(sent[-2]) * (1 - np.exp(-abs(sent[-2]) / 110))

    assert model.verdict.ok and model.verdict.warnings
    assert loop(Controller(model), motor, [level] * 400)[0][-50:] == pytest.approx(level, rel=0.01)


def test_a_long_dead_time_is_found_at_a_longer_sample_time():
    model = fitted("long_dead_time")  # y[t+1] = 0.993 y[t] + 0.0042 u[t-220]
    taps = {-v.shift: b for v, b in model.equations[0].linear_part().items() if v.signal == "u"}
    assert model.verdict.ok and model.decimation > 1
    latency = model.decimation * np.average(list(taps), weights=list(taps.values()))
    assert (latency, lags_and_gain(model)[1]) == pytest.approx((220, 0.6), rel=0.03)


def test_an_idle_tail_changes_neither_the_error_nor_the_model():
    data = load_dataset(CASES / "idle_tail.csv", "u", "y")
    u, y = (signals[:930, 0] for signals in data.joined()[:2])
    whole, moving = identify(data), identify(Dataset.from_arrays(u, y, data.sample_time))
    assert 1.3 < whole.rmse < 2
    assert np.hstack(lags_and_gain(whole)) == pytest.approx(
        np.hstack(lags_and_gain(moving)), rel=0.01
    )


def test_an_output_that_reads_0_until_a_late_first_step_arrives_is_no_echo():
    u = np.repeat([0.0, 0.5], [40, 160])
    y = np.round(0.4 * (1 - 0.9 ** np.maximum(np.arange(200) - 47, 0)), 3)
    model = identify(Dataset.from_arrays(u, y, 0.01), u_min=-1, u_max=1)
    assert model.verdict.ok, model.verdict.reasons
