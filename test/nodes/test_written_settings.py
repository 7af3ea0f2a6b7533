"""Nothing that a user wrote is dropped without a word."""

import pytest
from support.bench import save_model

from nic_ros import NicError
from nic_ros.nodes.common.written import check_keys, check_names, written_in
from nic_ros.nodes.controller.parameters import PARAMETERS

SPECS = {spec.name: spec for spec in PARAMETERS}
NODE = "/robot1/left"
COMMON = "/**: {ros__parameters: {mu: 0.0}}\n"


def check(folder, text, *arguments):
    (folder / "file.yaml").write_text(text)
    written = written_in(["--params-file", str(folder / "file.yaml"), *arguments])
    ours = [entry for entry in written if entry.is_for(NODE)]
    return check_keys(written, NODE, "nic_controller", SPECS) + check_names(ours, SPECS)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{key}: {{ros__parameters: {{u_max: 1}}}}"
            for key in ("/**", "/**/left", "/*/left", NODE)
        ),
        "robot1: {left: {ros__parameters: {u_max: 1}}, right: {ros__parameters: {u_max: 2}}}",
        COMMON + "nic_identifier: {ros__parameters: {u_max: 1}}",
        "camera: {ros__parameters: {exposure: 1}}",
        "/**: {ros__parameters: {frame_id: base, guard_timeout: 1, duration: 5, sample_time: 1}}",
    ],
)
def test_a_file_that_applies_or_is_for_others_passes(tmp_path, text):
    assert check(tmp_path, text) == []


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("left: {ros__parameters: {mu: 1}}", "under the key left, but this node is /robot1/left"),
        ("nic_identifier: {ros__parameters: {u_max: 1}}", "under the key nic_identifier"),
        (COMMON + "/robot2/**: {ros__parameters: {u_max: 0.5}}", r"u_max .* /robot2/\*\*"),
        (COMMON + "nic_controller: {ros__parameters: {y_max: 0.5}}", "y_max .* nic_controller"),
        ("/**:\n  ros__parameters:\n    y_max: 1\n    y_max: 2", "line 4 .*'y_max' is repeated"),
        ("/**: {ros__parameters: {limits: {u_max: 1}}}", "u_max .* is inside limits"),
    ],
)
def test_a_setting_that_would_be_lost_is_refused(tmp_path, text, reason):
    with pytest.raises(NicError, match=reason):
        check(tmp_path, text)


@pytest.mark.parametrize(
    ("key", "name", "meant"),
    [
        *(("/**", name, "u_max") for name in ("umax", "U_MAX", "max_u", "u-max")),
        (NODE, "y_maximum", "y_max"),
    ],
)
def test_a_mistyped_name_is_named_with_the_nearest(tmp_path, key, name, meant):
    warnings = check(tmp_path, f"{key}: {{ros__parameters: {{{name}: 1}}}}", "-p", "model:=a")
    assert warnings == [
        f"There is no parameter {name}. Did you mean {meant}?",
        "There is no parameter model. Did you mean model_file?",
    ]


def test_lists_are_taken_as_ros_or_a_launch_argument_delivers_them():
    assert SPECS["u_max"].read("[1, 2.5]") == SPECS["u_max"].read([1, 2.5]) == [1.0, 2.5]
    assert SPECS["safe_command"].read(["hold", "0"]) == ["hold", 0.0]
    assert SPECS["y_max"].read("[1, .inf]") == [1.0, float("inf")]
    with pytest.raises(NicError, match="at least 0, not -1"):
        SPECS["mu"].read([0, -1])


def test_the_real_node_refuses_a_file_for_another_and_says_which_limit_won(ros):
    (ros.folder / "keyed.yaml").write_text("nic_controller: {ros__parameters: {u_max: 0.5}}")
    arguments = ("--params-file", "keyed.yaml", "-p", f"model_file:={save_model(ros)}")
    arguments += ("-p", "safe_command:=0")
    elsewhere = ros.start("controller", *arguments, "-r", "__ns:=/robot1")
    outvoted = ros.start("controller", *arguments, "-p", "nic_controller:u_max:=0.75")
    assert elsewhere.wait() == 2
    assert "u_max in keyed.yaml is under the key nic_controller" in elsewhere.log
    outvoted.wait_for_log("u_max is 0.75, not 0.5 as in keyed.yaml")
