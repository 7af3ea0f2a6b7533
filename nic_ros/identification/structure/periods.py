"""Finding the periods of an angle, in whatever unit, each as cycles in the recorded range."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.dictionary import wave
from nic_ros.identification.structure.projection import Projection
from nic_ros.identification.structure.selection import Candidate, Selection
from nic_ros.model.factors import WAVES, Feature
from nic_ros.model.polynomial import Factor, Term, Variable, has_shape, product

CYCLES = np.concatenate([np.arange(0.25, 12, 0.25), np.arange(12, 60, 0.5)])
FEWEST_CYCLES = 0.9  # with fewer the periodogram has no peak, and only a whole turn is proposed
TURNS = (2 * math.pi, 360.0)


def periods(
    selection: Selection, fit: Candidate, scaled: Scaled, factors: Sequence[Term]
) -> list[float]:
    """Return the periods in a fit's errors, by a periodogram.

    A wave may be a force, or multiply one of `factors` as an inertia does.
    """
    i, found = fit.structure.column, list[float]()
    if np.nanstd(np.diff(scaled.y[:, i])) > 0.4 * np.nanstd(scaled.y[:, i]):
        return []  # an angle takes many samples to turn

    def waves(*cycles: float) -> list[Term]:
        own = [Feature.of(s, {Variable("y", 0, i): math.pi * c}) for c in cycles for s in WAVES]
        return [product(f, *by) for f in own for by in ((), *factors)]

    for _ in range(3):
        projection = Projection(selection, fit)
        gains = np.concatenate(
            [projection.gains(list(map(waves, p))) for p in np.split(CYCLES, 11)]
        )
        if gains.max() < 4 * selection.price:
            break
        peak = float(CYCLES[gains.argmax()])
        best = minimize_scalar(
            lambda cycles, own=projection: -own.gain(waves(cycles)),
            bounds=(peak - 0.25, peak + 0.25),
            options={"xatol": 1e-3},
        ).x
        if found:  # one shaft turns all of a sensor's waves
            ratio = round(max(best, found[0]) / min(best, found[0]))
            likely = [found[0] * (ratio if best > found[0] else 1 / ratio)]
        else:
            likely = [best]
        likely = [cycles for cycles in likely if cycles > FEWEST_CYCLES]
        turns = whole_turns(scaled, i) if peak < 1.5 and not found else []
        if not (
            near := [c for c in turns + likely if projection.gain(waves(c)) > 0.8 * gains.max()]
        ):
            break
        found.append(cycles := near[0])
        more = waves(cycles, 2 * cycles, 3 * cycles)
        fit = selection.fit(fit.structure, [*fit.terms, *more], fit.noise_filter, steps=4)
    return list(dict.fromkeys(found))


def whole_turns(scaled: Scaled, i: int) -> list[float]:
    """Return the turns in a sensor's range, in each unit in which those are a quarter or more."""
    wrap = scaled.wraps[i]
    cycles = (2 * scaled.y_ranges[i].half / turn for turn in ([wrap] if wrap else TURNS))
    return [c for c in cycles if c > 0.25 and (wrap or c < 4)]


def with_exact_periods(selection: Selection, fit: Candidate, scaled: Scaled) -> Candidate:
    """Stretch each sensor's periods to suit the chosen terms, and round them if that suits too."""
    firsts = {v.column: rate for angle in fit.structure.angles[::-1] for v, rate in angle.items()}
    for i, rate in firsts.items() if any(has_shape(t, *WAVES) for t in fit.terms) else ():
        cycles = rate / math.pi

        def refit(by: float, i: int = i, fit: Candidate = fit) -> Candidate:
            terms = [product(*_stretched(term, i, by, scaled)) for term in fit.terms]
            features = _stretched(fit.structure.features, i, by, scaled)
            own = fit.structure._replace(
                features=tuple(f for f in features if isinstance(f, Feature))
            )
            return selection.fit(own, terms, fit.noise_filter)

        if cycles > FEWEST_CYCLES:
            bounds = max(cycles - 0.3, FEWEST_CYCLES) / cycles, (cycles + 0.3) / cycles
            options = {"xatol": 1e-4 / cycles}
            by = minimize_scalar(lambda by: refit(by).error, bounds=bounds, options=options).x
            free, exact = refit(by), refit(_rounded(by * cycles, scaled, i) / cycles)
            near = abs(_rounded(by * cycles, scaled, i) - by * cycles) < 0.025
            best = exact if near or exact.score < free.score + 2 * selection.price else free
            fit = fit if best.terms == fit.terms else selection.best(best.structure, best)
    return fit


def _stretched(factors: Sequence[Factor], i: int, by: float, scaled: Scaled) -> list[Factor]:
    return [
        wave(f.shape, {v: w * (by if v.column == i else 1) for v, w in f.weights}, scaled.zeros)
        if isinstance(f, Feature) and f.shape in WAVES and abs(by - 1) > 1e-11
        else f
        for f in factors
    ]


def _rounded(cycles: float, scaled: Scaled, i: int) -> float:
    """Return the likeliest period within a quarter cycle: a whole part of a turn, or a power of 2.

    Only an exact period holds a million turns from the recording.
    """
    width, wrap = 2 * scaled.y_ranges[i].half, scaled.wraps[i]
    likely = [(max(round(cycles * turn / width), 1), turn) for turn in ([wrap] if wrap else TURNS)]
    count = 2.0 ** round(math.log2(width / cycles))
    likely += [(2, 2 * count)] * (not wrap and (0.25 <= count <= 1 or count >= 256))
    near = (n * width / turn for n, turn in sorted(likely) if wrap or n <= CYCLES[-1])
    return next((c for c in near if abs(c - cycles) <= 0.25), cycles)
