"""A model claims no more than its recording shows, and is not misled by how that was made."""

from dataclasses import replace

import numpy as np
import pytest
import verdicts
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from support.plants import LAG, assert_settles, discrete_plant, error_of, law

import nic_ros
from nic_ros.identification.structure.excitation import is_brief, is_fed_back
from nic_ros.identification.structure.probes import Probes
from nic_ros.model.polynomial import Variable
from nic_ros.simulation.closed_loop import driven, follow, record
from nic_ros.simulation.references import random_levels
from nic_ros.simulation.rig import Change

Y0, U0 = Variable("y", 0), Variable("u", 0)
UNDER_CONTROL = replace(LAG, dwell=(20, 60), excite=lambda r, y, dy: [1.5 * (0.3 * r[0] - y[0])])


def fitted(u, y):
    return nic_ros.identify(nic_ros.Dataset.from_arrays(u, y, 0.01), u_min=-1, u_max=1)


def joystick(samples, seed=0):
    smooth = gaussian_filter1d(np.random.default_rng(seed).normal(size=(samples, 1)), 15, axis=0)
    return smooth / np.abs(smooth).max()


@pytest.mark.parametrize(("plant", "found"), [(LAG, False), (UNDER_CONTROL, True)])
def test_feedback_is_found_where_there_is_some(plant, found):
    u, y, _ = record(plant, 1000)
    assert is_fed_back(u, y, 0) == found
    model = fitted(u, y)
    assert any("under feedback" in warning for warning in model.verdict.warnings) == found
    assert_settles(LAG, model)


@pytest.mark.parametrize("levels", [(0, 0.8), (0, 0.8, 0.3), (0, 0.8, -0.5, 0.2)], ids=str)
def test_few_steps_give_a_linear_model_that_holds_on_another_gain(levels):
    u, y, _ = driven(replace(LAG, delay=1), np.repeat(levels, 100)[:, None].astype(float))
    assert is_brief(u) and not is_brief(record(LAG, 400)[0])
    model = fitted(u, y)
    assert (model.verdict.ok, model.degree) == (True, 1)
    assert any("only a few steps" in warning for warning in model.verdict.warnings)
    for gain in (0.5, 2):
        plant = replace(LAG, delay=1, hold=150)
        assert_settles(plant, model, Change(gain=gain), adapt=False)


def test_a_position_that_was_pushed_one_way_comes_back_promptly():
    plant = discrete_plant(lambda x, u: [x[0] + 0.1 * x[1], 0.6 * x[1] + 0.4 * u], (0, 0))
    pushes = np.repeat([0, 0.5, 0, 0.2, 0], [40, 12, 100, 8, 100])
    model = fitted(*driven(plant, pushes[:, None])[:2])
    assert model.verdict.ok
    down = follow(plant, law(nic_ros.Controller(model)), np.repeat([0.6, 0.1], 100)[:, None])
    assert down.y[-20:] == pytest.approx(0.1, abs=0.02)


def test_a_smooth_drive_gives_a_cautious_loop_that_works():
    plant = replace(LAG, delay=2, hold=150)
    model = fitted(*driven(plant, joystick(2000))[:2])
    assert any("is smooth" in warning for warning in model.verdict.warnings)
    assert error_of(plant, model, "stream") < 0.1
    assert_settles(plant, model)


@pytest.mark.parametrize("delay", [0, 3])
def test_a_smooth_drive_gives_the_true_latency_and_no_slopes_that_cancel(delay):
    def two_lags(x, u):
        return [0.93 * x[0] + 0.07 * x[1], 0.85 * x[1] + 0.15 * u]

    levels = lfilter([0.01], [1, -1.8, 0.81], random_levels([(-1, 1)], (40, 120), 2000, 0), axis=0)
    model = fitted(*driven(discrete_plant(two_lags, (0, 0), delay=delay), levels)[:2])
    true = {Y0: 0.93 + 0.85, Variable("y", -1): -0.93 * 0.85, Variable("u", -1 - delay): 0.0105}
    assert model.equations[0].linear_part() == pytest.approx(true, rel=0.1)


def test_slopes_that_cancel_under_a_smooth_command_show_on_the_probes():
    u = joystick(2000)
    probes, taps = Probes(u, u, np.arange(2, 1999), 3), [(Variable("u", -n),) for n in range(3)]
    assert probes.cancellation(taps, np.array([1.0, 1.0, 1.0])) == 1
    assert probes.cancellation(taps, np.array([6.0, -8.0, 3.0])) > 9


@pytest.mark.parametrize("gentle", [False, True])
def test_the_square_of_a_servos_error_is_wild_if_the_command_stayed_near_the_output(gentle):
    u, y, _ = driven(LAG, joystick(1500)) if gentle else record(LAG, 1500)
    terms = [(), (Y0,), (U0,), (Y0, Y0), (Y0, U0), (U0, U0)]
    is_tame, others = Probes(u, y, np.arange(5, 1499), 2).tameness(terms, 3), np.array([3, 4])
    assert is_tame(5, others, np.array([-1.0, 2.0])) != gentle
    assert is_tame(5, others, np.zeros(2))


def test_a_servo_that_was_moved_gently_takes_a_large_step():
    servo = discrete_plant(
        lambda x, u: [
            x[1],
            400 * (u - x[0]) - 30 * x[1] - 2 * x[1] * abs(x[1]) - 20 * np.sin(2 * x[0]),
        ],
        (0, 0),
        noise=1e-4,
        substeps=4,
        hold=100,
    )
    model = fitted(*driven(servo, joystick(2500))[:2])
    assert model.verdict.ok, model.verdict.reasons
    assert_settles(servo, model)


@pytest.mark.parametrize("seed", range(3))
def test_a_lone_step_is_not_taken_for_noise(seed):
    spring = discrete_plant(
        lambda x, u: [x[0] + 0.1 * x[1], 0.85 * x[1] + 0.2 * (u - x[0])], (0, 0)
    )
    model = fitted(*driven(spring, np.repeat([0.0, -0.6], [60, 300])[:, None], seed)[:2])
    slopes = model.equations[0].linear_part()
    effect, memory = (sum(s for v, s in slopes.items() if v.signal == name) for name in "uy")
    scale = model.outputs[0].recorded.half / model.commands[0].recorded.half
    assert scale * effect / (1 - memory) == pytest.approx(1, rel=0.1)


def test_one_short_pulse_is_too_little_for_the_slow_loop_that_it_would_allow():
    cart = discrete_plant(lambda x, u: [x[0] + 0.3 * u], delay=6)
    pulse = np.repeat([0.0, 0.4, 0.0], [25, 10, 70])[:, None]
    assert "dozens of sharp steps" in fitted(*driven(cart, pulse)[:2]).verdict.reasons[0]


def test_a_recording_is_used_up_to_where_the_machine_tipped_over():
    u, y, _ = record(LAG, 1200)
    y[800:, 0] = np.minimum(y[799, 0] + 0.3 * np.arange(400), 9) + 0.002 * y[:400, 0]
    model = fitted(u, y)
    assert any("Only the first" in warning for warning in model.verdict.warnings)
    assert model.outputs[0].recorded.high < 1
    assert_settles(LAG, model)


@pytest.mark.parametrize("cubic", [0.6, 0.8])
def test_a_stronger_machine_bears_an_actuator_that_stiffens(cubic):
    stiff = discrete_plant(
        lambda x, u: [0.8 * x[0] + 0.2 * ((1 - cubic) * u + cubic * u**3)],
        references=(-0.3, 0.3),
        delay=5,
    )
    model = fitted(*record(stiff, 2000)[:2])
    assert_settles(stiff, model, Change(gain=1.5))
    assert_settles(stiff, model, Change(gain=1.5), adapt=False, u_min=-0.65, u_max=0.65)


@pytest.mark.parametrize("seed", [9075, 9530, 9551, 9705])
def test_noise_and_loads_under_a_pid_do_not_pass_for_the_plant(seed):
    _, accepted, fault, _ = verdicts.trial("pid", seed)
    assert fault is None if accepted else "made under feedback" in fault


def test_a_law_that_is_stable_for_small_commands_only_is_slowed():
    recording = verdicts.GROUPS["driven"](10013)  # a late integrator behind a saturating actuator
    model, weaker = recording.identify(), verdicts.Day(1 / 1.5)
    assert model.verdict.ok
    assert verdicts.quiet_fault(recording.plant, model, "trajectory", weaker, adapt=True) is None
