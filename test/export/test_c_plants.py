"""On every example plant, the exported controller gives the Python controller's commands."""

from dataclasses import replace

import numpy as np
import pytest
from support.c_programs import build, needs_compilers, serving
from support.identified import identified
from support.plants import law

from nic_ros import Controller
from nic_ros.export.c_header import c_header
from nic_ros.simulation.closed_loop import follow
from nic_ros.simulation.plants import PLANTS
from nic_ros.simulation.references import SCENARIOS, reference
from nic_ros.simulation.rig import Change

pytestmark = needs_compilers


@pytest.fixture(scope="module", params=PLANTS, ids=lambda plant: plant.name)
def built(request, tmp_path_factory):
    plant, model = request.param, identified(request.param.name)
    headers = {f"in_{real}": c_header(model, f"in_{real}", real) for real in ("double", "float")}
    return plant, model, build(tmp_path_factory.mktemp(plant.name), headers)


def loop(plant, controller, scenario):
    """The plant is stronger and later than recorded, so that adaptation has something to learn."""
    r, change = reference(plant, scenario, levels=5), Change(gain=1.15, delay=0.3)
    return follow(plant, law(controller), r, scenario, change, load=0.03)


def both(built, real, scenario):
    """Return Python's loop, the header's, and how far apart the commands are, over their range."""
    plant, model, program = built
    plant = replace(plant, quantum=())  # within a count, an unstable plant amplifies rounding
    python = loop(plant, Controller(model), scenario)
    with serving(program, f"in_{real}", model) as controller:
        c = loop(plant, controller, scenario)
    rows = None if model.verdict.ok else 20  # a loop that shakes makes much of any rounding
    return python, c, np.abs(c.u[:rows] - python.u[:rows]) / np.ptp(plant.limits, axis=1)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_double_gives_the_same_commands(built, scenario):
    python, _, apart = both(built, "double", scenario)
    assert np.ptp(python.u) > 0
    assert apart.max() < 1e-7


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_float_starts_alike_and_tracks_as_well(built, scenario):
    python, single, apart = both(built, "float", scenario)
    assert apart[:5].max() < 1e-3
    if built[1].verdict.ok:
        assert single.error == pytest.approx(python.error, rel=0.1)
