"""Each refusal names its cause, and doing what it says gives a model that is accepted."""

import math
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter
from support.plants import LAG, discrete_plant, recorded

import nic_ros
from nic_ros.simulation.closed_loop import driven
from nic_ros.simulation.references import random_levels

N = 800
NOISE = np.random.default_rng(0).normal(size=(N, 2))
STEPS = random_levels([(-1, 1)] * 2, (1, 12), N, 0)
U, OTHER = STEPS.T
LATE = replace(LAG, delay=3)
POSITION = discrete_plant(
    lambda x, u: [x[0] + 0.1 * x[1] + 0.005 * u, 0.98 * x[1] + 0.1 * u - 0.05 * x[0]],
    (0, 0),
    noise=1e-5,
)
WIGGLY = discrete_plant(lambda x, u: [0.5 * u + 0.15 * math.sin(12 * x[0])], dwell=(1, 1))


def lag(u, noise=0.002, pole=0.8):
    y = lfilter([0, 1 - pole], [1, -pole], np.reshape(u, (N, -1)), axis=0)
    return y + noise * NOISE[:, : y.shape[1]]


def fit(u, y, measured=None, **options):
    return nic_ros.identify(nic_ros.Dataset.from_arrays(u, y, 0.01, measured=measured), **options)


@cache
def plain():
    return fit(U, lag(U))


def late(**options):
    return nic_ros.identify(recorded(LATE), **options)


def unstable(limit=1, **options):
    plant = discrete_plant(
        lambda x, u: [1.15 * x[0] - 0.3 * u],
        delay=1,
        excite=lambda level, y, dy: [0.3 * level[0] + 1.1 * y[0]],
    )
    return nic_ros.identify(recorded(plant), u_min=-limit, u_max=limit, **options)


def under_a_pi(references):
    """Return a recording of the lag under a PI, with loads that are not in it."""
    u, y, state, integral = np.zeros(N), np.zeros(N), 0.0, 0.0
    for t, load in enumerate(np.repeat(0.3 * NOISE[:10, 1], N // 10)):
        y[t] = state + 0.003 * NOISE[t, 0]
        integral += 0.2 * (references[t] - y[t])
        u[t] = references[t] - y[t] + integral
        state = 0.8 * state + 0.2 * (u[t] + load)
    return u, y


# For each cause: what the reason says, the fit that is refused, and one that follows the remedy.
CASES = {
    "unrelated": (
        "unrelated.*right signals",
        lambda: fit(OTHER, lag(U)),
        plain,
    ),
    "one tone": (
        "single sinusoid.*random steps",
        lambda: fit(*(signal[100:] for signal in driven(LATE, np.sin(np.c_[:N] / 8))[:2])),
        late,
    ),
    "feedback": (
        "under feedback.*vary that controller's reference",
        lambda: fit(*under_a_pi(np.zeros(N))),
        lambda: fit(*under_a_pi(np.repeat(0.5 * U[:: N // 40], N // 40))),
    ),
    "echo": (
        "no measurement: it only repeats the command.*from a sensor",
        lambda: fit(U[1:], U[:-1].astype(np.float32)),
        plain,
    ),
    "same row": (
        r"--shift 1.*pair u\[1:\] with y\[:-1\]",
        lambda: fit(U[:-1], lag(U)[1:]),
        lambda: fit(U[:-1][1:], lag(U)[1:][:-1]),
    ),
    "drift": (
        "end of the recording.*steady conditions",
        lambda: fit(U, lag(U * np.repeat([1, 1, 1, 3], N // 4))),
        lambda: fit(U, lag(3 * U)),
    ),
    "noise": (
        "larger commands",
        lambda: fit(0.05 * U, lag(0.05 * U, noise=0.02)),
        lambda: fit(U, lag(U, noise=0.02)),
    ),
    "commands together": (
        "u1 and u2 moved together.*each one by itself",
        lambda: fit(np.c_[U, -U], lag(np.c_[U, -U])),
        lambda: fit(STEPS, lag(STEPS)),
    ),
    "idle command": (
        "No output answers the command u2.*leave it out",
        lambda: fit(STEPS, lag(U)),
        plain,
    ),
    "outputs together": (
        "y1 and y2 apart.*as measured signals",
        lambda: fit(STEPS, lag(STEPS @ [[1, 2], [0.5, 1]])),
        lambda: fit(STEPS, *lag(STEPS @ [[1, 2], [0.5, 1]]).T),
    ),
    "narrow limits": (
        "No steady command.*Widen u_min and u_max",
        lambda: fit(U, lag(U, noise=0.01), u_min=-0.02, u_max=0.02),
        lambda: fit(U, lag(U, noise=0.01), u_min=-1, u_max=1),
    ),
    "short horizon": (
        "first answers after 4 samples. Raise the horizon",
        lambda: late(horizon=2),
        lambda: late(horizon=10),
    ),
    "pinned": (
        "Leave mu_rate and offset_gain to the search",
        lambda: late(delay_margin=4, mu_rate=0, offset_gain=1),
        lambda: late(delay_margin=4),
    ),
    "saturation": (
        "Large steps saturate.*Widen u_min and u_max",
        lambda: unstable(limit=0.2),
        unstable,
    ),
    "margins at which it rings": (
        "rings on a plant.*strong. Ask for smaller margins",
        lambda: unstable(limit=10, gain_margin=2.15),
        lambda: unstable(limit=10),
    ),
    "the paper's law rings": (
        "closed loop.*Use the method 'auto'",
        lambda: nic_ros.identify(recorded(POSITION), method="paper", order=2, degree=1),
        lambda: nic_ros.identify(recorded(POSITION), order=2, degree=1),
    ),
    "the paper's condition": (
        "gamma_y is.*Raise the order, the degree",
        lambda: nic_ros.identify(
            recorded(WIGGLY), method="paper", order=1, degree=1, noise_bound=0.01, rho=1.05
        ),
        lambda: nic_ros.identify(
            recorded(WIGGLY), method="paper", order=1, degree=8, noise_bound=0.05, rho=1.05
        ),
    ),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_remedy_works(cause):
    words, refused, mended = CASES[cause]
    verdict = refused().verdict
    assert not verdict.ok
    assert re.search(words, " ".join(verdict.reasons)), verdict.reasons
    assert mended().verdict.reasons == ()


def test_the_margins_that_a_refusal_offers_are_granted():
    (reason,) = unstable(limit=4, gain_margin=4).verdict.reasons
    gain, delay = map(float, re.search(r"It can keep (\S+) with (\S+):", reason).groups())
    model = unstable(limit=4, gain_margin=gain, delay_margin=delay)
    assert model.verdict.reasons == ()
    assert model.margins.gain >= gain and model.margins.delay >= delay
