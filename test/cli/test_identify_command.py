"""nic identify."""

import inspect
import os
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.bags import joints, number, write_bag
from support.commands import LINEAR, NIC, Result, lag, nic, write_recording
from support.models import linear_model

from nic_ros import Model, identify
from nic_ros.cli.identify import PINS

SIGNALS = ("-u", "u", "-y", "y")


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_recording(tmp_path / "run.csv", *lag())


@pytest.fixture
def no_report(monkeypatch):
    """Leave out the page, which takes most of the time."""
    monkeypatch.setattr("nic_ros.report.page.page", lambda model, *_: str(model.rmse))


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


def test_a_second_fit_loses_nothing_of_a_good_model(no_report):
    def fit():
        return nic("identify", "run.csv", *SIGNALS, *LINEAR, "--json").json()

    fit()
    first = {path: path.read_bytes() for path in Path().glob("model.*")}
    write_recording("run.csv", lag()[0], np.random.default_rng(1).normal(size=400))
    for _ in range(2):
        assert fit()["model_file"] == "model.refused.yaml"
    assert not Model.load("model.refused.yaml").verdict.ok
    assert {path: path.read_bytes() for path in first} == first
    assert not list(Path().glob("*.bak"))

    write_recording("run.csv", *lag(seed=1))
    assert fit()["model_file"] == "model.yaml"
    assert Path("model.yaml").read_bytes() != first[Path("model.yaml")]
    for name in ("model.yaml", "model.html"):
        assert Path(f"{name}.1.bak").read_bytes() == first[Path(name)]


def test_a_model_of_joints_gets_moveits_controller_file_which_its_user_may_edit(no_report):
    def fit(joint, field="position"):
        events = []
        for i, (u, y) in enumerate(zip(*lag(), strict=True)):
            state = joints(**{joint: y})
            state.position = state.velocity
            events += [(i / 100, "/joint_states", state), (i / 100 + 0.001, "/u", number(u))]
        bag = write_bag(Path(joint + field), events)
        signals = "-u", "/u", "-y", f"/joint_states:{field}[{joint}]"
        return nic("identify", bag, *signals, *LINEAR, "--json").json()["moveit_file"]

    assert fit("on", "velocity") is None
    path = Path(fit("on"))
    manager = "moveit_simple_controller_manager"
    controller = {"type": "FollowJointTrajectory", "action_ns": "follow_joint_trajectory"}
    assert yaml.safe_load(path.read_text()) == {
        "moveit_controller_manager": f"{manager}/MoveItSimpleControllerManager",
        manager: {
            "controller_names": ["nic_controller"],
            "nic_controller": controller | {"default": True, "joints": ["on"]},
        },
    }
    path.write_text(
        edited := path.read_text().replace("nic_controller", "arm").replace('"on"', "b")
    )
    fit("b")
    assert path.read_text() == edited
    fit("c")
    assert '["c"]' in path.read_text()
    assert Path(f"{path}.1.bak").read_text() == edited


def test_start_and_end_choose_the_part_that_is_fitted(no_report):
    u, y = lag(600)
    y[:100], y[500:] = 7, -7
    write_recording("run.csv", u, y)
    part = "--start", 1, "--end", 4.99
    fields = nic("identify", "run.csv", *SIGNALS, *LINEAR, *part, "--json").json()
    assert (fields["ok"], fields["samples"]) == (True, 400)
    assert "lasts 5.99 s" in nic("identify", "run.csv", *SIGNALS, "--start", 7).refusal()
    assert "before the end" in nic("identify", "run.csv", *SIGNALS, *part, "--end", 1).refusal()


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
        ("run.csv", "robot.yaml"),
        ("run.csv", "locked.yaml"),
    ],
)
def test_nothing_but_a_model_is_overwritten(data, model, tmp_path):
    Path("link.yaml").symlink_to("run.csv")
    Path("bag").mkdir()
    Path("robot.yaml").write_text("wheels: 4\n")
    linear_model().save("locked.yaml")
    Path("locked.yaml").chmod(0o444)
    for name in ("other.csv", "saved.html", "bag/metadata.yaml"):
        write_recording(name, *lag())

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = contents()
    assert "Choose" in nic("identify", data, *SIGNALS, *LINEAR, "-m", model).refusal()
    assert contents() == before


@pytest.mark.parametrize(
    ("rig", "published"),
    [("cascaded_tanks", 0.413), ("silverbox", 0.00064)],
)
def test_a_free_run_beats_the_published_one(shared_data, no_report, rig, published):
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
