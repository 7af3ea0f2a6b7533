"""Small recordings of each kind that people have, from the file to the model.

All but the bags are of the lag y[t+1] = 0.9 y[t] + 0.1 u[t].
"""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.commands import nic
from support.models import Variable

from nic_ros import Model
from nic_ros.cli.arguments import load_recordings
from nic_ros.cli.main import build_parser
from nic_ros.report.equation import multiplied_out

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(CASES)
    monkeypatch.setattr("nic_ros.report.page.page", lambda *_: "")  # most of the time goes there

    def fit(line):
        result = nic("identify", *line.split(), "-m", tmp_path / "m.yaml", "--json")
        assert result.code == 0, result
        return Model.load(tmp_path / "m.yaml"), result.json()

    return fit


def pole_and_gain(model, column=0):
    """Return those of a model that is a lag from one command alone."""
    terms = {term: c for term, c in multiplied_out(model, column).items() if term}
    assert all(len(term) == 1 and term[0].column == column for term in terms)
    pole = terms.pop((Variable("y", 0, column),))
    assert {variable.signal for (variable,) in terms} == {"u"}
    return pole, sum(terms.values()) / (1 - pole)


@pytest.mark.parametrize(
    ("line", "sample_time"),
    [
        ("clean.csv -u u -y y", 0.02),
        ("same_row.csv -u u -y y --shift 1", 0.02),
        ("topic_cmd.csv topic_speed.csv -u field.data -y field.data", 0.02),
        ("no_header_one_second.csv -u 2 -y 3", 1.0),
        ("echo_joint_state.csv -u 7 -y 6", 0.02),
        ("serial_arrow.txt -u 2 -y 3", 0.02),
        ("serial_labels.txt -u pwm -y rpm --sample-time 0.02", 0.02),
    ],
)
def test_each_way_to_save_the_lag_gives_its_data(line, sample_time, monkeypatch):
    monkeypatch.chdir(CASES)
    data = load_recordings(build_parser().parse_args(["identify", *line.split()]))
    assert data.sample_time == pytest.approx(sample_time, rel=0.01)
    (segment,) = data.segments
    u, y = segment.u[:, 0], segment.y[:, 0]
    fitted = np.linalg.lstsq(np.transpose([y[:-1], u[:-1]]), y[1:], rcond=None)[0]
    assert fitted == pytest.approx([0.9, 0.1], rel=0.02)


def test_the_lag_gives_its_model(fit):
    model, _ = fit("clean.csv -u u -y y")
    assert pole_and_gain(model) == pytest.approx((0.9, 1), rel=0.01)
    assert (Variable("u", 0),) in model.equations[0].terms


def test_two_by_two_gives_two_separate_lags(fit):
    model, _ = fit("two_by_two.csv -u u1 -u u2 -y y1 -y y2")
    assert len(model.blocks) == 2
    for column in (0, 1):
        assert pole_and_gain(model, column) == pytest.approx((0.9, 1), rel=0.01)


@pytest.mark.parametrize("option", ["", "--command-timeout 0.5"])
def test_a_base_that_stops_after_each_key_press(fit, option):
    model, fields = fit(f"keyboard_taps -u /cmd_vel:angular.z -y /odom:angular.z {option}")
    pole, gain = pole_and_gain(model)
    assert (-0.02 / math.log(pole), gain) == pytest.approx((0.15, 0.9), rel=0.05)
    assert option or any("--command-timeout 0.5" in note for note in fields["notes"])


def test_one_element_of_two_keeps_its_message_whole_and_names_the_other(fit):
    model, fields = fit("two_joints -u /effort/commands:data[0] -y /speed")
    assert model.commands[0].channel.message_size == 2
    assert any("data[1]" in note for note in fields["notes"])
    text = Path(fields["params_file"]).read_text().replace("# command_t", "command_t")
    template = yaml.safe_load(text)["/**"]["ros__parameters"]["command_template"]
    assert len(yaml.safe_load(template)["data"]) == 2


@pytest.mark.parametrize("command", ["simulate", "validate", "export"])
def test_runaway_aliases_are_refused(command, tmp_path):
    more = {"validate": [CASES / "clean.csv"], "export": ["--c", tmp_path / "m.h"]}
    assert "aliases" in nic(command, CASES / "aliases.yaml", *more.get(command, [])).refusal()
