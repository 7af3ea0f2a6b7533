"""A rate limit that is set at run time slows a loop down, and leaves it stable."""

import numpy as np
import pytest
from support.identified import identified
from support.plants import law

from nic_ros import Controller
from nic_ros.simulation.closed_loop import follow
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.references import reference


@pytest.mark.parametrize("name", ["joint", "stiction", "wheel_slip", "arm"])
@pytest.mark.parametrize("adapt", [True, False])
def test_steps_settle_though_the_command_needs_a_whole_move_to_cross_its_range(name, adapt):
    plant, hold = find_plant(name), 4 * find_plant(name).hold
    steps = np.ptp(plant.limits, axis=1) / plant.hold
    r = reference(plant, "steps", 1)[plant.hold - 1 :: plant.hold][:5].repeat(hold, axis=0)
    loop = follow(plant, law(Controller(identified(name), max_step=steps, adapt=adapt)), r)
    assert np.abs(np.diff(loop.u, axis=0)).max(axis=0) == pytest.approx(steps)
    errors = ((loop.y - r) / np.ptp(plant.references, axis=1)).reshape(5, hold, -1)
    assert np.abs(errors[:, -hold // 8 : -2]).max() < 0.05
