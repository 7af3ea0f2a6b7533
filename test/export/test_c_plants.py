"""On the eight plants, the exported controller gives the Python controller's commands."""

import numpy as np
import pytest
from support.c_programs import build, needs_compilers, serving
from support.identified import identified

from nic_ros import Controller
from nic_ros.export.c_header import c_header
from nic_ros.simulation.closed_loop import SCENARIOS, run
from nic_ros.simulation.plants import PLANTS

pytestmark = needs_compilers


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    headers = {
        f"{plant.name}_{real}": c_header(identified(plant.name), f"{plant.name}_{real}", real)
        for plant in PLANTS
        for real in ("double", "float")
    }
    return build(tmp_path_factory.mktemp("plants"), headers)


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("plant", PLANTS, ids=lambda plant: plant.name)
class TestClosedLoop:
    def test_double_gives_the_same_commands(self, program, plant, scenario):
        python = run(plant, Controller(identified(plant.name)).step, scenario)
        with serving(program, f"{plant.name}_double") as controller:
            double = run(plant, controller.step, scenario)
        assert python.error < 1
        np.testing.assert_allclose(double.u, python.u, rtol=0, atol=1e-9 * np.ptp(plant.limits))

    def test_float_gives_nearly_the_same_from_the_same_history(self, program, plant, scenario):
        """Two loops would part at the first encoder count that they round differently."""
        python, differences = Controller(identified(plant.name)), []
        with serving(program, f"{plant.name}_float") as single:

            def law(y, r):
                u = python.step(y, r)
                differences.append(single.step(y, r) - u)
                single.force(u)
                return u

            run(plant, law, scenario)
        assert np.percentile(np.abs(differences), 99) < 1e-4 * np.ptp(plant.limits)
