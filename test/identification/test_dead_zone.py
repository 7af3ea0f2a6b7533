"""Finding a dead zone, and what it is worth."""

from dataclasses import replace

import numpy as np
import pytest
from nic_ros.model.dead_zone import DeadZone
from support.identified import identified, recording
from support.plants import discrete_plant, recorded
from verdicts import true_fault

import nic_ros
from nic_ros.identification.validation.scoring import validate
from nic_ros.report.summary import facts
from nic_ros.simulation.closed_loop import run
from nic_ros.simulation.plants import PLANTS


def test_only_the_motor_has_one():
    zones = {plant.name: identified(plant.name).dead_zone for plant in PLANTS}
    motor = zones.pop("motor")
    assert (motor.low, motor.high) == pytest.approx((-0.6, 0.6), abs=0.08)
    assert set(zones.values()) == {DeadZone()}


def test_it_is_reported_and_used_in_validation():
    model = identified("motor")
    assert facts(model)["Dead zone"].startswith("-0.6")
    assert validate(model, recording("motor")).rmse < 1.2 * model.rmse
    assert model.recorded_commands.high == pytest.approx(recording("motor").joined()[0].max())


def test_one_that_is_off_zero_is_found_where_it_is():
    pulse_width = discrete_plant(
        lambda x, u: [0.8 * x[0] + 0.2 * (u - np.clip(u, 1470, 1560)) / 400],
        limits=(1100, 1900),
        rest=1500,
        delay=1,
    )
    model = nic_ros.identify(recorded(pulse_width))
    assert (model.dead_zone.low, model.dead_zone.high) == pytest.approx((1470, 1560), abs=4)
    assert (model.u_min, model.u_max) == pytest.approx((1100, 1900), abs=15)
    assert true_fault(pulse_width, model) is None


def test_a_wide_one_with_latency_is_tracked_through_without_ringing():
    plant = discrete_plant(
        lambda x, u: [0.9 * x[0] + 0.1 * (u - np.clip(u, -0.15, 0.15))], delay=6, hold=150
    )
    model = nic_ros.identify(recorded(plant, 2000), u_min=-1, u_max=1)
    assert model.verdict.ok
    assert true_fault(plant, model) is None
    crossing, blind = (
        run(plant, nic_ros.Controller(m).step, "trajectory").error
        for m in (model, replace(model, dead_zone=DeadZone()))
    )
    assert crossing < 0.5 * blind
