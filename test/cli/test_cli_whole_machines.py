"""Every subcommand, on two commands, two outputs and a measured disturbance."""

import numpy as np
import pytest
import yaml
from scipy.signal import lfilter
from support.bags import joints, make, number, write_bag
from support.commands import nic

from nic_ros import Model

U, Y = "/effort:data[0,1]", "/joints:velocity[hip,knee]"


def recording(path, seed):
    rng = np.random.default_rng(seed)
    inputs = np.column_stack([np.repeat(rng.uniform(-1, 1, 700), n)[:700] for n in (3, 5, 11)])
    y = lfilter([0, 0.2], [1, -0.8], inputs @ [[1, 0.4], [-0.3, 1], [0.5, 0]], axis=0)
    y += rng.normal(0, 0.002, y.shape)
    layout, events = make("std_msgs/MultiArrayLayout", dim=[], data_offset=0), []
    for t, ((*u, load), (hip, knee)) in enumerate(zip(inputs, y, strict=True)):
        effort = make("std_msgs/Float64MultiArray", layout=layout, data=np.array(u))
        events.append((0.01 * t, "/load", number(load)))
        events.append((0.01 * t + 0.001, "/joints", joints(knee=knee, hip=hip)))
        events.append((0.01 * t + 0.002, "/effort", effort))
    return write_bag(path, events)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("several")


@pytest.fixture(scope="module")
def fitted(folder):
    signals = recording(folder / "bag", 0), "-u", U, "-y", Y, "--measured", "/load"
    asked = "--u-min", -1, "--u-max", 0.9, "--u-max", 0.8, "--gain-margin", 2, "--delay-margin", 1.5
    result = nic("identify", *signals, *asked, "-m", folder / "m.yaml", "--json")
    assert result.code == 0, result
    return result.json()


def test_identify_gives_lists_and_prints_the_margins(fitted):
    model = Model.load(fitted["model_file"])
    assert (model.u_min, model.u_max) == ((-1, -1), (0.9, 0.8))
    assert fitted["rmse"] == pytest.approx([0.002, 0.002], rel=0.3)
    assert [len(fitted[key]) for key in ("horizon_rmse", "eta", "gamma_y")] == [2] * 3
    margins = fitted["margins"]
    assert margins["gain"] >= 2 and margins["delay"] >= 1.5
    assert f"sensitivity peak {margins['sensitivity_peak']:.3g}" in fitted["summary"]
    for words in ("velocity[hip][t+1] =", "velocity[knee][t+1] =", "a disturbance, fed forward"):
        assert words in fitted["summary"]


def test_the_parameter_file_names_every_signal(fitted, folder):
    written = yaml.safe_load((folder / "m.params.yaml").read_text())["/**"]["ros__parameters"]
    assert written["command"] == ["/effort:data[0]", "/effort:data[1]"]
    assert written["output"] == ["/joints:velocity[hip]", "/joints:velocity[knee]"]
    assert written["measured"] in ("/load", ["/load"])


def test_validate_scores_each_output_under_the_models_names(fitted, folder):
    args = "validate", fitted["model_file"], recording(folder / "other", 1)
    scores = nic(*args, "--json", "--plot", folder / "fit.svg").json()
    for key in ("rmse", "horizon_rmse", "free_run_rmse"):
        assert scores[key] == pytest.approx([0.002, 0.002], rel=0.3)
    for text in (nic(*args).out, (folder / "fit.svg").read_text()):
        assert "[hip]" in text and "[knee]" in text
    assert "2 signals for -y" in nic(*args, "-y", "/joints:velocity[hip]").refusal()


def test_simulate_scores_each_output(fitted, folder):
    args = "simulate", fitted["model_file"]
    loops = nic(*args, "--json").json()
    assert all(0 < error < 0.01 for error in loops["stream"]["rmse"])
    held_back = nic(*args, "--json", "--mu", 0, "--mu", 5).json()
    assert held_back["mu"] == [0, 5]
    assert held_back["stream"]["rmse"][1] > 5 * loops["stream"]["rmse"][1]
    for text in (nic(*args, "--plot", folder / "a.svg").out, (folder / "a.svg").read_text()):
        assert "[hip]" in text and "[knee]" in text
    assert "(2, 2, 1)" in nic(*args, "--plant", "base").refusal()


def test_an_error_that_is_not_finite_is_null_in_a_list_too(fitted, folder):
    document = yaml.safe_load((folder / "m.yaml").read_text())
    document["outputs"][0]["terms"]["y1[t]"] = 30.0
    (folder / "wild.yaml").write_text(yaml.safe_dump(document))
    result = nic("simulate", folder / "wild.yaml", "--json")
    assert (result.code, result.json()["steps"]["rmse"]) == (1, [None, None])


def test_export_names_the_step_for_several(fitted, folder):
    assert "m_step_all" in nic("export", fitted["model_file"], "--c", folder / "m.h").out
    assert "#define M_SENSORS 3" in (folder / "m.h").read_text()


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["--u-min", "0"] * 3, "u_min has 3 values: give 1, or 2"),
        (["--method", "paper"], "one command and one output"),
        (["--gain-margin", "0.5"], "gain_margin must be from 1"),
        (["-u", "/effort:data[1]"], "/effort:data[1]"),
        (["--measured", "/joints:velocity[hip]"], "velocity[hip]"),
        (["--measured", *(f"/s{n}" for n in range(17))], "16"),
    ],
)
def test_bad_input_gets_one_line(fitted, folder, args, words):
    signals = folder / "bag", "-u", U, "-y", Y, "-m", folder / "bad.yaml"
    assert words in nic("identify", *signals, *args).refusal()
    assert not (folder / "bad.yaml").exists()
