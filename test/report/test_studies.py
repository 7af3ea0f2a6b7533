"""The numbers behind the report's plots."""

import numpy as np
import pytest
from support.commands import lag
from support.models import linear_model

from nic_ros import Dataset
from nic_ros.model.channel import Range
from nic_ros.report import studies
from nic_ros.report.plots import thinned


def test_coverage_shows_limits_that_are_wider_than_the_recording():
    data = Dataset.from_arrays(*lag(), 0.01)
    assert studies.coverage(linear_model(), data).u_share == 1
    covered = studies.coverage(linear_model(u_min=-2.0, u_max=2.0), data)
    assert covered.u_share == 0.5
    assert covered.counts.sum() == len(data)


def test_held_out_prediction_is_of_the_last_quarter_at_its_own_times():
    u, y = lag(401, noise=0)
    y[100] = np.nan
    scored = studies.held_out(linear_model(), Dataset.from_arrays(u, y, 0.01))
    assert scored.time == pytest.approx(0.01 * np.arange(301, 401))
    assert scored.y == pytest.approx(y[301:])


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_sweep_of_mu_runs_from_harmless_to_harmful_in_any_units(scale):
    limits = {"u_range": Range(-scale, scale), "u_min": -scale, "u_max": scale}
    free, first, *_, last = studies.mu_costs(linear_model(**limits))
    assert free.mu == 0 < first.mu < last.mu
    assert first.error == pytest.approx(free.error, rel=0.03)
    assert last.error > 3 * free.error
    assert last.effort < free.effort / 2


def test_thinning_keeps_peaks_and_gaps():
    values = np.zeros(200_000)
    values[[12_345, 54_321, 99_999]] = 7, -3, np.nan
    time, kept = thinned(np.arange(200_000.0), values)
    assert len(kept) <= 4000
    assert (np.nanmax(kept), np.nanmin(kept), np.isnan(kept).sum()) == (7, -3, 1)
    assert time[np.nanargmax(kept)] == pytest.approx(12_345, abs=100)
