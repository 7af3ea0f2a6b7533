"""The numbers behind the report's plots."""

import numpy as np
import pytest
from support.commands import lag
from support.models import linear_model

from nic_ros.model.channel import Range
from nic_ros.report import studies
from nic_ros.report.drawing import thinned
from nic_ros.simulation.fitted import plant_of


def test_coverage_shows_limits_that_are_wider_than_the_recording():
    signals = np.column_stack(lag())
    assert studies.coverage(linear_model(), signals)[0].share == 1
    command, output = studies.coverage(linear_model(u_min=-2.0, u_max=2.0), signals)
    assert command.share == 0.5
    assert command.counts.sum() == output.counts.sum() == len(signals)


def test_a_model_slower_than_its_plant_holds_each_command():
    plant = plant_of(linear_model(a=0.5**0.5, b=1 - 0.5**0.5, sample_time=0.005))
    for loop in studies.closed_loops(linear_model(decimation=2), plant).values():
        assert np.array_equal(loop.u[::2], loop.u[1::2])
        assert loop.error < 0.2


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
