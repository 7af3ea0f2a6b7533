"""A launch argument wins over the parameter file. Without it, the file does."""

import unittest

import pytest
from launch_testing import post_shutdown_test
from launch_testing.asserts import assertExitCodes
from support.bench import save_model
from support.launching import description_of, include

FILE = """\
/**:
  ros__parameters: {{model_file: {model}, mu: 1e-3, u_max: 5, output: y, safe_command: 0}}
{key}:
  ros__parameters: {{mu: 0.5, use_sim_time: true}}
"""


@pytest.mark.launch_test
def generate_test_description():
    def actions(ros):
        model = save_model(ros)
        for name, key in (("any", "/**/nic_controller"), ("root", "nic_controller")):
            (ros.folder / f"{name}.yaml").write_text(FILE.format(model=model, key=key))
        given = {"mu": 2, "model_file": save_model(ros, name="b.yaml"), "use_sim_time": "false"}
        return [
            include("control", params_file=ros.folder / "any.yaml", namespace="file"),
            include("control", params_file=ros.folder / "any.yaml", namespace="given", **given),
            include("control", params_file=ros.folder / "root.yaml", **given),
            include("identify", namespace="rig", model_file=ros.folder / "c.yaml", duration=5),
        ]

    return description_of(actions)


class TestArguments(unittest.TestCase):
    def test_the_file_applies(self, ros):
        names = ("mu", "u_max", "output", "use_sim_time")
        values = [ros.get_parameter("/file/nic_controller", name) for name in names]
        assert values == [0.5, 5, "y", True]

    def test_an_argument_wins(self, ros):
        for node in ("/given/nic_controller", "/nic_controller"):
            names = ("mu", "u_max", "use_sim_time", "model_file")
            values = [ros.get_parameter(node, name) for name in names]
            assert values == [2, 5, False, str(ros.folder / "b.yaml")]

    def test_the_identifier_takes_its_own(self, ros):
        names = ("duration", "excitation")
        assert [ros.get_parameter("/rig/nic_identifier", name) for name in names] == [5, "passive"]


@post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_node_exits_with_0(self, proc_info):
        for name in ("nic_controller", "nic_identifier"):
            assertExitCodes(proc_info, process=name, strict_proc_matching=False)
