"""The header closes the loop on a Cortex-M4F, in QEMU."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scenarios import cortex_m4
from support.plants import law

from nic_ros import Controller, Model
from nic_ros.simulation.closed_loop import follow
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.references import SCENARIOS, reference
from nic_ros.simulation.rig import Change

pytestmark = pytest.mark.skipif(not cortex_m4.is_installed(), reason=f"needs {cortex_m4.PACKAGES}")

MODELS = Path(__file__).parents[1] / "promises" / "release_2"
A_MILLISECOND = 168_000 // 2  # instructions at 168 MHz, if each takes two cycles


@pytest.mark.parametrize(
    ("name", "real", "apart"),
    [("joint", "float", 1e-2), ("base", "float", 1e-2), ("hills", "double", 1e-8)],
)
def test_the_board_gives_pythons_commands_in_time(name, real, apart):
    model = Model.load(MODELS / f"{name}.yaml")
    plant = replace(find_plant(name), quantum=())  # at the edge of a count, rounding decides
    with cortex_m4.running(model, real) as board:
        for scenario in SCENARIOS:
            board.start()
            r, change = reference(plant, scenario, levels=3), Change(gain=1.15, delay=0.3)
            python, m4 = (
                follow(plant, law(controller), r, scenario, change, load=0.03)
                for controller in (Controller(model), board)
            )
            assert np.abs((m4.u - python.u) / np.ptp(plant.limits, axis=1)).max() < apart
            assert m4.error == pytest.approx(python.error, rel=0.01)
    assert 300 < min(board.instructions) < max(board.instructions) < A_MILLISECOND
