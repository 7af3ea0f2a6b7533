"""What the law says of a machine that no longer answers, and of readings that cannot be true."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.identified import identified
from support.machines import MACHINES, logged, wave
from support.models import linear_model
from support.plants import law

from nic_ros import Controller, NicError
from nic_ros.model.verdict import Verdict
from nic_ros.simulation.closed_loop import follow, run
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.rig import Change

on_both = pytest.mark.parametrize("name", MACHINES)
PATH = np.clip(0.004 * (np.arange(500) - 50), 0.0, 0.6)


def first(flags):
    return int(np.argmax(flags)) if flags.any() else math.inf


def frozen_from(start):
    held = []

    def sensor(t, y):
        held[:] = [y] if t < start else held
        return held[0]

    return sensor


@on_both
def test_a_frozen_sensor_is_found_before_the_machine_is_far_past_the_end_of_its_path(name):
    log = logged(name, PATH, sensor=frozen_from(100))
    assert 100 < (found := first(log.unresponsive)) < 125
    assert log.y[found] < 1.1 * PATH[-1]
    assert log.unresponsive[found:].all()


@on_both
@pytest.mark.parametrize("gain", [0.0, -1.0], ids=["cut power", "swapped leads"])
def test_commands_that_do_not_act_as_they_did_are_found(name, gain):
    log = logged(name, PATH, Change(gain=lambda t: 1.0 if t < 100 else gain))
    assert 100 < first(log.unresponsive) < 160


def test_a_sensor_that_freezes_on_the_move_is_found_with_the_machine_still_on_its_path():
    log = logged("position", PATH, sensor=frozen_from(100))
    assert np.abs(log.y - PATH)[100 : first(log.unresponsive)].max() < 0.05


@pytest.mark.parametrize("name", ["joint", "stiction", "arm"])
def test_a_driver_that_often_repeats_several_readings_in_a_row_costs_little(name):
    rng, held, controller = np.random.default_rng(0), [], Controller(identified(name))
    step = law(controller)

    def through_the_driver(sensed, r):
        assert not (controller.unresponsive or controller.oscillating)
        held[:] = held if held and rng.random() < 0.2 else sensed
        return step(list(held), r)

    assert run(find_plant(name), through_the_driver, "trajectory").error < 0.05


@pytest.mark.parametrize("name", ["inverse_response", "stiction", "backlash", "tank"])
@pytest.mark.parametrize("scenario", ["trajectory", "steps"])
def test_a_strength_that_jumps_is_no_fault_and_the_loop_stays_near_its_reference(name, scenario):
    plant, controller = find_plant(name), Controller(identified(name))
    step = law(controller)

    def watched(sensed, r):
        assert not (controller.unresponsive or controller.oscillating)
        return step(sensed, r)

    def gain(t):
        return 1.0 if t < 2.75 * plant.hold else 1.4 if t < 6.85 * plant.hold else 0.75

    as_recorded = run(plant, law(Controller(identified(name))), scenario).error
    assert run(plant, watched, scenario, change=Change(gain=gain)).error < 1.3 * as_recorded + 0.1


def test_swapped_leads_are_found_though_the_model_runs_on_by_itself_off_its_recording():
    plant, controller = find_plant("backlash"), Controller(identified("backlash"))
    rig = plant.open(0, Change(gain=-1.0))
    for _ in range(40):
        rig.apply([controller.step(rig.measure()[0], 0.3)])
    assert controller.unresponsive


def test_the_papers_law_finds_swapped_leads_too():
    controller, y = Controller(linear_model(0.9, 0.1)), 0.0
    for _ in range(30):
        y = 0.9 * y - 0.1 * controller.step(y, 0.3)
    assert controller.unresponsive


HARMLESS = {
    "at rest": {"references": np.full(3000, 0.2)},
    "out of reach": {"references": np.repeat([30.0, -30.0], 400), "change": Change(gain=0.7)},
    "a heavy load that comes slowly": {"references": np.zeros(900), "load": lambda t: t / 1500},
    "a driver that repeats": {"references": wave(900), "sensor": None},
    "a slow path on a coarse encoder": {
        "references": np.linspace(0, 0.1, 3000),
        "sensor": lambda t, y: round(y, 2),
    },
}


@on_both
@pytest.mark.parametrize("case", HARMLESS)
def test_nothing_is_found_in(name, case):
    settings, readings = dict(HARMLESS[case]), []

    def repeating(t, y):
        readings.append(readings[-1] if t % 40 > 36 else y)
        return readings[-1]

    if case == "a driver that repeats":
        settings["sensor"] = repeating
    assert not logged(name, **settings).unresponsive.any()


@pytest.mark.parametrize("name", ["stiction", "backlash", "motor"])
@pytest.mark.parametrize("gain", [0.7, 1.4])
def test_friction_play_and_a_dead_zone_on_a_slow_path_are_no_fault(name, gain):
    plant, controller, flags = find_plant(name), Controller(identified(name)), []
    step = law(controller)

    def watched(sensed, r):
        flags.append(controller.unresponsive or controller.oscillating)
        return step(sensed, r)

    r = 0.1 * np.ptp(plant.references) * np.sin(np.arange(3000) / 200)[:, None]
    assert follow(plant, watched, r, "stream", Change(gain=gain)).error < 0.3
    assert not any(flags)


@pytest.mark.parametrize("scenario", ["trajectory", "stream", "steps"])
def test_a_balancing_machine_as_recorded_raises_no_flag(scenario):
    controller, flags = Controller(identified("balancer")), []
    step = law(controller)

    def watched(sensed, r):
        flags.append(controller.backed_off or controller.oscillating or controller.unresponsive)
        return step(sensed, r)

    assert run(replace(find_plant("balancer"), hold=100), watched, scenario).error < 1
    assert not any(flags)


@on_both
@pytest.mark.parametrize("samples", [1, 3, 200])
def test_a_reading_that_the_machine_cannot_have_reached_is_never_believed(name, samples):
    wild = range(100, 100 + samples)
    log = logged(name, np.full(400, 0.2), sensor=lambda t, y: 65535.0 if t in wild else y)
    assert np.flatnonzero(log.rejected).tolist() == list(wild)
    assert (log.u[wild] == log.u[99]).all()
    assert log.y[-1] == pytest.approx(0.2, abs=0.01)


def test_what_the_commands_can_do_past_their_recorded_range_is_believed():
    controller = Controller(linear_model(a=0.75, b=0.25, method="auto"), u_min=-4.0, u_max=4.0)
    y, outputs = 0.0, []
    for r in [0.0] * 5 + [0.9] * 3:
        u = controller.step(y, r)
        assert not controller.rejected
        outputs.append(y := 0.75 * y + 0.25 * (u + u**3))
    assert outputs[5] > 10  # the model expected 0.9


@pytest.mark.parametrize("level", [0.0, 20.0])
def test_the_gate_is_narrow_under_calm_commands_however_wide_their_limits(level):
    controller = Controller(linear_model(a=0.75, b=0.25, method="auto"), u_min=-99.0, u_max=99.0)
    calm = [controller.step(level, level) for _ in range(5)][-1]
    assert controller.step(level + 5.0, level) == calm and controller.rejected


def test_a_wild_measured_disturbance_is_not_fed_forward():
    controller = Controller(identified("hills"))
    calm = [controller.step(10.0, 10.0, measured=0.0) for _ in range(5)][-1]
    assert controller.step(10.0, 10.0, measured=65535.0) == calm
    assert controller.rejected


def test_a_model_that_is_not_fit_to_run_must_be_asked_for():
    model = linear_model(verdict=Verdict(False, ("It rings.",)))
    with pytest.raises(NicError, match=r"It rings\..*allow_unfit_model"):
        Controller(model)
    assert Controller(model, allow_unfit_model=True).step(0.0, 0.25) == pytest.approx(0.5)
