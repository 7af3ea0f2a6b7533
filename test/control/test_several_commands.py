"""The Python interface with m commands, p outputs and q measured signals."""

import copy
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.identified import identified
from support.machines import model_of
from support.models import with_block
from support.plants import error_of, law, recorded

import nic_ros
from nic_ros import Controller, Dataset, NicError
from nic_ros.simulation.closed_loop import follow, record, run
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.references import reference
from nic_ros.simulation.rig import Change, Plant

GAINS = {
    "coupled": [[1, 0.5], [-0.4, 1]],
    "separate": [[1, 0], [0, -1]],
    "spare": [[1, 0.5, 0.3], [-0.4, 1, -0.6]],
    "short": [[1], [0.5]],
}


def plant(name):
    """Return lags that the commands drive through these steady gains."""
    p, m = (gains := np.array(GAINS[name])).shape
    ranges = [(-1, 1)] * m, [(-0.3, 0.3)] * p
    return Plant(
        name,
        lambda x, u: (0.8 * np.array(x) + 0.2 * gains @ u).tolist(),
        *([0.0] * p, 0.01, *ranges, 60, (1, 12), lambda x: x),
        noise=[0.002] * p,
        substeps=0,
    )


@cache
def fitted(name):
    return nic_ros.identify(recorded(plant(name)), u_min=-1, u_max=1)


@pytest.mark.parametrize("scenario", ["trajectory", "stream", "steps"])
@pytest.mark.parametrize("name", ["coupled", "separate", "spare"])
def test_every_output_follows_its_reference(name, scenario):
    assert error_of(plant(name), fitted(name), scenario) < 0.1


def test_separate_axes_come_out_separate():
    blocks = [(block.commands, block.outputs) for block in fitted("separate").blocks]
    assert blocks == [((0,), (0,)), ((1,), (1,))]
    assert len(fitted("coupled").blocks) == 1


@pytest.mark.parametrize("adapt", [False])
def test_a_spare_command_does_not_wander(adapt):
    r = np.vstack([reference(plant("spare"), "steps"), np.zeros((200, 2))] * 6)
    u = follow(plant("spare"), law(Controller(fitted("spare"), adapt=adapt)), r).u
    assert np.abs(u[-50:].mean(axis=0)).max() < 0.05


def test_too_few_commands_give_a_best_fit_and_a_warning():
    model = fitted("short")
    assert model.verdict.ok
    assert any("fewer commands" in warning for warning in model.verdict.warnings)
    within, beyond = (
        follow(plant("short"), law(Controller(model)), np.tile(r, (200, 1))).y[-50:].mean(axis=0)
        for r in ([0.4, 0.2], [0.4, 0.0])
    )
    assert within == pytest.approx([0.4, 0.2], abs=0.005)
    assert beyond[0] == pytest.approx(0.2, abs=0.05)  # each output counts by its recorded range


def test_no_signal_counts_for_more_because_of_its_units():
    u, y, _ = record(plant("coupled"), 1000)
    u_unit, y_unit, offset = np.array([1e3, 1]), np.array([1, 1e-3]), np.array([50, 0])
    data = Dataset.from_arrays(u * u_unit, y * y_unit + offset, 0.01)
    step = Controller(nic_ros.identify(data, u_min=-u_unit, u_max=u_unit)).step

    def converted(y, r):
        return step(y * y_unit + offset, r * y_unit + offset) / u_unit

    wide = replace(plant("coupled"), references=[(-1.2, 1.2)] * 2)  # so that limits bind
    plain = run(wide, law(Controller(fitted("coupled"))), "steps")
    assert run(wide, converted, "steps").u == pytest.approx(plain.u, abs=5e-3)


def test_each_command_has_its_own_gain_estimate():
    controller = Controller(fitted("coupled"))
    r = reference(plant("coupled"), "stream", levels=25)
    follow(plant("coupled"), lambda y, r: controller.step(y, r) * [1.35, 1], r, "stream", Change())
    assert controller.gain_estimate == pytest.approx((1.35, 1), rel=0.1)


def test_a_measured_disturbance_is_fed_forward():
    model, hills = identified("hills"), find_plant("hills")
    assert model.measured[0].equation is None
    step = Controller(model).step
    blind = run(hills, lambda y, r: [step(y[0], r, measured=0.0)], "trajectory").error
    assert error_of(hills, model) < 0.7 * blind


def test_a_guide_lets_a_cart_and_pole_follow_a_trajectory():
    model, cart = identified("balancer"), find_plant("balancer")
    assert model.measured[0].equation is not None
    unguided = with_block(model, guide=None)
    assert error_of(cart, model) < 0.5 * error_of(cart, unguided)


def test_a_cart_and_pole_stays_up_on_a_stream():
    assert error_of(find_plant("balancer"), identified("balancer"), "stream") < 1


def test_a_slow_law_does_not_take_steps_for_a_slow_stream():
    assert error_of(find_plant("balancer"), identified("balancer"), "steps") < 0.6


def test_an_output_that_answers_no_command_is_named():
    u, y, _ = record(plant("coupled"), 600)
    y[:, 1] = np.random.default_rng(0).normal(size=600)
    assert "y2" in nic_ros.identify(Dataset.from_arrays(u, y, 0.01)).verdict.reasons[0]


def test_shapes_follow_the_recording():
    model = fitted("spare")
    controller = Controller(model, mu=[0, 0, 0.1], u_min=-0.5, u_max=np.array([0.1, 0.2, 0.3]))
    for r in ([9, 9], (9.0, 9.0), np.full((1, 2), 9), [[9, 9]] * 200):
        assert controller.step([0, 0], r).shape == (3,)
    assert controller.resting_command(np.zeros(2)).shape == (3,)
    assert (controller.mu, controller.u_min) == ((0, 0, 0.1), (-0.5,) * 3)
    assert [len(v) for v in (controller.saturated, controller.gain_estimate, model.u_max)] == [
        3
    ] * 3
    assert [len(v) for v in (controller.prediction, controller.outside, model.rmse)] == [2] * 3
    assert type(Controller(fitted("short")).step([0, 0], [0, 0])) is float


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: c.step(0.0, [0, 0]), r"y has the shape \(\): give \(2,\)"),
        (lambda c: c.step([0, 0, 0], [0, 0]), r"y has the shape \(3,\)"),
        (lambda c: c.step([0, 0], 0.0), r"r has the shape \(\): give \(2,\)"),
        (lambda c: c.step([0, 0], np.zeros((2, 5))), r"\(2, 5\).*\(H, 2\)"),
        (lambda c: c.step([0, 0], np.zeros((1, 2, 2))), r"\(H, 2\)"),
        (lambda c: c.step([0, 0], [[0, 0], [0]]), "rows of one length"),
        (lambda c: c.step(["a", 0], [0, 0]), "y must hold numbers"),
        (lambda c: c.step(None, [0, 0]), "y "),
        (lambda c: c.step([0, 0], [0, 0], measured=[1]), "no measured signal"),
        (lambda c: c.observe([0, 0], [0, 0]), r"u has the shape \(2,\): give \(3,\)"),
        (lambda c: c.observe([0, 0], [0, np.nan, 0]), "plausible"),
        (lambda c: c.configure(mu=[1, 1]), "mu has 2 values: give 1, or 3"),
        (lambda c: c.configure(mu=1, u_max=[]), "u_max has 0 values"),
        (lambda c: c.configure(mu=1, u_min=[0, 2, 0]), "u_min of u2"),
        (lambda c: c.configure(mu=1, adapt="no"), "adapt must be true or false"),
    ],
)
def test_a_wrong_shape_gets_one_line_and_changes_nothing(call, words):
    controller, untouched = Controller(fitted("spare")), Controller(fitted("spare"))
    with pytest.raises(NicError, match=words) as refusal:
        call(controller)
    assert "\n" not in str(refusal.value)
    assert np.array_equal(*(c.step([0.1, 0], [0, 0.1]) for c in (controller, untouched)))


def test_a_measured_signal_cannot_be_left_out():
    with pytest.raises(NicError, match=r"measured is missing.*d1"):
        Controller(identified("hills")).step(10.0, 10.0)


def test_none_is_not_taken_for_a_missing_sample():
    for y, r in ((None, 0.0), (0.0, None), (0.0, [0.0, None])):
        with pytest.raises(NicError, match="None"):
            Controller(model_of("speed")).step(y, r)


def test_what_identify_refuses_at_once():
    u, y, _ = record(plant("spare"), 300)
    for arrays, settings, words in (
        ((u, y), {"method": "paper"}, "one command and one output"),
        ((u, y), {"u_min": [-1, -1]}, "u_min has 2 values: give 1, or 3"),
        ((u, y), {"u_max": [1, -5, 1]}, "u_min of u2"),
        ((u, y[:, [0, 0]]), {}, "y1.*y2|y2.*y1"),
        ((u, np.column_stack([y, u[:, 1]])), {}, "u2.*y3|y3.*u2"),
        ((np.tile(u, 6), y), {}, "up to 16 signals"),
        ((u.T, y.T), {}, "one row for each sample"),
    ):
        with pytest.raises(NicError, match=words):
            nic_ros.identify(Dataset.from_arrays(*arrays, 0.01), **settings)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
@pytest.mark.parametrize("name", ["spare", "separate"])
def test_the_loop_rides_out_inputs_that_are_no_numbers(name, bad):
    controller, rig, r = Controller(fitted(name)), plant(name).open(0), np.array([0.2, -0.1])
    commands = []
    for t in range(400):
        y = np.where([t < 2 or 100 <= t < 110, t == 50], bad, rig.measure())
        ahead = np.where([[t == 150, t == 151], [t == 160, False]], bad, r)
        commands.append(controller.step(y, ahead[: 1 + (t > 155)]))
        rig.apply(commands[-1])
    assert np.abs(commands).max() <= 1
    assert np.ptp(np.array(commands)[99:110, 0]) == 0
    assert rig.truth() == pytest.approx(r, abs=0.01)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))])
@pytest.mark.parametrize("outputs", [1, 2])
def test_a_copy_goes_on_alike_and_by_itself(duplicate, outputs):
    controller = Controller(fitted("coupled") if outputs > 1 else model_of("speed"), mu=0.01)
    inputs = np.random.default_rng(0).normal(0, 0.05, (60, 2, outputs)).squeeze().tolist()
    for y, r in inputs[:30]:
        controller.step(y, r)
    twin = duplicate(controller)
    assert (twin.model, twin.mu) == (controller.model, controller.mu)
    ours, theirs = ([c.step(y, r) for y, r in inputs[30:]] for c in (controller, twin))
    assert np.array_equal(ours, theirs)


def test_a_tilt_is_not_expected_to_last_and_a_speed_is():
    (block,) = identified("balancer").blocks
    assert block.transients == block.states != ()
    assert not any(block.transients for block in identified("arm").blocks)
