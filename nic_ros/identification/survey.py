"""What least squares can tell of a recording, whatever model the user then asks for."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from nic_ros.errors import FitError
from nic_ros.identification.forecast import usual_size
from nic_ros.identification.linear_design import response_time
from nic_ros.identification.options import Options
from nic_ros.identification.rehearsal import Simulator
from nic_ros.identification.screening import Screen
from nic_ros.identification.structure import Structure, estimate_latency, longest_past
from nic_ros.model.polynomial import Array, Polynomial, Term

LAGS = (1, 2, 4, 8, 14)
DEGREES = (1, 2, 3, 5, 7)
LEAD, LAG = -0.15, 0.2  # how early and how late the rival simulators' commands act, in samples
OVERSAMPLED = 80  # a response of more samples than this calls for a longer sample time
WELL_SAMPLED = 25


class Survey:
    """The best structure with nothing pinned, and simulators made from it."""

    def __init__(self, u: Array, y: Array) -> None:
        self.u, self.y = u, y
        self.latency = estimate_latency(u, y)
        self._screen, structures = self._candidates(Options())
        self._structure, self._terms = self._screen.best(structures)

    def terms(self, options: Options) -> list[Term]:
        """Return the best terms within what the user pinned."""
        if not (options.order or options.command_lags or options.degree):
            return self._terms
        screen, structures = self._candidates(options)
        return screen.best(structures)[1]

    def noise(self, one_step: Polynomial) -> float:
        """Return the usual size of this polynomial's errors."""
        rows = self._screen.rows[self._screen.rows >= one_step.past - 1]
        errors = one_step.evaluate(self.u, self.y, rows) - self.y[rows + 1]
        return usual_size(errors[~np.isnan(errors)])

    @cached_property
    def simulators(self) -> list[Simulator]:
        """The best fit, and two rivals from separate halves of the recording.

        The rivals keep every lag, so they disagree wherever the recording says little.
        """
        screen = self._screen
        best = screen.fit(self._terms)
        noise = self.noise(best)
        rivals = [
            Simulator(screen.fit(screen.select(self._structure, half, True), half), noise, lag)
            for half, lag in (((0, 2), LEAD), ((1, 3), LAG))
        ]
        return [Simulator(best, noise), *rivals]

    @cached_property
    def unexplained(self) -> float:
        """The held-out error over that of a model without the command, where it helps most."""
        alone = self._screen.select(self._structure._replace(command_lags=0))
        errors = [self._screen.held_out_errors(terms) for terms in (self._terms, alone)]
        known, unknown = (np.clip(e, 1e-5, np.nanstd(self.y)) for e in errors)
        return float(np.min(known / unknown))

    def _candidates(self, options: Options) -> tuple[Screen, list[Structure]]:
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
        return Screen(self.u, self.y, structures[-1], self.latency), list(dict.fromkeys(structures))


def oversampling(u: Array, y: Array) -> int:
    """Return by what factor the sample time should grow: 1 unless the plant is far slower."""
    latency = estimate_latency(u, y)
    past = longest_past(u, y, LAGS[-1] + latency)
    structure = Structure(min(past, LAGS[-1]), past, 1)
    screen = Screen(u, y, structure, latency)
    samples = response_time(screen.fit(screen.select(structure)))
    return math.ceil(samples / WELL_SAMPLED) if samples > OVERSAMPLED else 1
