"""Learning how strong and how late the machine is, and backing off where that is not enough."""

from dataclasses import replace

import numpy as np
import pytest
from scenarios.recordings import joystick, open_loop, turning
from support.identified import identified
from support.machines import MACHINES, logged, model_of, rms, wave
from support.plants import discrete_plant, law, recorded
from verdicts import Day, quiet_fault

from nic_ros import Controller, identify
from nic_ros.simulation.closed_loop import follow
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.references import reference
from nic_ros.simulation.rig import Change

on_both = pytest.mark.parametrize("name", MACHINES)
R = wave(1500)
STEPS = np.repeat(np.random.default_rng(0).uniform(-0.2, 0.2, 15), 100)
LATE = slice(-300, None)


@on_both
@pytest.mark.parametrize("r", [R, STEPS], ids=["stream", "steps"])
@pytest.mark.parametrize(("gain", "delay"), [(1, 0), (1.4, 0), (0.7, 0), (1, 1), (1.25, 1)])
def test_it_learns_the_gain_and_the_delay(name, r, gain, delay):
    log = logged(name, r, Change(gain=gain, delay=delay))
    assert np.median(log.gain_estimate[LATE]) == pytest.approx(gain, rel=0.15)
    assert np.median(log.delay_estimate[LATE]) == pytest.approx(delay, abs=0.4)
    assert not log.oscillating.any()


@on_both
@pytest.mark.parametrize("change", [Change(gain=1.4), Change(gain=0.7), Change(delay=1)], ids=str)
def test_what_it_learns_lowers_the_error(name, change):
    on, off = (logged(name, R, change, adapt=adapt) for adapt in (True, False))
    assert rms((on.y - R)[LATE]) < 0.8 * rms((off.y - R)[LATE])
    assert (set(off.gain_estimate), set(off.delay_estimate)) == ({1}, {0})


def test_the_gain_before_a_curved_actuator_is_learnt_within_one_period():
    plant = discrete_plant(lambda x, u: [0.9 * x[0] + 0.03 * u + 0.07 * u**3])
    controller = Controller(identify(recorded(plant, 2000)))
    r = 0.25 * np.sin(np.arange(50) / 8)[:, None]
    follow(plant, law(controller), r, "stream", Change(gain=0.7))
    assert controller.gain_estimate == pytest.approx(0.7, rel=0.05)


@on_both
@pytest.mark.parametrize("gain", [0.1, 10])
def test_the_estimates_stay_within_their_bounds(name, gain):
    bounds, log = model_of(name).blocks[0].adaptation, logged(name, R, Change(gain, delay=12))
    assert np.abs(np.log(log.gain_estimate)).max() <= np.log(bounds.gain) + 1e-9
    assert 0 <= log.delay_estimate.min() <= log.delay_estimate.max() <= bounds.delay


@pytest.mark.parametrize("name", ["speed"])
def test_nothing_drifts_at_rest_under_noise_and_loads(name):
    loads, move = np.random.default_rng(0).uniform(-0.2, 0.2, 101), 0.1 + wave(400)
    r = np.concatenate([np.full(50_000, 0.1), move]).tolist()
    log = logged(name, r, load=lambda t: loads[min(t // 500, 99)])
    assert np.abs(log.gain_estimate[:50_000] - 1).max() < 0.15
    assert log.delay_estimate[:50_000].max() < 0.3
    fresh = logged(name, r[-900:], load=lambda t: loads[99])
    assert rms(log.y[-400:] - move) < 1.2 * rms(fresh.y[-400:] - move)


def test_friction_at_rest_is_not_taken_for_a_delay():
    plant, controller = find_plant("joint"), Controller(identified("joint"))
    rig = plant.open(0)
    for load in np.random.default_rng(0).uniform(-0.07, 0.07, 200) * np.ptp(plant.limits):
        rig.load = [load]
        for _ in range(plant.hold):
            rig.apply([controller.step(rig.measure()[0], 0.0)])
    assert (controller.gain_estimate, controller.delay_estimate) == (1, 0)


NO_GAIN = {
    "loads": {"load": lambda t: 0.15 * (-1) ** (t // 230)},
    "glitches": {"sensor": lambda t, y: y + (t % 170 == 169) * (0.1, 50, np.nan)[t % 3]},
    "saturation": {"u_min": -0.1, "u_max": 0.1},
}


@on_both
@pytest.mark.parametrize("cause", NO_GAIN)
def test_other_troubles_are_not_taken_for_a_gain(name, cause):
    log = logged(name, R, **NO_GAIN[cause])
    assert np.quantile(np.abs(log.gain_estimate[200:] - 1), 0.95) < 0.2


@on_both
def test_learning_does_not_make_the_command_jump(name):
    change = Change(gain=lambda t: np.interp(t, [500, 900], [1.0, 1.4]))
    # A sharper observer passes on more noise, which is no jump. So both get the robust one.
    (block,), model = model_of(name).blocks, model_of(name)
    (observer,) = block.observers
    gains = tuple(own for own in observer.gains if own.bandwidth <= observer.robust)
    model = replace(model, blocks=(replace(block, observers=(replace(observer, gains=gains),)),))
    controllers = (Controller(model, adapt=adapt) for adapt in (True, False))
    on, off = (logged(name, R, change, controller=own)[100:] for own in controllers)
    assert on.gain_estimate[-1] > 1.2
    assert np.abs(np.diff(on.u)).max() < max(1.5 * np.abs(np.diff(off.u)).max(), 0.1)


@on_both
@pytest.mark.parametrize(("before", "after"), [(1, 1.45), (1, 0.7), (0.7, 1), (1.4, 1)])
def test_a_sudden_change_within_the_margins_is_ridden_out(name, before, after):
    log = logged(name, R, Change(gain=lambda t: before if t < 1000 else after))
    assert np.abs(log.y - R)[1000:].max() < 0.25 * 0.2
    assert rms(np.diff(log.u[LATE])) < 0.05 * 2
    assert not log.oscillating.any()


@on_both
def test_it_is_switched_off_without_a_jump_and_a_reset_forgets(name):
    controller, rig = Controller(model_of(name)), MACHINES[name].open(0, Change(gain=1.4))
    commands = []
    for t, r in enumerate([*R[:800], *[0.15] * 300]):
        if t == 1000:
            assert controller.adapt and controller.gain_estimate > 1.2
            controller.configure(adapt=False)
        rig.apply([u := controller.step(rig.truth()[0], r)])
        commands.append(u)
    assert np.ptp(commands[990:]) < 0.02
    assert (controller.adapt, controller.gain_estimate) == (False, 1)

    controller = Controller(model_of(name))
    first = logged(name, R[:500], Change(gain=1.4), controller=controller)
    controller.reset()
    assert np.array_equal(logged(name, R[:500], Change(gain=1.4), controller=controller), first)


@pytest.mark.parametrize("name", ["speed"])
@pytest.mark.parametrize("change", [Change(lag=0.5), Change(jitter=0.4)], ids=["lag", "jitter"])
def test_a_change_that_it_cannot_describe_leaves_it_calm(name, change):
    on, off = (logged(name, R, change, adapt=adapt)[200:] for adapt in (True, False))
    assert rms(on.y - R[200:]) < 1.2 * rms(off.y - R[200:])
    assert rms(np.diff(on.u)) < 0.05 * 2


@on_both
def test_an_oscillation_makes_it_back_off_and_say_so(name):
    margins, r = model_of(name).margins, np.repeat([0.0, 0.1], [50, 2950])  # past a relapse
    change = Change(delay=1.5 * margins.delay + 1, lag=0.5)
    on, off = (logged(name, r, change, adapt=adapt) for adapt in (True, False))
    assert on.backed_off[:400].any() and off.backed_off[:400].any()
    assert rms(on.y[100:200] - 0.1) > 0.01
    assert rms(on.y[LATE] - 0.1) < 0.3 * rms(on.y[100:200] - 0.1)
    assert rms(off.y[LATE] - 0.1) < 0.6 * rms(off.y[100:200] - 0.1)


@pytest.mark.parametrize(("size", "noticed"), [(0.013, False), (0.3, True)], ids=["small", "wide"])
def test_a_wobble_is_an_oscillation_only_if_the_command_swings_with_it(size, noticed):
    log = logged("speed", np.zeros(600), sensor=lambda t, y: y + size * np.sin(np.pi * t / 5))
    assert log.backed_off.any() == noticed


def test_a_stronger_machine_that_saturates_does_not_seem_weaker_after_full_power():
    plant = discrete_plant(
        lambda x, u: [0.92 * x[0] + 0.08 * np.tanh(1.8 * u), 0.7 * x[1] + 0.3 * x[0]],
        *((0, 0), (-1, 1), (-0.7, 0.7), 0.001),
        sense=lambda x: x[1:],
        dwell=(2, 30),
        delay=1,
    )
    controller = Controller(identify(recorded(plant, 1500), u_min=-1, u_max=1))
    r = np.repeat([0.1, 0.7, -0.6, 0.6, -0.1], 90)[:, None]
    run = follow(plant, law(controller), r, change=Change(gain=1.4))
    assert controller.gain_estimate > 1.2
    assert np.ptp(run.u[-40:]) < 0.3


def test_a_slow_oscillation_within_the_noise_ends_soon_after_a_jump():
    recording = open_loop(9208)  # a late integrator, whose saturation hides that it is stronger
    model, days = recording.identify(), (Day(1.4), Day(1.5), Day(1.5, 1.0))
    faults = [quiet_fault(recording.plant, model, "steps", day, adapt=True) for day in days]
    assert faults == [None] * len(days)


def test_a_small_limit_cycle_is_ended_after_a_step_of_several_turns():
    recording = turning(3008)  # a crank, on which the fastest observer is unstable
    model = recording.identify()
    assert quiet_fault(recording.plant, model, "steps", Day(1, 1), adapt=True) is None


@pytest.mark.parametrize(
    ("recorder", "seed", "delay"), [(open_loop, 10230, 0), (joystick, 10202, 1)]
)
def test_the_command_does_not_swing_up_while_the_machine_stands_still(recorder, seed, delay):
    recording = recorder(seed)  # a late integrator, which comes to rest inside its dead zone
    model = recording.identify()
    assert quiet_fault(recording.plant, model, "trajectory", Day(1, delay), adapt=True) is None


@pytest.mark.parametrize("name", ["speed"])
def test_an_oscillation_that_backing_off_does_not_cure_is_reported(name):
    log = logged(name, STEPS, Change(gain=12, delay=4))
    assert log.backed_off[LATE].all()
    assert log.oscillating[:600].any()


@on_both
def test_swings_under_someone_elses_commands_are_no_limit_cycle(name):
    controller, rig = Controller(model_of(name)), MACHINES[name].open(0, Change(gain=1.5, delay=2))
    for u in np.tile([0.6] * 3 + [-0.6] * 3, 30):
        controller.observe(rig.measure()[0], u)
        rig.apply([u])
        assert not (controller.oscillating or controller.backed_off)


@on_both
def test_the_machine_as_recorded_never_makes_it_back_off(name):
    assert not logged(name, np.concatenate([STEPS, R]), **NO_GAIN["loads"]).backed_off.any()


@on_both
def test_a_reading_that_repeats_on_a_fast_move_is_taken_for_an_old_one(name):
    r, readings = 0.3 * np.sin(np.arange(900) / (6 if name == "speed" else 12)), []

    def repeating(t, y):
        readings.append(readings[-1] if t % 7 == 6 else y)
        return readings[-1]

    fresh, stale = (logged(name, r, sensor=sensor)[300:] for sensor in (None, repeating))
    assert rms(np.diff(stale.u)) < 1.5 * rms(np.diff(fresh.u))


@pytest.mark.parametrize("name", ["thruster", "inverse_response"])
@pytest.mark.parametrize("seed", range(4))
def test_a_quiet_start_earns_no_sharpness(name, seed):
    """At rest every prediction holds, also on a machine that has used up the margins."""
    plant, model, change = find_plant(name), identified(name), Change(gain=1.4, delay=1)
    r = np.zeros((5 * plant.hold, 1))
    on, off = (
        follow(plant, law(Controller(model, adapt=adapt)), r, change=change, seed=seed)
        for adapt in (True, False)
    )
    assert np.abs(on.y).max() < 3 * np.abs(off.y).max()


def sharp_start(adapt, away=0.0):
    plant, change = find_plant("twin_rotor"), Change(gain=1.15, delay=0.3)
    r = reference(plant, "trajectory", levels=3) + np.array([0.0, away])
    controller = Controller(identified(plant.name), adapt=adapt)
    return plant, follow(plant, law(controller), r, "trajectory", change)


@pytest.mark.parametrize("adapt", [True, False])
def test_a_start_on_the_limits_does_not_end_in_a_swing(adapt):
    plant, loop = sharp_start(adapt, away=0.5)
    on_limit = np.abs(loop.u[:, 1]) == 1
    assert on_limit[:5].any()
    assert not on_limit[plant.hold // 2 : plant.hold - 15].any()


def test_a_sharp_start_stays_near_its_path():
    assert max(sharp_start(adapt)[1].error for adapt in (True, False)) < 0.15
