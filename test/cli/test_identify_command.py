"""nic identify."""

import inspect
import os
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.commands import LINEAR, NIC, Result, lag, nic, write_recording

from nic_ros import Model, identify
from nic_ros.cli.identify import PINS

SIGNALS = ("-u", "u", "-y", "y")


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_recording(tmp_path / "run.csv", *lag())


def test_json_describes_the_files_that_it_wrote():
    args = ["identify", "run.csv", *SIGNALS, *LINEAR, "-m", "new folder/a.yaml", "--json"]
    limits = ["--u-min", "-5e-1", "--u-max", "1"]
    done = subprocess.run([*NIC, *args, *limits], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")  # no progress bar off a terminal
    fields = Result(0, done.stdout, "").json()
    model = Model.load("new folder/a.yaml")
    assert (model.u_min, model.u_max) == (-0.5, 1.0)
    assert (fields["ok"], fields["reasons"], fields["samples"]) == (True, [], 400)
    assert fields["sample_time"] == pytest.approx(0.01)
    assert 0 < fields["rmse"] == pytest.approx(model.rmse)
    assert sorted(os.listdir("new folder")) == ["a.html", "a.params.yaml", "a.yaml"]
    assert shlex.split(fields["next_command"])[-2:] == ["--params-file", fields["params_file"]]
    assert fields["summary"].startswith("Verdict: fit to run")
    assert fields["summary"].endswith(fields["next_command"])


def test_a_refused_model_is_written_with_its_reasons_and_no_command_to_run_it():
    write_recording("run.csv", lag()[0], np.random.default_rng(1).normal(size=400))
    result = nic("identify", "run.csv", *SIGNALS, *LINEAR)
    verdict = Model.load("model.yaml").verdict
    assert (result.code, verdict.ok) == (1, False)
    assert result.out.startswith(f"Verdict: not fit to run\n  - {verdict.reasons[0]}")
    assert "--params-file" not in result.out + Path("model.html").read_text()


def test_every_keyword_of_identify_has_a_flag():
    keywords = set(inspect.signature(identify).parameters) - {"data", "progress"}
    assert keywords == {"method", "u_min", "u_max", "gain_margin", "delay_margin", *PINS}


def test_a_recording_that_cannot_be_fitted_writes_nothing():
    write_recording("run.csv", np.ones(400), lag()[1])
    assert "command" in nic("identify", "run.csv", *SIGNALS).refusal()
    assert os.listdir() == ["run.csv"]


@pytest.mark.parametrize(
    ("data", "model"),
    [
        ("run.csv", "run.csv"),
        ("run.csv", "link.yaml"),
        ("run.csv", "other.csv"),
        ("run.csv", "run.csv/model.yaml"),
        ("run.csv", "bag"),
        ("run.csv", "bag/metadata.yaml"),
        ("run.csv", "model.html"),
        ("saved.html", "saved.yaml"),
        ("bag", "bag/model.yaml"),
    ],
)
def test_no_recording_is_overwritten(data, model, tmp_path):
    Path("link.yaml").symlink_to("run.csv")
    Path("bag").mkdir()
    for name in ("other.csv", "saved.html", "bag/metadata.yaml"):
        write_recording(name, *lag())

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = contents()
    assert "Choose" in nic("identify", data, *SIGNALS, *LINEAR, "-m", model).refusal()
    assert contents() == before


@pytest.mark.parametrize(("rig", "published"), [("cascaded_tanks", 0.413), ("silverbox", 0.00064)])
def test_a_free_run_beats_the_published_one(shared_data, rig, published):
    tables = shared_data / "tables"
    assert nic("identify", tables / f"{rig}.csv", *SIGNALS).code == 0
    scores = nic("validate", "model.yaml", tables / f"{rig}_test.csv", "--json").json()
    assert scores["free_run_rmse"] < published


def test_the_papers_method_fits_the_real_tanks(shared_data):
    tables = shared_data / "tables"
    fitted = nic("identify", tables / "cascaded_tanks.csv", *SIGNALS, "--method", "paper")
    assert fitted.code in (0, 1)
    scores = nic("validate", "model.yaml", tables / "cascaded_tanks_test.csv", "--json").json()
    assert scores["sample_time"] == 4
    assert scores["rmse"] < 0.2  # volts, of a level that spans 8
