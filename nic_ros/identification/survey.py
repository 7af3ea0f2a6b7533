"""What least squares can tell of a recording, whatever model the user then asks for."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from nic_ros.errors import FitError
from nic_ros.identification.actuator import Curve, fit_curve
from nic_ros.identification.forecast import usual_size
from nic_ros.identification.linear_design import MOVE, response_time
from nic_ros.identification.options import Options
from nic_ros.identification.rehearsal import Simulator
from nic_ros.identification.screening import HALVES, Candidate, Screen
from nic_ros.identification.structure import Structure, estimate_latency, longest_past
from nic_ros.model.polynomial import Array, Polynomial, Term, commands

LAGS = (1, 2, 4, 8, 14)
DEGREES = (1, 2, 3, 5, 7)
LEAD, LAG = -0.15, 0.2  # how early and how late the rival simulators answer, in samples
TIE = 1.02  # a lower degree wins unless its errors are larger by more than this
AS_GOOD = 1.1
PLAUSIBLE = 1.3  # and within this, it may as well be the truth
OVERSAMPLED = 80  # a response of more samples than this calls for a longer sample time
WELL_SAMPLED = 25


class Survey:
    """The best structure with nothing pinned, and simulators made from it."""

    def __init__(self, u: Array, y: Array) -> None:
        self.u, self.y = u, y
        self.latency = estimate_latency(u, y)
        self._screen, candidates = self._screened(Options())
        self._best = _simplest(candidates, TIE)
        self._plainer = _simplest(candidates, PLAUSIBLE).structure

    def terms(self, options: Options) -> tuple[Term, ...]:
        """Return the best terms within what the user pinned."""
        if not (options.order or options.command_lags or options.degree):
            return self._best.terms
        return _simplest(self._screened(options)[1], TIE).terms

    def noise(self, one_step: Polynomial) -> float:
        """Return the usual size of this polynomial's errors."""
        rows = self._screen.rows[self._screen.rows >= one_step.past - 1]
        errors = one_step.evaluate(self.u, self.y, rows) - self.y[rows + 1]
        return usual_size(errors[~np.isnan(errors)])

    @cached_property
    def simulators(self) -> list[Simulator]:
        """The best fit, and two rivals from separate halves of the recording.

        They have another form where they can, so that no law leans on the wiggles of a high degree:
        an actuator with kinks if that predicts as well, or else the lowest plausible degree.
        """
        screen = self._screen
        best = screen.fit(self._best.terms)
        noise = self.noise(best)
        structures, curve = (self._best.structure, self._plainer), Curve()
        if any(len(term) > 1 and term[-1].signal == "u" for term in best.terms):
            kinks = fit_curve(best, self.u, self.y, screen.rows, noise)
            structure = self._best.structure._replace(degree=3)
            bent = Screen(kinks.of(self.u), self.y, structure, self.latency)
            if bent.candidates([structure])[0].error < AS_GOOD * self._best.error:
                screen, structures, curve = bent, (structure, structure), kinks
        ridge = (noise * response_time(best) / MOVE) ** 2
        return [Simulator(best, noise)] + [
            Simulator(_rival(screen, structure, half, ridge), noise, lag, curve, shaken=False)
            for structure, half, lag in zip(structures, HALVES, (LEAD, LAG), strict=True)
        ]

    @cached_property
    def unexplained(self) -> float:
        """The held-out error over that of a model without the command, where it helps most."""
        alone = self._screen.select(self._best.structure._replace(command_lags=0))
        errors = [self._screen.held_out_errors(terms) for terms in (self._best.terms, alone)]
        known, unknown = (np.clip(e, 1e-5, np.nanstd(self.y)) for e in errors)
        return float(np.min(known / unknown))

    def _screened(self, options: Options) -> tuple[Screen, list[Candidate]]:
        pinned = max(options.order or 1, options.command_lags or 1)
        past = longest_past(self.u, self.y, max(LAGS[-1], pinned) + self.latency)
        if past < pinned:
            raise FitError(
                f"the recording is too short, or has too many gaps, for {pinned} lags. "
                f"Record for longer, or use at most {past}."
            )
        structures = [
            Structure(min(lags, past), options.command_lags or min(lags + self.latency, past), d)
            for lags in ([options.order] if options.order else LAGS)
            for d in ([options.degree] if options.degree else DEGREES)
        ]
        screen = Screen(self.u, self.y, structures[-1], self.latency)
        return screen, screen.candidates(structures)


def _rival(screen: Screen, structure: Structure, half: range, ridge: float) -> Polynomial:
    """Fit with every lag of the command, so rivals disagree where the recording says little."""
    terms = screen.select(structure, half)
    spare = [(v,) for v in commands(structure.command_lags) if (v,) not in terms]
    return screen.fit(terms + spare, half, np.repeat([0.0, ridge], [len(terms), len(spare)]))


def _simplest(candidates: list[Candidate], tolerance: float) -> Candidate:
    """Return the best candidate of the lowest degree that comes within `tolerance` of the best."""
    enough = tolerance * min(candidate.error for candidate in candidates)
    close = (candidate for candidate in candidates if candidate.error <= enough)
    return min(close, key=lambda c: (c.structure.degree, c.error * 1.0005 ** len(c.terms)))


def oversampling(u: Array, y: Array) -> int:
    """Return by what factor the sample time should grow: 1 unless the plant is far slower."""
    latency = estimate_latency(u, y)
    past = longest_past(u, y, LAGS[-1] + latency)
    structure = Structure(min(past, LAGS[-1]), past, 1)
    screen = Screen(u, y, structure, latency)
    samples = response_time(screen.fit(screen.select(structure)))
    return math.ceil(samples / WELL_SAMPLED) if samples > OVERSAMPLED else 1
