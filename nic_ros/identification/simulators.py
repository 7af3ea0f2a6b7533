"""Guesses at the plant, on which controllers are tried."""

from __future__ import annotations

import numpy as np

from nic_ros.identification.actuator import Curve, fit_curve
from nic_ros.identification.linear_design import MOVE, response_time
from nic_ros.identification.rehearsal import Simulator
from nic_ros.identification.screening import HALVES, Screen
from nic_ros.identification.structure import Structure
from nic_ros.identification.survey import FULL_BAND, Survey, simplest
from nic_ros.model.polynomial import Polynomial, commands

LAGS = (-0.15, 0.2)  # how late each rival answers, in samples
MOST_DOUBT = 15.0  # the factor on those for the smoothest of commands
AS_GOOD = 1.1  # held-out error over the best
PLAUSIBLE = 1.3


def simulators(survey: Survey) -> list[Simulator]:
    """Return the best fit, and two rivals from separate halves of the recording.

    The rivals have another form where they can, so that no law leans on the wiggles of a high
    degree: an actuator with kinks if that predicts as well, or else the lowest plausible degree.
    """
    screen, chosen = survey.screen, survey.best
    best = screen.fit(chosen.terms)
    noise = survey.noise(best)
    structures = chosen.structure, simplest(survey.candidates, PLAUSIBLE).structure
    curve = Curve()
    if any(v.signal == "u" for v, _ in best.slopes):
        kinks = fit_curve(best, survey.u, survey.y, screen.rows, noise)
        structure = chosen.structure._replace(degree=3)
        bent = Screen(kinks.of(survey.u), survey.y, structure, survey.latency)
        if bent.candidates([structure])[0].error < AS_GOOD * screen.held_out_error(chosen.terms):
            screen, structures, curve = bent, (structure, structure), kinks
    # What the command never did, the recording cannot show: its timing is that much vaguer.
    doubt = min(max(FULL_BAND / survey.bandwidth, 1.0), MOST_DOUBT)
    ridge = (noise * response_time(best) / MOVE) ** 2
    rivals = [
        Simulator(_rival(screen, structure, half, ridge), noise, lag * doubt, curve, shaken=False)
        for structure, half, lag in zip(structures, HALVES, LAGS, strict=True)
    ]
    return [Simulator(best, noise), *rivals]


def _rival(screen: Screen, structure: Structure, half: range, ridge: float) -> Polynomial:
    """Fit with every lag of the command, so rivals disagree where the recording says little."""
    terms = screen.select(structure, half)
    spare = [(v,) for v in commands(structure.command_lags) if (v,) not in terms]
    return screen.fit(terms + spare, half, np.repeat([0.0, ridge], [len(terms), len(spare)]))
