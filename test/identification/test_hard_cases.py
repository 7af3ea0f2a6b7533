"""Recordings that say little, or that a controller shaped: made under a PID, or of few steps.

All but the unstable one are of the lag y[t+1] = 0.9 y[t] + 0.1 u[t].
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.plants import discrete_plant, law, loop

from nic_ros import Controller, identify
from nic_ros.data.loading import load_dataset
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
