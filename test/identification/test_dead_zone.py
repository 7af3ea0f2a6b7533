"""Finding a dead zone, and what it is worth."""

import numpy as np
import pytest
from support.identified import identified, recording
from support.models import with_command
from support.plants import assert_settles, discrete_plant, error_of, recorded

import nic_ros
from nic_ros.identification.validation.scoring import validate
from nic_ros.model.signals import DeadZone
from nic_ros.report.summary import facts
from nic_ros.simulation.single import SINGLE


def test_only_the_motor_has_one():
    zones = {plant.name: identified(plant.name).commands[0].dead_zone for plant in SINGLE}
    motor = zones.pop("motor")
    assert (motor.low, motor.high) == pytest.approx((-0.6, 0.6), abs=0.08)
    assert set(zones.values()) == {DeadZone()}


def test_it_is_reported_and_used_in_validation():
    model = identified("motor")
    assert facts(model)["Dead zone"].startswith(f"{model.commands[0].dead_zone.low:.3g} to ")
    assert validate(model, recording("motor")).rmse[0] < 1.2 * model.rmse
    assert model.commands[0].sent.high == pytest.approx(recording("motor").joined()[0].max())


def test_one_that_is_off_zero_is_found_where_it_is():
    pulse_width = discrete_plant(
        lambda x, u: [0.8 * x[0] + 0.2 * (u - np.clip(u, 1470, 1560)) / 400],
        limits=(1100, 1900),
        rest=[1500],
        delay=1,
    )
    model = nic_ros.identify(recorded(pulse_width))
    zone = model.commands[0].dead_zone
    assert (zone.low, zone.high) == pytest.approx((1470, 1560), abs=4)
    assert (model.u_min, model.u_max) == pytest.approx((1100, 1900), abs=15)
    assert_settles(pulse_width, model)


def test_a_wide_one_with_latency_is_tracked_through_without_ringing():
    plant = discrete_plant(
        lambda x, u: [0.9 * x[0] + 0.1 * (u - np.clip(u, -0.15, 0.15))], delay=6, hold=150
    )
    model = nic_ros.identify(recorded(plant, 2000), u_min=-1, u_max=1)
    assert model.verdict.ok
    assert_settles(plant, model)
    crossing, blind = (
        error_of(plant, m) for m in (model, with_command(model, dead_zone=DeadZone()))
    )
    assert crossing < 0.5 * blind
