"""Guesses at the plant, on which controllers are tried."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from nic_ros.identification.structure.basis import Structure, linear_basis
from nic_ros.identification.structure.screening import HALVES, Screen
from nic_ros.identification.structure.survey import FULL_BAND, Survey, simplest
from nic_ros.identification.tuning.actuator import Curve, fit_curve, fit_servo, fit_slew, slewed
from nic_ros.identification.tuning.linear_design import MOVE, response_time
from nic_ros.identification.tuning.rehearsal import Simulator
from nic_ros.identification.validation.forecast import rms
from nic_ros.model.polynomial import Polynomial, commands

LAGS = (-0.15, 0.2)  # how late each rival answers, in samples
MOST_DOUBT = 15.0  # the factor on those for the smoothest of commands
AS_GOOD = 1.1  # held-out error over the best
PLAUSIBLE = 1.3
CLEARLY_BETTER = 0.95
_SERVO_LAGS = 3


def simulators(survey: Survey) -> list[Simulator]:
    """Return the best fit, and two rivals that answer a little early and a little late."""
    best = survey.screen.fit(survey.best.terms)
    noise = survey.noise(best)
    rivals = _servo(survey, best, noise) or _from_halves(survey, best, noise)
    # What the command never did, the recording cannot show: its timing is that much vaguer.
    doubt = min(max(FULL_BAND / survey.bandwidth, 1.0), MOST_DOUBT)
    timed = zip(rivals, LAGS, strict=True)
    return [
        Simulator(best, noise),
        *(r._replace(lag=lag * doubt, shaken=False) for r, lag in timed),
    ]


def _servo(survey: Survey, best: Polynomial, noise: float) -> list[Simulator]:
    """Return rivals with a top speed, if that explains the recording clearly better."""
    u, y, rows = survey.u, survey.y, survey.screen.rows
    own, commanded = survey.best.structure[:2]
    terms = linear_basis(min(own, _SERVO_LAGS), min(commanded, _SERVO_LAGS + survey.latency))
    servo = fit_servo(terms, u, y, rows)
    if not servo.error < CLEARLY_BETTER * rms(best.evaluate(u, y, rows) - y[rows + 1]):
        return []
    return [Simulator(servo.one_step, noise, speed=servo.speed)] * len(LAGS)


def _from_halves(survey: Survey, best: Polynomial, noise: float) -> list[Simulator]:
    """Return rivals from separate halves of the recording.

    They have another form where they can, so that no law leans on the wiggles of a high degree:
    an actuator of their own if that predicts as well, or else the lowest plausible degree.
    """
    screen, chosen = survey.screen, survey.best.structure
    structures = chosen, simplest(survey.candidates, PLAUSIBLE).structure
    curve, slew = Curve(), math.inf
    plain = chosen._replace(degree=min(chosen.degree, 3))
    to_beat = AS_GOOD * screen.held_out_error(survey.best.terms)
    for its_curve, its_slew in _actuators(survey, best, noise):
        other = Screen(its_curve.of(slewed(survey.u, its_slew)), survey.y, plain, survey.latency)
        if (error := other.candidates([plain])[0].error) < to_beat:
            screen, structures = other, (plain, plain)
            curve, slew, to_beat = its_curve, its_slew, error
    ridge = (noise * response_time(best) / MOVE) ** 2
    return [
        Simulator(_rival(screen, structure, half, ridge), noise, curve=curve, slew=slew)
        for structure, half in zip(structures, HALVES, strict=True)
    ]


def _actuators(survey: Survey, best: Polynomial, noise: float) -> Iterator[tuple[Curve, float]]:
    """Yield each curve and slew limit that the recording hints at."""
    u, y, rows = survey.u, survey.y, survey.screen.rows
    if any(v.signal == "u" for v, _ in best.slopes):
        yield fit_curve(best, u, y, rows, noise), math.inf
    slew = fit_slew(linear_basis(*survey.best.structure[:2]), u, y, rows)
    if slew < math.inf:
        yield Curve(), slew


def _rival(screen: Screen, structure: Structure, half: range, ridge: float) -> Polynomial:
    """Fit with every lag of the command, so rivals disagree where the recording says little."""
    terms = screen.select(structure, half)
    spare = [(v,) for v in commands(structure.command_lags) if (v,) not in terms]
    return screen.fit(terms + spare, half, np.repeat([0.0, ridge], [len(terms), len(spare)]))
