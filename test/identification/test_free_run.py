"""A free run is used where it says something new, and only there."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from support.plants import LAG, assert_settles, discrete_plant, recorded

import nic_ros
from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.scaling import scale
from nic_ros.identification.structure.forecast import Equation
from nic_ros.identification.structure.free_run import FreeRun
from nic_ros.identification.structure.survey import Survey
from nic_ros.identification.validation.scoring import validate
from nic_ros.model.polynomial import Polynomial, Variable
from nic_ros.simulation.closed_loop import driven, record

Y0, Y1, U0 = Variable("y", 0), Variable("y", -1), Variable("u", 0)


def two_tanks(x, u):
    """The upper one is not measured, and overflows."""
    upper, lower = np.sqrt(np.maximum(x, 0.0))
    return [min(x[0] + 0.03 * (0.6 + 0.5 * u - upper), 0.7), x[1] + 0.03 * (upper - lower)]


TANKS = discrete_plant(
    two_tanks, (0.36, 0.36), references=(0.25, 0.5), sense=lambda x: [x[1]], hold=300
)


def gentle_recording(seed):
    levels = gaussian_filter1d(np.random.default_rng(seed).normal(size=(1500, 1)), 14, axis=0)
    return nic_ros.Dataset.from_arrays(*driven(TANKS, levels / np.abs(levels).max(), seed)[:2], 1.0)


def changed(data):
    survey = Survey.of(scale(data), 1)
    return survey.for_free_runs(Options()).best[0] is not survey.best[0]


@pytest.mark.parametrize("rails", [(-np.inf, np.inf), (-np.inf, 0.2)])
def test_sensitivities_are_the_derivatives_of_the_run(rails):
    u, y = np.random.default_rng(0).uniform(-1, 1, (2, 80, 1))
    y[40] = np.nan
    terms, coefficients = ((Y0,), (Y1,), (U0,), (Y0, U0)), np.array([0.5, -0.2, 0.3, 0.2])

    def run(values):
        return FreeRun(Equation(Polynomial(terms, tuple(values)), rails=rails), 0, u, y)

    here = run(coefficients)
    slopes = [(here.errors - run(coefficients + 1e-7 * step).errors) / 1e-7 for step in np.eye(4)]
    assert here.sensitivities(terms) == pytest.approx(np.transpose(slopes), abs=1e-5)
    assert np.isfinite(here.sensitivities([(Variable("y", -3),)])).all()


def test_a_run_that_explodes_is_not_sound():
    u, y = np.random.default_rng(0).uniform(-1, 1, (2, 200, 1))
    runs = (FreeRun(Equation(Polynomial(((Y0,), (U0,)), (a, 0.1))), 0, u, y) for a in (0.9, 1.5))
    assert [run.is_sound for run in runs] == [True, False]


@pytest.mark.parametrize("seed", range(3))
def test_a_plant_that_is_no_polynomial_runs_better_on_new_data(seed, monkeypatch):
    data, unseen = gentle_recording(seed), gentle_recording(seed + 10)
    model = nic_ros.identify(data)
    monkeypatch.setattr(Survey, "for_free_runs", lambda self, options: self)
    errors = [validate(m, unseen).free_run_rmse[0] for m in (model, nic_ros.identify(data))]
    assert errors[0] < 0.3 * errors[1]
    assert model.verdict.ok
    assert_settles(TANKS, model)


def test_a_refit_that_is_refused_gives_way_to_the_plain_fit(monkeypatch):
    def spoilt(survey, options):
        (best,) = survey.best.values()
        wrong = 1e3 * np.column_stack([np.eye(len(best.terms)), np.zeros(len(best.terms))])
        return survey._replace(best={0: best._replace(free_run=wrong)})

    data, stages = recorded(LAG), []
    plain = nic_ros.identify(data)
    monkeypatch.setattr(Survey, "for_free_runs", spoilt)
    assert nic_ros.identify(data, progress=lambda stage, share: stages.append(stage)) == plain
    assert "Trying the plain fit" in stages


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("push", [0.0, 0.02])
def test_a_lag_stays_as_it_was_screened(seed, push):
    rng = np.random.default_rng(seed)
    plant = replace(LAG, dynamics=lambda x, u: [LAG.dynamics(x, u)[0] + rng.normal(0, push)])
    assert not changed(nic_ros.Dataset.from_arrays(*record(plant, 800, seed)[:2], 0.01))
