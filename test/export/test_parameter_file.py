"""The parameter file that is written beside a model."""

import os
import re
import shlex
from pathlib import Path

import pytest
import yaml
from support.models import linear_model

from nic_ros.export.parameters import hand_over, parameters_path, run_command, write_parameters
from nic_ros.model.channel import Channel

MODEL_FILE, PARAMS_FILE = Path("wheel.yaml"), Path("wheel.params.yaml")
ON_TOPICS = linear_model(
    command=Channel("/effort:data[2]", message_type="std_msgs/msg/Float64MultiArray"),
    output=Channel("y", message_type="std_msgs/msg/Float64"),
)


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written():
    return yaml.safe_load(PARAMS_FILE.read_text())["/**"]["ros__parameters"]


def test_signals_and_types_are_filled_in():
    (note,) = write_parameters(ON_TOPICS, MODEL_FILE)
    assert "command_template" in note
    assert written() == {
        "model_file": str(Path.cwd() / MODEL_FILE),
        "output": "y",
        "output_type": "std_msgs/msg/Float64",
        "command": "/effort:data[2]",
        "command_type": "std_msgs/msg/Float64MultiArray",
        "reference": "reference",
        "mu": 0.0,
    }


def test_a_tables_columns_are_not_taken_for_topics():
    _, note = write_parameters(linear_model(output=Channel('a "b"\nmu: 5')), MODEL_FILE)
    assert "set output and command" in note
    assert [written()[name] for name in ("output", "command", "mu")] == ["output", "command", 0]


@pytest.mark.parametrize(
    ("command", "hint", "asked"),
    [
        ("/forward_position_controller/commands:data", '"hold"', False),
        ("/joint_command:effort[positioner]", "0.0", False),
        ("/u", '"hold"', True),
    ],
)
def test_the_safe_command_is_left_to_the_node_or_asked_for(command, hint, asked):
    model = linear_model(command=Channel(command, message_type="a/msg/B"))
    notes = write_parameters(model, MODEL_FILE)
    assert "safe_command" not in written()
    assert f"# safe_command: {hint} " in PARAMS_FILE.read_text()
    assert any("Set safe_command" in note for note in notes) == asked


@pytest.mark.parametrize(
    ("kind", "fields"),
    [("geometry_msgs/msg/Twist", ["linear", "angular"]), ("std_msgs/msg/Int8MultiArray", ["data"])],
)
def test_the_suggested_template_suits_the_command(kind, fields):
    write_parameters(linear_model(command=Channel("/u", message_type=kind)), MODEL_FILE)
    PARAMS_FILE.write_text(PARAMS_FILE.read_text().replace("# command_t", "command_t"))
    assert list(yaml.safe_load(written()["command_template"])) == fields


def edit_for_a_robot():
    text = PARAMS_FILE.read_text().replace("# y_max", "y_max").replace("mu: 0.0", "mu: 0.5")
    text = re.sub("(?m)^    (output|command): .*", r"    \1: /my/\1  # mine", text)
    PARAMS_FILE.write_text(text)
    return text


@pytest.mark.parametrize("model", [ON_TOPICS, linear_model()], ids=["bag", "table"])
def test_a_new_fit_keeps_the_users_settings(model):
    write_parameters(model, MODEL_FILE)
    edited = edit_for_a_robot()
    write_parameters(model, MODEL_FILE)
    assert PARAMS_FILE.read_text() == edited
    assert os.listdir() == [PARAMS_FILE.name]


def test_a_file_that_was_moved_or_saved_by_another_program_runs_the_new_model():
    write_parameters(linear_model(), MODEL_FILE)
    edit_for_a_robot()
    mine = written()
    moved = {"arm": {"nic_controller": {"ros__parameters": mine | {"model_file": "/old/m.yaml"}}}}
    PARAMS_FILE.write_text(yaml.safe_dump(moved), newline="\r\n")
    write_parameters(linear_model(), MODEL_FILE)
    assert yaml.safe_load(PARAMS_FILE.read_text())["arm"]["nic_controller"] == {
        "ros__parameters": mine
    }


def test_a_broken_file_is_kept_and_its_fault_is_named():
    write_parameters(ON_TOPICS, MODEL_FILE)
    PARAMS_FILE.write_text(broken := PARAMS_FILE.read_text().replace("    mu:", "\tmu:"))
    assert "not valid YAML at line" in write_parameters(ON_TOPICS, MODEL_FILE)[-1]
    assert PARAMS_FILE.read_text() == broken


def test_the_settings_of_another_machine_are_put_aside():
    write_parameters(ON_TOPICS, MODEL_FILE)
    edited = edit_for_a_robot()
    notes = write_parameters(linear_model(), MODEL_FILE)
    assert "y_max" not in written()
    assert "wheel.params.yaml.1.bak" in notes[0]
    assert Path("wheel.params.yaml.1.bak").read_text() == edited


def test_models_that_differ_after_a_dot_get_their_own_files():
    assert parameters_path(Path("arm.v1")) == Path("arm.v1.params.yaml")
    assert parameters_path(Path("arm.v2.yml")) == Path("arm.v2.params.yaml")


def test_the_command_fits_how_the_package_was_installed(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(tmp_path))

    def start():
        *words, ros_args, flag, path = shlex.split(run_command(Path("my wheel.yaml")))
        assert (ros_args, flag, path) == ("--ros-args", "--params-file", "my wheel.params.yaml")
        return words

    assert start() == ["ros2", "run", "nic_ros", "nic_controller"]
    (tmp_path / "nic_controller").touch(0o755)
    assert start() == [str(tmp_path / "nic_controller")]
    monkeypatch.setenv("PATH", str(tmp_path))
    assert start() == ["nic_controller"]


def test_the_machines_settings_take_the_place_of_their_hints():
    servo = Channel("/joint_command:position[waist]", message_type="a/msg/B")
    write_parameters(linear_model(command=servo), MODEL_FILE)
    PARAMS_FILE.write_text(PARAMS_FILE.read_text().replace("# y_max: 1.0", "y_max: 2.0  # mine"))
    new = {"safe_command": 0.5, "rate_limit": 1e-5, "command_template": "{data: [0, 1]}"}
    assert hand_over(PARAMS_FILE, new | {"y_min": [-1.0, -2.0], "y_max": 3.0}) == ["y_max"]
    assert written().items() >= new.items()
    assert (written()["y_min"], written()["y_max"]) == ([-1, -2], 2)
    names = re.findall(r"(?m)^    (?:# )?(\w+): ", PARAMS_FILE.read_text())
    assert len(names) == len(set(names))  # no comment invites a key that is there

    text = PARAMS_FILE.read_text() + "other_node:\n  ros__parameters:\n    gain: 1\n"
    PARAMS_FILE.write_text(text)
    assert hand_over(PARAMS_FILE, {"safe_template": "{}"}) == ["safe_template"]
    assert PARAMS_FILE.read_text() == text


def test_the_other_elements_of_a_recorded_array_are_named():
    command = Channel("/effort:data[0]", "", "std_msgs/msg/Float64MultiArray", message_size=3)
    (note,) = write_parameters(linear_model(command=command), MODEL_FILE)
    assert "data[1], data[2]" in note
    assert '"{data: [0.0, 0.0, 0.0]}"' in PARAMS_FILE.read_text()
