"""How the controller meets loads, saturation, bad samples, strange ranges and wrapping angles."""

import math

import numpy as np
import pytest
from support.models import U0, Y0, linear_model, looking_ahead, observing, polynomial_model
from support.plants import loop

from nic_ros import Controller
from nic_ros.model.channel import Channel, Range
from nic_ros.model.polynomial import Polynomial

OBSERVER = {"quiet": 0.05, "robust": 0.5, "noise": 0.002}
UNCORRECTED = looking_ahead(linear_model(0.8, 0.2, mu_rate=0.05), (0.3, 0.7))
MODEL = observing(UNCORRECTED, **OBSERVER)
BAD = [math.nan, math.inf, -math.inf, 1e300, -1e30]


def lag(y, u):
    return 0.8 * y + 0.2 * u


@pytest.mark.parametrize(
    "plant",
    [
        lambda y, u: lag(y, u + 0.3),
        lambda y, u: 0.7 * y + 0.25 * u,
        lambda y, u: lag(y, 3 * u**3 + u),
    ],
)
def test_a_load_or_a_model_error_leaves_no_offset(plant):
    assert loop(Controller(MODEL), plant, [0.4] * 400)[0][-1] == pytest.approx(0.4, abs=1e-6)
    assert abs(loop(Controller(UNCORRECTED), plant, [0.4] * 400)[0][-1] - 0.4) > 0.02


def test_nothing_winds_up_in_saturation():
    def recovery(saturated_for):
        references = [5.0] * saturated_for + [0.0] * 30
        return loop(Controller(MODEL), lambda y, u: lag(y, u - 0.2), references)[0][-30:]

    assert recovery(2000) == pytest.approx(recovery(100), abs=1e-3)
    assert abs(recovery(2000)[10]) < 0.02


def test_a_start_from_observed_samples_has_no_jump():
    controller = Controller(MODEL)
    for _ in range(100):
        controller.observe(0.3, 0.55)
    assert controller.step(0.3, 0.3) == pytest.approx(0.55, abs=1e-3)


@pytest.mark.parametrize("model", [MODEL, linear_model(0.8, 0.2)], ids=["auto", "paper"])
@pytest.mark.parametrize("bad", BAD)
def test_the_loop_recovers_from_absurd_outputs_and_references(model, bad):
    references = [bad] * 2 + [0.3] * 40 + [bad, [0.3, bad], [bad, bad]] * 3 + [0.3] * 60
    broken = {0, 1, 10, *range(20, 30)}
    outputs, commands = loop(
        Controller(model), lag, references, sensor=lambda t, y: bad if t in broken else y
    )
    assert np.all(np.abs(commands) <= 1)
    assert commands[20:30] == pytest.approx(commands[19])
    assert outputs[-1] == pytest.approx(0.3, abs=1e-4)


def test_a_spike_does_not_move_the_command():
    _, commands = loop(Controller(MODEL), lag, [0.3] * 80, sensor=lambda t, y: y + 140 * (t == 60))
    assert np.ptp(commands[55:]) < 1e-6


def test_a_jump_that_lasts_is_believed():
    outputs, _ = loop(Controller(MODEL), lag, [0.8] * 300, sensor=lambda t, y: y + 1.5 * (t > 50))
    assert outputs[-1] + 1.5 == pytest.approx(0.8, abs=1e-3)


def test_past_the_recorded_commands_a_straight_line_takes_over():
    # Left alone, u - u^3 / 3 would turn back at u = 1 and reach the reference near u = -2.4.
    terms = {(U0,): 1.0, (U0,) * 3: -1 / 3}
    equation = Polynomial(tuple(terms), tuple(terms.values()), ((U0, 2 / 3),))
    controller = Controller(polynomial_model(equation), u_min=-4, u_max=4)
    assert controller.step(0.0, 2.0) == pytest.approx(3.0)
    assert controller.step(0.0, -2.0) == pytest.approx(-3.0)


def test_an_angle_takes_the_short_way_and_can_turn_for_ever():
    turn = 2 * math.pi
    angle = {"output": Channel("angle", wrap=turn), "y_range": Range(-5, 5)}
    model = observing(polynomial_model({(Y0,): 1.0, (U0,): 0.04}, **angle), **OBSERVER)
    wrapped = {"sensor": lambda t, y: math.remainder(y, turn)}

    outputs, _ = loop(Controller(model), lambda y, u: y + 0.2 * u, [-3.0] * 10, 3.0, **wrapped)
    assert outputs[-1] == pytest.approx(turn - 3.0)

    ramp = 0.1 * np.arange(1, 400)
    previews = [[math.remainder(r + ahead, turn) for ahead in (0, 0.1)] for r in ramp]
    outputs, _ = loop(Controller(model), lambda y, u: y + 0.2 * u, previews, **wrapped)
    assert outputs == pytest.approx(ramp)
