"""A controller that is launched with bad configuration says why, and exits with 2."""

import unittest

import pytest
from launch_testing.asserts import assertExitCodes
from support.launching import description_of, include
from support.ros import PATIENCE


@pytest.mark.launch_test
def generate_test_description():
    return description_of(lambda ros: [include("control", model_file=ros.folder / "absent.yaml")])


class TestRefusal(unittest.TestCase):
    def test_it_exits_with_2(self, proc_info, proc_output):
        proc_output.assertWaitFor("absent.yaml", process="nic_controller", timeout=PATIENCE)
        proc_info.assertWaitForShutdown(process="nic_controller", timeout=PATIENCE)
        assertExitCodes(proc_info, allowable_exit_codes=[2], process="nic_controller")
