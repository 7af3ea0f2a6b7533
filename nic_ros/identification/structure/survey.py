"""What least squares can tell of a recording, whatever model the user then asks for."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from nic_ros.errors import FitError
from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.dither import bandwidth, dithered
from nic_ros.identification.preprocess.scaling import Scaled, rail_bounds
from nic_ros.identification.structure.basis import Structure, estimate_latency, longest_past
from nic_ros.identification.structure.screening import WINDOWS, Candidate, Screen
from nic_ros.identification.validation.forecast import forecast, rms, usual_size
from nic_ros.model.polynomial import Polynomial, Term

LAGS = (1, 2, 4, 8, 14)
DEGREES = (1, 2, 3, 5, 7)
TIE = 1.02  # a lower degree wins unless its errors are larger by more than this
FULL_BAND = 0.25  # cycles a sample: a command that reaches this shows all that matters
EVIDENCE = 25.0  # a chi-square
FREE_RUN = 2000  # samples
STABLE = 0.4  # the better free runs of a stable plant are off by less than this share of its spread


class Survey:
    """The structures that could fit a recording, and the best of them with nothing pinned."""

    def __init__(self, scaled: Scaled, dither: bool = True) -> None:
        self.scaled, u, y = scaled, scaled.u, scaled.y
        rough = dithered(u, y) if dither else None
        self.smooth = rough is not None
        self.bandwidth = FULL_BAND if rough is None else bandwidth(u)
        self.u, self.y = u if rough is None else rough, y
        self.latency = estimate_latency(self.u, y)
        self.screen, self.candidates = self._screened(Options())
        self.best = simplest(self.candidates, TIE)

    def terms(self, options: Options) -> tuple[Term, ...]:
        """Return the best terms within what the user pinned."""
        if not (options.order or options.command_lags or options.degree):
            return self.best.terms
        return simplest(self._screened(options)[1], TIE).terms

    def noise(self, one_step: Polynomial) -> float:
        """Return the usual size of this polynomial's errors."""
        rows = self.screen.rows[self.screen.rows >= one_step.past - 1]
        errors = one_step.evaluate(self.u, self.y, rows) - self.y[rows + 1]
        return usual_size(errors[~np.isnan(errors)])

    @cached_property
    def unexplained(self) -> float:
        """The held-out error over that of a model without the command, where it helps most."""
        alone = self.screen.select(self.best.structure._replace(command_lags=0))
        linear = simplest(self.candidates, math.inf).terms  # which one odd stretch cannot upset
        errors = [self.screen.held_out_errors(terms) for terms in (self.best.terms, linear, alone)]
        best, plain, unknown = (np.clip(e, 1e-5, np.nanstd(self.y)) for e in errors)
        ratios = np.minimum(best, plain) / unknown
        # Long windows are few, so one can gain by luck. Single steps must show the command too.
        evident = -2 * len(self.screen.rows) * np.log(ratios[0]) > EVIDENCE
        return float(ratios.min() if evident else ratios[0])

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
        candidates = screen.candidates(structures)
        if self.smooth:  # slow effects earn little in one step, so ask less too
            candidates += screen.candidates(structures, price=0.5)
        return screen, self._with_free_runs(screen, candidates)

    def _with_free_runs(self, screen: Screen, candidates: list[Candidate]) -> list[Candidate]:
        """Count a long free run as one more window, if the plant is stable enough to have one.

        Short windows miss a term that fits well and yet sends a simulation astray.
        """
        u, y = self.scaled.u[:FREE_RUN], self.scaled.railed_y[:FREE_RUN]
        bounds = rail_bounds(self.scaled.y_range, self.scaled.rails)
        errors = {
            terms: min(rms(forecast(screen.fit(terms), u, y, None, bounds) - y), 1.0) + 1e-5
            for terms in {candidate.terms for candidate in candidates}
        }
        if not np.quantile(list(errors.values()), 0.25) < STABLE * np.nanstd(self.y):
            return candidates
        best = min(errors.values())
        share = 1 / len(WINDOWS)
        return [c._replace(error=c.error * (errors[c.terms] / best) ** share) for c in candidates]


def simplest(candidates: list[Candidate], tolerance: float) -> Candidate:
    """Return the best candidate of the lowest degree that comes within `tolerance` of the best."""
    enough = tolerance * min(candidate.error for candidate in candidates)
    close = (candidate for candidate in candidates if candidate.error <= enough)
    return min(close, key=lambda c: (c.structure.degree, c.error * 1.0005 ** len(c.terms)))
