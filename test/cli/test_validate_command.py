"""nic validate."""

from pathlib import Path

import numpy as np
import pytest
from support.commands import lag, nic, write_recording
from support.models import linear_model

from nic_ros.model.channel import Channel


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_recording("run.csv", *lag(noise=0))
    linear_model().save("model.yaml")


def scores(*args):
    result = nic("validate", "model.yaml", "run.csv", "--json", *args)
    assert result.code == 0, result.err
    return result.json()


def test_errors_are_those_of_the_models_mistake():
    linear_model(b=0.6).save("model.yaml")
    u, y = lag(noise=0)
    found = scores()
    assert found["rmse"] == pytest.approx(0.1 * np.sqrt(np.mean(u**2)), rel=0.05)
    assert found["free_run_rmse"] == pytest.approx(0.2 * np.sqrt(np.mean(y**2)), rel=0.05)


def test_the_model_gives_the_signals_and_the_wrap():
    u, y = lag(noise=0)
    write_recording("run.csv", u, y + 10 * (y < 0), header="t,volts,angle")
    linear_model(command=Channel("volts"), output=Channel("angle", wrap=10.0)).save("model.yaml")
    assert scores()["rmse"] < 1e-6


def test_other_signals_can_be_named():
    write_recording("run.csv", *lag(noise=0), header="t,a,b")
    assert "'u'" in nic("validate", "model.yaml", "run.csv").refusal()
    assert scores("-u", "a", "-y", "b")["rmse"] < 1e-6


def test_a_faster_recording_is_sampled_at_the_models_rate():
    linear_model(sample_time=0.02).save("model.yaml")
    found = scores()
    assert found["sample_time"] == pytest.approx(0.02)
    assert found["samples"] == pytest.approx(200, abs=1)


def test_a_decimated_model_scores_tables_without_time_or_at_its_own_rate():
    linear_model(decimation=2).save("model.yaml")
    assert scores()["rmse"] < 1e-6
    rows = np.repeat(np.column_stack(lag(noise=0)), 2, axis=0)
    np.savetxt("run.csv", rows, delimiter=",", header="u,y", comments="")
    assert scores()["rmse"] < 1e-6


def test_a_recording_at_another_rate_is_refused():
    write_recording("run.csv", *lag(), sample_time=0.03)
    assert "0.01" in nic("validate", "model.yaml", "run.csv").refusal()
    assert "0.01" in nic("validate", "model.yaml", "run.csv", "--sample-time", 0.03).refusal()


def test_a_free_run_that_diverges_is_reported_and_drawn():
    linear_model(a=1.5).save("model.yaml")
    found = scores("--plot", "run.png")
    assert (found["free_run_rmse"], found["free_run_diverged"]) == (None, True)
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    assert "diverges" in nic("validate", "model.yaml", "run.csv").out


def test_a_plot_never_replaces_the_recording():
    Path("plot.svg").symlink_to("run.csv")
    assert "input" in nic("validate", "model.yaml", "run.csv", "--plot", "plot.svg").refusal()
