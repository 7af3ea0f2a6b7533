"""A loop that is unstable on the real machine stops, with the reason. A healthy one never does."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.models import U0, Y0, Variable, polynomial_model
from support.supervised import SAFE, Supervised

from nic_ros.control.supervision.supervisor import State

Y1, U1 = Variable("y", -1), Variable("u", -1)
# Each is (a, b) of y[t+1] = a[0] y[t] + a[1] y[t-1] + b[0] u[t] + b[1] u[t-1].
NOISE = 1e-4
PLANTS = {
    "lag": ((0.9, 0.0), (0.1, 0.0)),
    "integrator": ((1.0, 0.0), (0.02, 0.0)),
    "mass": ((1.9, -0.9), (0.004, 0.0)),
}
REFERENCES = {
    "large steps": lambda t: math.copysign(0.9, math.sin(t / 15)),
    "fast sine": lambda t: 0.9 * math.sin(t / 1.5),
    "square at the sample rate": lambda t: 0.5 * (-1) ** t,
    "out of reach": lambda t: math.copysign(5.0, math.sin(t / 100)),
}


def run(plant, reference, machine=lambda t, us: us[-1], samples=600, max_step=None, **rules):
    """Return the supervisor and its commands. `machine` gives the command that really acts."""
    a, b = PLANTS[plant]
    model = polynomial_model({(Y0,): a[0], (Y1,): a[1], (U0,): b[0], (U1,): b[1]}, rmse=1e-3)
    model = replace(model, outputs=(replace(model.outputs[0], noise=NOISE),))
    rules["stop_if_unresponsive"] = True
    loop, rng = Supervised(model, rules=rules, max_step=max_step), np.random.default_rng(0)
    ys, us, acting = [0.0, 0.0], [0.0] * 9 + [loop.engage(r=0.0)], [0.0]
    for t in range(samples):
        acting.append(machine(t, us))
        ys.append(np.dot(a, ys[:-3:-1]) + np.dot(b, acting[:-3:-1]))
        loop.aim(reference(t))
        us += loop.feed(float(ys[-1] + NOISE * rng.standard_normal()))
    return loop.supervisor, us[10:]


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("reference", REFERENCES)
@pytest.mark.parametrize("gain", [1.0, 0.5])
def test_a_hard_reference_stops_nothing(plant, reference, gain):
    supervisor, commands = run(plant, REFERENCES[reference], lambda t, us: gain * us[-1])
    assert supervisor.state is State.CONTROLLING
    assert np.ptp(commands) == 2


def test_knocks_stop_nothing():
    def knocked(t, us):
        return us[-1] + 5 * (t % 40 == 0) * (-1) ** (t // 40)

    supervisor, commands = run("lag", lambda t: 0.7, knocked, samples=2000)
    assert supervisor.state is State.CONTROLLING
    assert max(commands[110:]) == 1


@pytest.mark.parametrize(
    "machine",
    [lambda t, us: us[-1] - 1.2 * (t > 100), lambda t, us: us[-1] * (t < 100)],
    ids=["a load that is stronger than it", "cut power"],
)
def test_an_actuator_that_has_lost_the_machine_stops_the_loop(machine):
    supervisor, commands = run("lag", lambda t: 0.7, machine)
    assert "y0 no longer answers the commands" in supervisor.fault
    assert commands[-1] == SAFE and 100 < len(commands) < 150


def test_an_inverse_response_is_no_runaway():
    terms = {(Y0,): 0.98, (U0,): 0.001, (Variable("u", -5),): -0.05, (Variable("u", -30),): 0.069}
    loop, ys, us = (
        Supervised(polynomial_model(terms), rules={"stop_if_unresponsive": True}),
        [0.0],
        [0.0] * 31,
    )
    loop.engage(r=0.0)
    loop.aim(0.99)
    for _ in range(60):
        ys.append(0.98 * ys[-1] + 0.001 * us[-1] - 0.05 * us[-6] + 0.069 * us[-31])
        us += loop.feed(ys[-1])
    assert min(ys) < -0.5 and us[31:] == [1.0] * 60


@pytest.mark.parametrize(
    "machine", [lambda t, us: 4 * us[-1], lambda t, us: us[-4]], ids=["stronger", "later"]
)
@pytest.mark.parametrize("reference", [lambda t: 0.3, lambda t: 0.5 * math.sin(t / 80)])
def test_a_limit_cycle_stops_the_loop_unless_that_is_turned_off(machine, reference):
    supervisor, commands = run("lag", reference, machine)
    assert "the loop keeps swinging" in supervisor.fault
    assert commands[-1] == SAFE and len(commands) < 300
    assert run("lag", reference, machine, stop_if_unstable=False)[0].state is State.CONTROLLING


def test_a_narrow_limit_cycle_on_the_rate_limit_stops_the_loop():
    supervisor, commands = run("mass", lambda t: 0.02, samples=4000, max_step=0.003)
    assert "rate_limit is too tight" in supervisor.fault
    assert commands[-1] == SAFE and np.abs(commands).max() < 0.7
    assert run("mass", lambda t: 0.02, samples=2000)[0].state is State.CONTROLLING


@pytest.mark.parametrize("reference", [*REFERENCES.values(), lambda t: 0.3])
@pytest.mark.parametrize("max_step", [0.001, 0.1])
def test_noise_or_a_reference_that_keeps_a_command_on_its_rate_limit_stops_nothing(
    reference, max_step
):
    supervisor, commands = run("lag", reference, samples=2000, max_step=max_step)
    assert supervisor.state is State.CONTROLLING
    assert np.abs(np.diff(commands)).max() == pytest.approx(max_step)


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize(("gain", "start"), [(-1, 0), (-0.7, 0), (-2, 0), (-1, 300)])
def test_swapped_leads_stop_the_loop_before_the_command_has_sat_on_its_limit_for_long(
    plant, gain, start
):
    supervisor, commands = run(
        plant, lambda t: 0.3, lambda t, us: us[-1] * (gain if t >= start else 1)
    )
    assert "swapped leads" in supervisor.fault
    assert commands[-1] == SAFE and commands[-60:].count(commands[-2]) < 40
