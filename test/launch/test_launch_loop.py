"""control.launch.py closes a loop around nic_plant, follows mu, and ends cleanly."""

import unittest

import pytest
from launch_testing import post_shutdown_test
from launch_testing.asserts import assertExitCodes
from support.bench import check_tracking_and_mu, cubic_plant_model, save_model
from support.launching import description_of, include

from nic_ros.nodes.common.launching import node


@pytest.mark.launch_test
def generate_test_description():
    def actions(ros):
        model = save_model(ros, cubic_plant_model())
        return [
            node("nic_plant", "robot1", {"plant": "cubic", "clock": "lockstep", "speed": 5}),
            include("control", model_file=model, namespace="robot1", use_sim_time="true"),
        ]

    return description_of(actions)


class TestLoop(unittest.TestCase):
    def test_it_tracks_and_follows_a_change_of_mu(self, ros):
        check_tracking_and_mu(ros, "/robot1")


@post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_both_nodes_exit_with_0(self, proc_info):
        for name in ("nic_plant", "nic_controller"):
            assertExitCodes(proc_info, process=name)
