"""From scaled signals to the terms of each sensor's equation."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nic_ros.errors import FitError
from nic_ros.identification.options import Options
from nic_ros.identification.preprocess.scaling import Scaled
from nic_ros.identification.structure.coupling import modelled
from nic_ros.identification.structure.criterion import STATE_PRICE, tie
from nic_ros.identification.structure.dead_zone import with_dead_zones
from nic_ros.identification.structure.dictionary import DEGREE, Structure
from nic_ros.identification.structure.excitation import is_brief, is_smooth
from nic_ros.identification.structure.features import with_features
from nic_ros.identification.structure.forecast import Equation
from nic_ros.identification.structure.noise_filter import DRIFT
from nic_ros.identification.structure.periods import with_exact_periods
from nic_ros.identification.structure.rows import longest_past
from nic_ros.identification.structure.selection import Candidate, Selection
from nic_ros.identification.structure.simulation_error import FreeRuns
from nic_ros.identification.structure.stepwise import NOISE_FLOOR
from nic_ros.identification.threads import side_by_side
from nic_ros.model.polynomial import levels_in

ORDERS = (1, 2, 3, 4, 6, 8)
_Z = np.exp(1j * np.geomspace(0.05, 0.8, 10))  # where a loop crosses over
_SCORE = attrgetter("score")


class Selected(NamedTuple):
    scaled: Scaled  # with the effective commands
    fits: dict[int, Candidate]  # by column: the outputs, and the measured signals that are states

    @property
    def equations(self) -> dict[int, Equation]:
        return {i: fit.equation(self.scaled.u, self.scaled.y) for i, fit in self.fits.items()}


def search(scaled: Scaled, outputs: int, options: Options) -> Selected:
    structures = modelled(scaled.u, scaled.y, outputs)
    if options.degree != 1 and not is_brief(scaled.u):
        structures = with_features(scaled, structures, outputs)
    found = side_by_side(lambda structure: best_equation(scaled, structure, options), structures)
    fits = {fit.structure.column: fit for fit in found}
    if options.method == "auto":
        scaled, fits = with_dead_zones(scaled, fits)
    return Selected(scaled, fits)


def best_equation(scaled: Scaled, structure: Structure, options: Options) -> Candidate:
    brief = is_brief(scaled.u)  # a few steps show no more than a line of the third order
    degree = options.degree or (1 if brief else DEGREE)
    structure = structure._replace(degree=degree, command_lags=options.command_lags)
    orders = _orders(scaled, structure, options.order or (3 if brief else ORDERS[-1]), options)
    selection = Selection(scaled.u, scaled.y, scaled.zeros, orders[-1].past)
    if brief and degree == 1:
        return selection.with_own_noise(min(_process_models(selection, orders), key=_SCORE))
    best = _least_criterion(selection, orders, scaled)
    # Smooth commands leave most to a free run. That is the plant's alone only in open loop.
    smooth = any(is_smooth(scaled.u[:, j]) for j in structure.latencies)
    alone = not (best.structure.sensors or structure.fed_back)
    return _for_a_free_run(selection, best, orders, scaled) if smooth and alone else best


def _least_criterion(
    selection: Selection, orders: Sequence[Structure], scaled: Scaled
) -> Candidate:
    """Find the order, and then change one thing in the structure at a time."""
    structure = orders[0]
    fits = _descent(selection, orders[1:] or orders)
    fits = [with_exact_periods(selection, best := min(fits, key=_SCORE), scaled), *fits]

    def change(**parts: Any) -> Candidate:
        fits.append(selection.best(best.structure._replace(**parts), best))
        return min(fits, key=_SCORE)

    best = min(fits, key=_SCORE)
    if structure.angles:
        best = change(features=tuple(f for f in best.structure.features if f.shape != "sin"))
    others = tuple(k for k in range(scaled.y.shape[1]) if k != structure.column)
    if best.structure.order > 2 and others != structure.sensors:  # own lags may stand in for those
        best = change(order=2, sensors=others)
    # The errors' colour may have been taken for one more lag, or for a curve.
    *lower, order = (own.order for own in orders if own.order <= best.structure.order)
    for fewer, drift in [*product(lower[-1:], (0.0, DRIFT)), (order, DRIFT)]:
        best = change(order=fewer, drift=drift)
    if best.error < 10 * NOISE_FLOOR:  # with no noise, many long equations are exact
        fits.append(selection.best(orders[0], None))
    best = change(degree=1, features=())
    fits += _sooner(selection, best, orders)
    best = _missing_no_lag(selection, fits)
    fits[:] = [best := selection.fit(best.structure, best.terms, best.noise_filter)]
    for column in sorted(levels_in(best.terms)):
        kept = [term for term in best.terms if column not in levels_in([term])]
        most = 1.01 if best.structure.drift else 2.0  # a drift hides most of what a level does
        if selection.fit(best.structure, kept, best.noise_filter).error < most * best.error:
            best = change(levelless=best.structure.levelless | {column})
    return best


def _descent(selection: Selection, structures: Iterable[Structure]) -> list[Candidate]:
    """Return fits of these structures, until two in a row gain nothing."""
    fits: list[Candidate] = []
    for structure in structures:
        fits.append(selection.best(structure, fits[-1] if fits else None))
        if min(map(_SCORE, fits)) < min(map(_SCORE, fits[-2:])):
            break
    return fits


def _sooner(selection: Selection, fit: Candidate, orders: Sequence[Structure]) -> list[Candidate]:
    """Try shorter latencies, and one more lag with each: a slow start can go unseen.

    Under a smooth command, older samples stand in for the newest, so fewer are tried too.
    Adaptation can add a sample or two of latency and take none away, so there those are priced as
    states. Under feedback a drift stands in for a lag; but a newer command also tells of the noise,
    so one sample less must do.
    """
    u, own, fed_back = selection.u, fit.structure, fit.structure.fed_back
    smooth = {j: n for j, n in own.latencies.items() if is_smooth(u[:, j])}
    late = own.latencies if fed_back and own.drift else smooth
    most = min(max(late.values(), default=0), 1 if fed_back else 16)
    n = [other.order for other in orders].index(own.order)
    near = [own._replace(order=other.order) for other in orders[n : n + 2]]
    near += [
        own._replace(order=other.order, narrow=True)
        for other in orders[max(n - 1, 0) : n + 1]
        if smooth
    ]
    fits, scores = [], [fit.score]
    for less in sorted({min(n, most) for n in (0, *ORDERS, 12, 16)}) if late else ():
        sooner = own.latencies | {j: max(n - less, 0) for j, n in late.items()}
        found = [selection.best(other._replace(latencies=sooner), fit) for other in near]
        bonus = STATE_PRICE * min(less, 2) * bool(smooth)
        fits += [other._replace(score=other.score - bonus) for other in found]
        scores.append(min(map(_SCORE, found)) - bonus)
        if min(scores) < min(scores[-2:]):
            break
    return fits


def _missing_no_lag(selection: Selection, fits: Sequence[Candidate]) -> Candidate:
    """Return the best fit that responds as the likeliest does: a noise filter can hide a lag."""

    def response(fit: Candidate) -> NDArray[np.complex128]:
        slopes = fit.equation(selection.u, selection.y).polynomial.linear_part().items()
        count = selection.u.shape[1]
        pushes, poles = np.zeros((count + selection.y.shape[1], len(_Z)), complex), _Z.copy()
        for v, slope in slopes:
            if (v.signal, v.column) == ("y", fit.structure.column):
                poles -= slope * _Z**v.shift
            else:
                pushes[v.column + count * (v.signal == "y")] += slope * _Z**v.shift
        return np.asarray(pushes / poles)

    def likelihood(fit: Candidate) -> float:
        """Other sensors' lags keep their price: own ones can stand in for them, and hide none."""
        own = fit.structure._replace(sensors=())
        return fit.score - 0.9 * STATE_PRICE * (own.lags + own.drift / 2)

    wanted = response(min(fits, key=likelihood))

    def is_alike(fit: Candidate) -> bool:
        gaps, sizes = (np.linalg.norm(a, axis=0) for a in (response(fit) - wanted, wanted))
        white = max(map(abs, fit.noise_filter.taps)) < 0.3 and not fit.structure.drift
        return white or bool(np.all(gaps <= (0.15 if fit.structure.drift else 0.4) * sizes))

    return _shortest_of_the_best(list(filter(is_alike, fits)) or fits[:1])


def _shortest_of_the_best(fits: Sequence[Candidate]) -> Candidate:
    """Breiman's standard-error rule: of the fits that the data cannot tell apart, the simplest."""
    best = min(fits, key=_SCORE)
    tied = (fit for fit in fits if fit.score <= best.score + tie(best.evidence))
    return min(tied, key=lambda fit: (len(fit.terms), fit.score))


def _process_models(selection: Selection, orders: Sequence[Structure]) -> list[Candidate]:
    """Return lines that follow the recording by themselves. A filter takes a few steps for noise.

    A slow start passes for a latency, so shorter ones are tried too, at a price.
    """
    tested, fits = orders[0].latencies, []
    shorter = {round(n * share) for n in tested.values() for share in (0.3, 0.6, 1.0)}
    for own, less, integrates in product(orders, {0} | shorter, (False, True)):
        sooner = {j: max(n - less, 0) for j, n in tested.items()}
        levelless = frozenset([own.column] * integrates)
        fit = selection.simulated(own._replace(latencies=sooner, levelless=levelless))
        fits.append(fit._replace(score=fit.score + 1.5 * STATE_PRICE * bool(less)))
    return fits


def _for_a_free_run(
    selection: Selection, fit: Candidate, orders: Sequence[Structure], scaled: Scaled
) -> Candidate:
    """Where an equation cannot follow the recording by itself, try one that is grown to do so."""
    runs = FreeRuns(selection, scaled, fit.structure.column)
    if (plain := runs.run(fit)).miss < 0.1 * np.nanstd(scaled.y[:, fit.structure.column]):
        return fit
    lines = sorted(
        _process_models(selection, [own._replace(features=()) for own in orders[:3]]), key=_SCORE
    )
    firsts = {line.structure.order: line for line in reversed(lines)}.values()
    best = min(
        (runs.grown(runs.run(selection.with_own_noise(line))) for line in firsts),
        key=attrgetter("cost"),
    )
    return selection.with_own_noise(best.fit) if best.cost < plain.cost - 2 * STATE_PRICE else fit


def _orders(scaled: Scaled, structure: Structure, most: int, options: Options) -> list[Structure]:
    """Return the structure at each order that the recording has rows for."""
    wanted = [structure._replace(order=n) for n in (*(n for n in ORDERS if n < most), most)]
    past = longest_past(scaled.u, scaled.y, wanted[-1].past, structure.signals)
    if past < (pinned := max(options.order or 1, options.command_lags or 1)):
        raise FitError(
            f"the recording is too short, or has too many gaps, for {pinned} lags. "
            f"Record for longer, or use at most {past}."
        )
    return [own for own in wanted if own.past <= past] or [wanted[0]._replace(command_lags=past)]
