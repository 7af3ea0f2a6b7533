"""demo.launch.py records a plant, identifies it, and holds it at the set-point that it sends."""

import unittest
from statistics import fmean

import pytest
from launch_testing import post_shutdown_test
from launch_testing.asserts import assertExitCodes
from support.launching import description_of, include
from support.ros import PATIENCE, wait_until

SET_POINT = 0.75  # three quarters of the way up the cubic plant's references


@pytest.mark.launch_test
def generate_test_description():
    return description_of(
        lambda ros: [include("demo", plant="cubic", model_file=ros.folder / "model.yaml")]
    )


class TestDemo(unittest.TestCase):
    def test_it_reaches_the_set_point(self, ros, proc_output):
        proc_output.assertWaitFor("Controlling", timeout=6 * PATIENCE)
        outputs = ros.collect("/nic_demo/output")
        wait_until(
            lambda: (
                len(outputs) > 20 and fmean(abs(y.data - SET_POINT) for y in outputs[-20:]) < 0.03
            ),
            "the set-point",
        )


@post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_the_identifier_and_the_controller_exit_with_0(self, proc_info):
        for name in ("nic_identifier", "nic_controller"):
            assertExitCodes(proc_info, process=name)
