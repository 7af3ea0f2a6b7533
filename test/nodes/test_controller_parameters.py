"""nic_controller's parameters, at start-up and live."""

import math
from dataclasses import replace

import pytest
from rcl_interfaces.srv import DescribeParameters, ListParameters
from support.bench import Bench, Wire, save_model
from support.models import linear_model

from nic_ros.model.verdict import Verdict
from nic_ros.nodes.controller.parameters import PARAMETERS
from nic_ros.nodes.topics.trajectories import TRAJECTORY

UNFIT = linear_model(verdict=Verdict(ok=False, reasons=("It rings.",)))


def law(mu, r=0.25):
    """The paper's command for the linear model at y = 0."""
    return pytest.approx(0.5 * r / (0.25 + mu))


def test_numbers_are_taken_however_yaml_delivers_them_and_the_next_command_uses_them(ros):
    bench = Bench(ros).start("-p", "mu_rate:='0e-3'", mu=0, u_max=5)
    assert bench.engage() == law(0)
    assert [repr(bench.get(name)) for name in ("mu", "mu_rate", "u_max")] == ["0.0", "0.0", "5.0"]
    for given, number in [(1, 1.0), ("1e-3", 0.001), ("1e-05", 1e-5), (0.25, 0.25)]:
        assert bench.set(mu=given).successful
        assert bench.step(0) == law(number)
        assert repr(bench.get("mu")) == repr(number)
    assert bench.set(u_min=-2, u_max=0).successful
    assert repr(bench.step(0)) == "0.0"


def test_a_bad_value_is_refused_with_the_reason_and_nothing_changes(ros):
    bench = Bench(ros).start(mu=0.25, safe_command=0)
    bench.engage()
    refusals = [
        ({"mu": "abc"}, "mu must be a number of at least 0, not 'abc'"),
        ({"mu": -1}, "at least 0, not -1"),
        ({"mu": math.nan}, "not nan"),
        ({"mu": ".nan"}, "not '.nan'"),
        ({"mu": math.inf}, "not inf"),
        ({"mu": True}, "not True"),
        ({"mu": [1.0, 1.0]}, "mu is a list of 2, but needs 1"),
        ({"mu": None}, "not None"),
        ({"u_min": 2.0}, "must be below u_max"),
        ({"u_min": 0.5}, "safe_command (0) must lie between"),
        ({"safe_command": "stop"}, "a number, or hold"),
        ({"y_min": 1.0, "y_max": -1.0}, "must be below y_max"),
        ({"mu": 0.0, "u_max": 0.1, "mu_rate": -1.0}, "mu_rate"),
        ({"mu": 0.0, "output": "other"}, "output is read-only"),
        ({"mu": 0.0, "use_sim_time": False}, "use_sim_time is read-only"),
        ({"mu": 0.0, "moo": 1.0}, "there is no parameter 'moo'"),
    ]
    for values, reason in refusals:
        result = bench.set(**values)
        assert not result.successful and reason in result.reason
        assert bench.step(0) == law(0.25)
        assert [bench.get(name) for name in ("mu", "u_min", "u_max")] == [0.25, -1, 1]
    assert bench.set(u_min=2.0, u_max=3.0, safe_command=2.5).successful  # valid only together
    assert bench.step(0) == 2.0


def test_a_dump_loads_again_live_and_at_start_up(ros):
    bench = Bench(ros).start(mu=1e-5, safe_command="hold")
    bench.engage()
    names = ros.call("nic_controller/list_parameters", ListParameters).result.names
    dump = {name: bench.get(name) for name in names}
    assert bench.set(mu=1).successful
    for name, value in (dump | {"mu": "1e-05"}).items():
        assert bench.set(**{name: value}).successful, name
    assert bench.step(0) == law(1e-5)
    assert bench.process.stop() == 0
    ros.start("controller", "-r", "__node:=again", **dump)
    assert {name: ros.get_parameter("again", name) for name in names} == dump


def test_what_is_not_given_comes_from_the_model_and_follows_a_new_one(ros):
    bench = Bench(ros).start(
        model=linear_model(b=1.0, u_min=0.2, mu_rate=0.5, mu_max=0.1), u_max=0.9, safe_command=None
    )
    names = ("u_min", "u_max", "mu_rate", "safe_command", "output_timeout")
    assert [bench.get(name) for name in names] == [0.2, 0.9, 0.5, 0.2, 0.5]
    assert "0 is outside the bounds, so a stop sends 0.2" in bench.process.log

    assert bench.set(mu=0.1).successful and "is above" not in bench.process.log
    assert bench.set(mu=0.2).successful
    bench.process.wait_for_log("mu (0.2) is above 0.1")
    bench.wait_for_status("mu (0.2) is above 0.1")

    other = save_model(
        ros, linear_model(b=1.0, u_min=-3.0, u_max=3.0, sample_time=0.5), "other.yaml"
    )
    assert bench.set(model_file=other).successful
    assert [bench.get(name) for name in names] == [-3, 0.9, 0, 0, 2]

    names = [spec.name for spec in PARAMETERS]
    described = ros.call("nic_controller/describe_parameters", DescribeParameters, names=names)
    for spec, descriptor in zip(PARAMETERS, described.descriptors, strict=True):
        assert descriptor.description and descriptor.read_only != spec.live
        assert len(descriptor.floating_point_range) == (spec.kind is float)


def test_a_new_model_takes_over_at_once_and_a_bad_one_leaves_the_old_running(ros):
    bench = Bench(ros).start()
    bench.engage()
    (ros.folder / "damaged.yaml").write_text((ros.folder / "model.yaml").read_text()[:200])
    refusals = {
        "missing.yaml": "missing.yaml",
        "damaged.yaml": "damaged.yaml",
        save_model(ros, UNFIT, "unfit.yaml"): "It rings.",
        save_model(ros, linear_model(sample_time=0.015), "slow.yaml"): "66.67 Hz",
    }
    for path, reason in refusals.items():
        result = bench.set(model_file=path)
        assert not result.successful and reason in result.reason
        assert bench.step(0) == law(0)
        assert bench.get("model_file").endswith("model.yaml")

    save_model(ros, linear_model(b=1.0))
    assert bench.set(model_file="model.yaml").successful
    assert bench.step(0) == pytest.approx(0.25)
    save_model(ros, replace(UNFIT, sample_time=0.02))
    assert bench.set(model_file="model.yaml", allow_unfit_model=True).successful
    assert bench.feed(0, count=6) == [law(0)] * 3


@pytest.mark.parametrize("in_a_file", [False, True])
def test_topics_named_like_booleans_stay_strings(ros, in_a_file):
    names = {"output": "y", "reference": "n", "command": "off"}
    lines = "".join(f"    {role}: {name}\n" for role, name in names.items())
    (ros.folder / "bare.yaml").write_text(f"/**:\n  ros__parameters:\n{lines}")
    flags = [word for role, name in names.items() for word in ("-p", f"{role}:={name}")]
    bench = Bench(ros, **{role: Wire(name) for role, name in names.items()})
    bench.start(*(["--params-file", "bare.yaml"] if in_a_file else flags))
    assert bench.engage() == law(0)
    assert {role: bench.get(role) for role in names} == names


def test_a_misspelt_parameter_draws_a_warning(ros):
    bench = Bench(ros).start(safe_comand=0.5, frame_id="another node's")
    bench.settle()
    assert "There is no parameter safe_comand. Did you mean safe_command?" in bench.process.log
    assert "frame_id" not in bench.process.log


def test_bad_configuration_stops_it_with_one_line(ros):
    save_model(ros)
    save_model(ros, UNFIT, "unfit.yaml")
    (ros.folder / "damaged.yaml").write_bytes(b"format_version: [\xff")
    cases = [
        ({"model_file": ""}, "model_file is not set"),
        ({"model_file": "missing.yaml"}, "missing.yaml"),
        ({"model_file": "damaged.yaml"}, "damaged.yaml"),
        ({"model_file": "unfit.yaml"}, "It rings. To run it all the same, set allow_unfit_model."),
        ({"mu": "abc"}, "mu must be a number"),
        ({"u_min": 2}, "must be below u_max"),
        ({"u_max": [1.0, 2.0]}, "u_max is a list of 2, but needs 1"),
        ({"reference": "traj:points", "reference_type": TRAJECTORY}, "traj:positions[elbow]"),
        ({"use_sim_time": "maybe"}, "use_sim_time"),
        ({"output": "no//topic"}, "output: 'no//topic' is not a valid topic"),
        ({"output": "command"}, "both be on /command"),
        ({"output": "odom:speed", "output_type": "nav_msgs/Odometry"}, "no number at 'speed'"),
        ({"command_type": "no_msgs/msg/Thing"}, "no_msgs/msg/Thing was not found"),
        ({"command": "effort:data[1]"}, "template"),
        ({"command_template": {"data": 1.0}}, "Put it in quotes"),
        ({"command_type": "std_msgs/UInt8"}, "holds 0 to 255"),
        ({"qos_overrides./output.subscription.reliability": "sure"}, "sure"),
    ]
    for parameters, reason in cases:
        node = ros.start(
            "controller", **{"model_file": "model.yaml", "safe_command": 0} | parameters
        )
        assert node.wait() == 2
        (line,) = node.log.splitlines()
        assert line.startswith("nic_controller: error: ") and reason in line
