"""`model.margins` against python-control, and against loops that are pushed past them.

The controller is taken as a black box: its transfer function comes from its impulse response.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.machines import MACHINES
from support.models import with_block
from support.plants import LAG, discrete_plant, recorded

import nic_ros
from nic_ros.identification.tuning.feed_forward import regulator_of
from nic_ros.identification.tuning.margins import decays
from nic_ros.identification.tuning.operating_points import OperatingPoint
from nic_ros.identification.tuning.response import closed_loop, correction, feedback
from nic_ros.identification.validation.robustness import Robustness
from nic_ros.model.settings import Observer
from nic_ros.simulation.fitted import plant_of
from nic_ros.simulation.rig import Change, Plant

PLANTS = {
    "late lag": replace(LAG, delay=2),
    "position": MACHINES["position"],
    "unstable": discrete_plant(
        lambda x, u: [1.04 * x[0] - 0.2 * u], excite=lambda level, y, dy: [0.5 * level[0] + y[0]]
    ),
    "coupled": Plant(
        "coupled",
        lambda x, u: [0.8 * x[0] + 0.2 * u[0] + 0.1 * u[1], 0.9 * x[1] + 0.05 * (2 * u[1] - u[0])],
        *((0, 0), 0.01, [(-1, 1)] * 2, [(-0.3, 0.3)] * 2, 60, (1, 12), lambda x: x),
        noise=[0.002] * 2,
        delay=1,
        substeps=0,
    ),
}


@cache
def fitted(name, **margins):
    data = recorded(PLANTS[name], 1500)
    model = nic_ros.identify(data, u_min=-1, u_max=1, degree=1, **margins)
    assert model.verdict.ok, model.verdict.reasons
    return model


def linear_loops(model):
    """Yield the model with its observer held at each end of its schedule."""
    (block,) = model.blocks
    for end in ("robust", "quiet"):
        bandwidths = [getattr(o, end) for o in block.observers]
        held = (
            replace(o, gains=(o.at(bandwidth),), quiet=bandwidth, robust=bandwidth)
            for o, bandwidth in zip(block.observers, bandwidths, strict=True)
        )
        yield replace(model, blocks=(replace(block, observers=tuple(held)),))


def kicked(model, change=None, size=1e-7, samples=1500):
    """Return what one sample of input disturbance adds to the commands, over its size."""
    plant = replace(plant_of(model), noise=())
    r = plant.sense(plant.start)
    runs = []
    for kick in (0.0, size):
        rig, controller = plant.open(0, change), nic_ros.Controller(model, adapt=False)
        runs.append(commands := [])
        for t in range(500 + samples):
            rig.load = [kick * (t == 500)] * len(rig.load)
            commands.append(np.atleast_1d(controller.step(rig.measure(), r)))
            rig.apply(commands[-1])
    return (np.array(runs[1]) - runs[0])[500:] / size, np.array(runs[1])


@pytest.mark.parametrize("name", list(PLANTS)[:3])
def test_python_control_finds_the_same_margins(name):
    # By a submodule, since without the library our own folder test/control imports in its place.
    margins = pytest.importorskip("control.margins")
    from control import FRD

    model, found = fitted(name), []
    frequencies = np.geomspace(0.003, np.pi * 0.9999, 1500)
    for held in linear_loops(model):
        response = kicked(held, size=1e-3)[0][:, 0]
        complementary = -np.polyval(response[::-1], np.exp(-1j * frequencies))
        values = complementary / (1 - complementary)
        loop = FRD(values, frequencies, smooth=True)
        gains, phases, nearest, _, crossovers, _ = margins.stability_margins(loop, returnall=True)
        gains = [*gains, *(-1 / end.real for end in values[-1:] if end.real < 0)]
        delays = np.radians(np.mod(phases, 360)) / crossovers
        peak = 1 / min(*nearest, abs(1 + values[-1]))
        found.append((min(max(g, 1 / g) for g in gains), min(delays), peak))
    gains, delays, peaks = np.transpose(found)
    assert model.margins.gain == pytest.approx(gains.min(), rel=0.01)
    # Our part of a sample mixes two commands, which costs a little less than a pure delay.
    assert model.margins.delay == pytest.approx(delays.min(), rel=0.1)
    assert model.margins.sensitivity_peak == pytest.approx(peaks.max(), rel=0.01)


@pytest.mark.parametrize("name", PLANTS)
def test_the_searchs_quick_model_is_the_jacobian_of_the_step(name):
    model, frequencies = fitted(name), np.geomspace(0.01, 3, 20)
    (block,), still = model.blocks, plant_of(model)
    point = OperatingPoint(np.zeros(len(still.limits)), np.zeros(len(model.sensors)))
    real = Robustness(model, block, [point])
    law = feedback(real.system, regulator_of(model, block))
    for setting, end in (("robust", lambda o: o.at(o.robust)), ("fastest", lambda o: o.gains[-1])):
        gains = correction(real.system, list(map(end, block.observers)))
        quick = closed_loop(real.system, law, gains, 1).complementary(frequencies)
        assert real.loops(setting)[0].complementary(frequencies) == pytest.approx(quick, abs=1e-4)


def test_the_fast_margins_are_those_of_the_fastest_observer():
    (block,), margins = (model := fitted("position")).blocks, model.fast_margins
    ((*_, fastest),) = (observer.gains for observer in block.observers)
    held = with_block(model, observers=(Observer((fastest,), *[fastest.bandwidth] * 2),))
    assert 1 < margins.gain < model.margins.gain
    assert is_stable(held, gain=0.94 * margins.gain) and not is_stable(
        held, gain=1.06 * margins.gain
    )


def is_stable(model, **change):
    for held in linear_loops(model):
        commands = kicked(held, Change(**change), 1e-3)[1]
        before, after = (np.ptp(part, axis=0).max() for part in np.split(commands[-1000:], 2))
        if after > max(0.9 * before, 1e-8) or np.abs(commands[-500:]).max() >= 1:
            return False
    return True


@pytest.mark.parametrize("name", list(PLANTS)[:3])
def test_the_loop_holds_just_inside_each_margin_and_fails_just_past_it(name):
    margins = (model := fitted(name)).margins
    assert margins.gain >= 1.5 and margins.delay >= 1
    for share, holds in ((0.94, True), (1.06, False)):
        gain = share * margins.gain
        assert (is_stable(model, gain=gain) and is_stable(model, gain=1 / gain)) == holds
        assert is_stable(model, delay=share * margins.delay) == holds


def test_with_two_commands_the_margins_hold_in_each_and_in_both():
    model = fitted("coupled")
    assert model.margins.gain >= 1.5 and model.margins.delay >= 1
    gain = 0.94 * model.margins.gain
    assert is_stable(model, gain=gain) and is_stable(model, delay=0.94 * model.margins.delay)
    for gains in np.array([(gain, 1), (1, gain), (1 / gain, 1), (1, 1 / gain)]):
        for held in linear_loops(model):
            rig = replace(PLANTS["coupled"], noise=()).open(0)
            controller = nic_ros.Controller(held, adapt=False)
            for _ in range(1500):
                rig.apply(gains * controller.step(rig.measure(), [0.1, -0.1]))
            assert rig.measure() == pytest.approx([0.1, -0.1], abs=1e-4)


def test_wider_margins_are_kept_when_asked_for():
    usual, wide = fitted("late lag"), fitted("late lag", gain_margin=3.0, delay_margin=4.0)
    assert wide.margins.gain >= 3 > usual.margins.gain
    assert wide.margins.delay >= 4
    assert is_stable(wide, gain=2.9) and is_stable(wide, delay=3.9)


def test_margins_that_an_unstable_plant_does_not_allow_are_refused_with_what_it_does():
    data = recorded(PLANTS["unstable"], 1500)
    model = nic_ros.identify(data, u_min=-1, u_max=1, delay_margin=30)
    (reason,) = model.verdict.reasons
    assert "unstable" in reason and "delay_margin" in reason


@pytest.mark.parametrize("largest", [0.5, 0.999, 1.0, 1.0001, 3.0])
def test_the_quick_test_of_stability_agrees_with_the_poles(largest):
    matrices = np.random.default_rng(0).normal(size=(4, 30, 30))
    matrices *= 0.3 / np.abs(np.linalg.eigvals(matrices)).max()
    matrices[2] *= largest / np.abs(np.linalg.eigvals(matrices[2])).max()
    assert decays(matrices) == (largest <= 1.0)
