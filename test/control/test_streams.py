"""References that come one value at a time. The controller is not told what kind they are."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.identified import identified
from support.machines import MACHINES, logged, model_of, rms, wave
from support.models import with_block
from support.plants import discrete_plant, law, recorded

from nic_ros import Controller, identify
from nic_ros.simulation.closed_loop import follow
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.rig import Change

on_both = pytest.mark.parametrize("name", MACHINES)
R = wave(1200)


def as_set_points(name):
    """Return a controller with no stream filter, which meets each value as a step."""
    return Controller(with_block(model_of(name), roughness=()))


@on_both
def test_a_smooth_stream_is_followed_with_little_lag(name):
    ours, lagging = logged(name, R), logged(name, R, controller=as_set_points(name))
    assert rms((ours.y - R)[100:]) < 0.4 * rms((lagging.y - R)[100:])


@on_both
def test_a_stream_is_nearly_as_good_as_a_preview(name):
    previewed = logged(name, [wave(1300)[t : t + 60] for t in range(len(R))])
    assert rms((logged(name, R).y - R)[100:]) < 1.5 * rms((previewed.y - R)[100:])


@pytest.mark.parametrize("length", [2, 5, 60])
def test_a_preview_gives_the_same_commands_as_an_array_and_as_a_list(length):
    previews = [R[t : t + length] for t in range(300)]
    as_lists = logged("position", [preview.tolist() for preview in previews])
    assert logged("position", previews).u == pytest.approx(as_lists.u, abs=1e-9)


@on_both
@pytest.mark.parametrize("moving", [0, 1], ids=["at rest", "in a stream"])
def test_a_jump_is_met_as_a_step(name, moving):
    r = moving * wave(500, 0.05) + 0.1 * (np.arange(500) >= 300)
    errors = (logged(name, r).y - r)[300:] / 0.1
    assert errors.max() < 0.15
    assert np.abs(errors[60:]).max() < 0.1


@on_both
@pytest.mark.parametrize("length", [2, 5, 60])
def test_knowing_a_step_ahead_is_never_worse_than_not_knowing_it(name, length):
    r = np.repeat(np.random.default_rng(0).uniform(-0.3, 0.3, 7), 80)
    known, sudden = logged(name, [r[t : t + length] for t in range(450)]), logged(name, r[:450])
    assert np.abs(known.y - r[:450]).mean() < np.abs(sudden.y - r[:450]).mean()
    assert rms(np.diff(known.u)) < 1.1 * rms(np.diff(sudden.u))


@on_both
def test_a_ramp_that_stops_comes_to_rest(name):
    r = np.clip(0.004 * (np.arange(300) - 100), 0, 0.2)
    errors = logged(name, r).y - r
    assert abs(errors[135:150].mean()) < 0.004  # under a sample behind
    assert errors.max() < 0.1 * 0.2
    assert abs(errors[200:].mean()) < 0.002


ROUGH = {
    "noisy": R + np.random.default_rng(0).normal(0, 0.004, len(R)),
    "quantised": np.round(R / 0.01) * 0.01,
    "at half the rate": np.repeat(R[::2], 2),
    "at a fifth of the rate": np.repeat(R[::5], 5),
}


@on_both
@pytest.mark.parametrize("kind", ROUGH)
def test_a_rough_stream_leaves_the_command_calm(name, kind):
    ours = logged(name, ROUGH[kind])[100:]
    stepping = logged(name, ROUGH[kind], controller=as_set_points(name))[100:]
    assert rms(np.diff(ours.u)) < 0.05 * 2
    assert rms(ours.y - R[100:]) < 1.1 * rms(stepping.y - R[100:])


@on_both
def test_a_stream_recovers_from_values_that_are_no_numbers(name):
    r = R.copy()
    r[[300, 301, 400, 500]] = np.nan, np.inf, 1e300, -1e30
    log = logged(name, r)
    assert log.u[299] == log.u[300] == log.u[301]
    assert np.abs(log.u).max() <= 1
    assert rms((log.y - R)[800:]) < 1.5 * rms((logged(name, R).y - R)[800:])


@on_both
def test_the_first_value_of_a_stream_is_met_as_a_step(name):
    r = 0.15 + wave(200, 0.02)
    late = logged(name, np.append(np.zeros(100), r))[100:]
    assert (logged(name, r).y - r).max() < (late.y - r).max() + 0.1 * 0.15


@pytest.mark.parametrize("late", [0, 1])
def test_steps_that_were_smoothed_by_two_lags_move_the_command_no_more_than_plain_ones(late):
    plant, steps = find_plant("joint"), np.repeat([0.0, 1.0, -0.8, 0.5, -0.3], 100)[:, None]
    smooth = lfilter([0.15**2], np.poly([0.85, 0.85]), steps, axis=0)
    plain, ours = (
        follow(plant, law(Controller(identified("joint"))), r, "stream", Change(delay=late))
        for r in (steps, smooth)
    )
    assert ours.activity < 1.2 * plain.activity


@pytest.mark.parametrize("name", ["joint", "stiction", "motor"])
def test_a_preview_that_starts_with_a_speed_is_met_as_calmly_as_a_stream_that_does(name):
    plant = find_plant(name)
    ramp = np.arange(1, 101) * plant.references[0][1] / plant.hold

    def wear(length):
        controller, rig, us = Controller(identified(name)), plant.open(0), []
        for t in range(-20, 25):
            r = ramp[t : t + length] if t >= 0 else np.zeros(length)
            us.append(controller.step(rig.measure()[0], r))
            rig.apply(us[-1:])
        return np.abs(np.diff(us[19:])).sum()

    assert wear(60) < 1.3 * wear(1)


def late_inverse_response(x, u):
    return [0.92 * x[0] + 0.08 * u, 0.75 * x[1] + 0.25 * x[0]]


SLOW = discrete_plant(
    late_inverse_response, (0, 0), sense=lambda x: [2.5 * x[1] - 1.5 * x[0]], delay=8, dwell=(1, 30)
)


@pytest.fixture(scope="module")
def on_a_slow_machine():
    model = identify(recorded(SLOW, 2000))
    assert model.blocks[0].stream_degree == 3
    return lambda r: follow(SLOW, law(Controller(model)), r[:, None], "stream")


def test_a_slow_machine_does_not_run_on_after_a_stream_that_starts_sharply(on_a_slow_machine):
    t = np.maximum(np.arange(-40.0, 160.0), 0.0) / 6
    run = on_a_slow_machine(0.5 * (1 - (1 + t) * np.exp(-t)))
    assert run.y.max() < 0.7
    assert np.abs(np.diff(run.u[80:, 0])).max() < 0.1  # nor is it kicked once the stream is smooth


def test_the_corners_of_a_trapezoid_do_not_shake_a_slow_machine(on_a_slow_machine):
    t = np.arange(300.0)
    run = on_a_slow_machine(0.004 * np.cumsum(np.clip(np.minimum(t - 40, 170 - t) / 20, 0, 1)))
    assert run.error < 0.1
    assert run.activity < 0.015
