"""The terms that are offered to one sensor's equation, for its change y[t+1] - y[t].

A sensor enters by its level y[t] and by its speeds y[t] - y[t-1], ..., so an equation that takes no
level is an exact integrator. Products grow from the terms already chosen, a factor at a time, as in
Friedman's multivariate adaptive regression splines (1991).
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nic_ros.model.factors import WAVES, Feature
from nic_ros.model.polynomial import (
    Array,
    Factor,
    Term,
    Variable,
    commands,
    has_shape,
    levels_in,
    moved,
    product,
    samples_in,
)

DEGREE, MIXED_DEGREE = 7, 5  # of one factor's power, and of a product of several


class Structure(NamedTuple):
    """What an equation may read."""

    column: int
    latencies: dict[int, int]  # for each command: how many of u[t], u[t-1], ... have no effect
    sensors: tuple[int, ...] = ()  # the others that act on it
    fed_back: bool = False  # whether one of those commands answered the sensors
    order: int = 1
    degree: int = DEGREE
    command_lags: int | None = None  # u[t] and older; by default, the order past the latency
    narrow: bool = False  # only two samples of each command
    drift: float = 0.0  # of its noise filter
    features: tuple[Feature, ...] = ()  # besides the speeds; a sine stands for its angle
    levelless: frozenset[int] = frozenset()  # the sensors whose level is no factor

    def taps(self, j: int) -> list[Variable]:
        """Return the samples of a command that may act, with one for a fractional latency."""
        count = self.command_lags or self.latencies[j] + (2 if self.narrow else self.order + 1)
        return commands(count, j)[min(self.latencies[j], count - 1) :]

    @property
    def past(self) -> int:
        return max([self.order, *(1 - self.taps(j)[-1].shift for j in self.latencies)])

    @property
    def lags(self) -> float:
        """Those that are paid for. The loop keeps two of every other sensor, which count as one."""
        own = min(self.order, 2 + self.order / 2)  # one that needs a fifth may well need a sixth
        return own + max(own - 1, 1) * len(self.sensors)

    @property
    def signals(self) -> int:
        return max(len(self.latencies) + len(self.sensors), 1)

    @property
    def angles(self) -> list[dict[Variable, float]]:
        return [dict(f.weights) for f in self.features if f.shape == "sin"]


def wave(shape: str, weights: Mapping[Variable, float], zeros: Array) -> Feature:
    """Return a sine or a cosine whose angle is 0 where the sensors read 0, at scaled `zeros`."""
    # Rounded, and with a first weight above 0, so that one angle is always spelt one way.
    kept = {v: float(f"{w:.13g}") for v, w in sorted(weights.items()) if abs(w) > 1e-9}
    sign = np.sign(next(iter(kept.values()), 0.0))
    offset = -sum(w * zeros[v.column] for v, w in kept.items())
    return Feature.of(shape, {v: sign * w for v, w in kept.items()}, sign * offset)


class Dictionary:
    """`linear` are the terms that a search starts from, and `factors` what it multiplies by."""

    def __init__(self, structure: Structure, u: Array, y: Array, zeros: Array) -> None:
        self._structure, self._zeros, self._commands = structure, zeros, u.shape[1]
        self._turning = {v.column for angle in structure.angles for v in angle}
        self._taps = {v for j in structure.latencies for v in structure.taps(j)}
        acting = structure.column, *structure.sensors
        levels = [Variable("y", 0, k) for k in range(y.shape[1]) if k not in structure.levelless]
        series: list[Sequence[Factor]] = [_speeds(y, k, structure.order - 1) for k in acting]
        series += map(structure.taps, structure.latencies)
        # Newest first, so that collinear old ones drop out.
        lags = sorted((pair for one in series for pair in enumerate(one)), key=lambda p: p[0])
        # Beside its level, an angle's waves would fit any curve. Only a spring to another needs it.
        sprung = [
            v
            for v in levels
            if v.column in acting and (acting[1:] or v.column not in self._turning)
        ]
        self.linear: list[Term] = [(), *((v,) for v in sprung), *((f,) for _, f in lags)]

        recent = max(structure.order // 2, 1)  # speeds that may be factors, beside three commands
        plain: list[Factor] = [*levels]
        plain += [f for lag, f in lags if lag < (3 if isinstance(f, Variable) else recent)]
        plain += [f for k in range(y.shape[1]) for f in _speeds(y, k, 1) if k not in acting]
        waves = [(wave(shape, angle, zeros),) for angle in structure.angles for shape in WAVES]
        factors: list[Term] = [(f,) * n for f in plain for n in (1, 2, 3)[: 2 + (len(series) < 6)]]
        factors += [
            *waves,
            *(t for a in waves[::2] for b in waves[::2] for t in self.products(a, b)),
        ]
        factors += [(f,) for f in structure.features if f.shape not in WAVES]
        self.factors = self.allowed(factors)

    def products(self, term: Term, factor: Term) -> list[Term]:
        """Return the product. That of two waves is made of waves of their sum and difference."""
        whole = product(*term, *factor)
        waves = [f for f in whole if isinstance(f, Feature) and f.shape in WAVES]
        if len(waves) < 2:
            return [whole]
        rest, (a, b) = [f for f in whole if f not in waves], (dict(f.weights) for f in waves)
        angles = [{v: a.get(v, 0.0) + sign * b.get(v, 0.0) for v in a | b} for sign in (1, -1)]
        found = (wave(shape, angle, self._zeros) for angle in angles for shape in WAVES)
        return [product(*rest, f) for f in found if len({v.shift for v, _ in f.weights}) == 1]

    def may_multiply(self, terms: Sequence[Term]) -> NDArray[np.bool_]:
        """Rule out at once most products of these terms and `factors` that are not allowed."""

        def traits(term: Term) -> tuple[int, int, int]:
            command = next((v.column + 1 for v in samples_in(term) if v.signal == "u"), 0)
            return len(term), command, hash(term[0]) if len(set(term)) == 1 else 0

        a, b = (
            np.array(list(map(traits, t)), np.int64).reshape(-1, 3).T for t in (terms, self.factors)
        )
        (degree, command, base), (degrees, commands, bases) = a[..., None], b
        short = (degree + degrees <= min(MIXED_DEGREE, self._structure.degree)) | (base == bases)
        return np.asarray(short & ((command == commands) | (command * commands == 0)))

    def near(self, terms: Iterable[Term]) -> list[Term]:
        """Return the lone factors, and these terms a sample off: whole, or in their commands."""
        found: list[Term] = [factor for factor in self.factors if len(factor) == 1]
        for term in (term for term in terms if term not in self.linear):
            for u, y in ((-1, -1), (1, 1), (-1, 0), (1, 0))[
                : 2 if has_shape(term, "excess") else 4
            ]:
                by = {"u": u, "y": y}
                later = {v: v._replace(shift=v.shift + by[v.signal]) for v in samples_in(term)}
                found.append(moved(term, later.__getitem__))
        # Linear tests miss a first small effect, and a weak command behind another's curve.
        latencies = self._structure.latencies
        soonest = dict.fromkeys(range(self._commands), min(latencies.values(), default=0))
        firsts = soonest | {j: max(n - 1, 0) for j, n in latencies.items()} if latencies else {}
        last = self._structure.past - 1
        return [
            *((Variable("u", -min(n, last), j),) for j, n in firsts.items()),
            *self.allowed(found),
        ]

    def allowed(self, terms: Iterable[Term]) -> list[Term]:
        return [term for term in dict.fromkeys(terms) if self._allows(term)]

    def _allows(self, term: Term) -> bool:
        """No term has two different commands, so each can be inverted through its own curve.

        An older level enters through the speeds: clamped, its powers would cancel no more.
        """
        own, read = self._structure, samples_in(term)
        shapes = [f.shape for f in term if isinstance(f, Feature) and f.shape != "clip"]
        degree = 1 if "excess" in shapes else DEGREE + 1 if len(set(term)) == 1 else MIXED_DEGREE
        return (
            len(term) <= min(degree, own.degree)
            and len({v.column for v in read if v.signal == "u"}) < 2
            and all(v in self._taps if v.signal == "u" else -own.order < v.shift <= 0 for v in read)
            and all(f.shift == 0 for f in term if isinstance(f, Variable) and f.signal == "y")
            and not levels_in([term]) & (own.levelless | self._turning)
            and len(set(shapes)) == len(shapes)
            and {"sin" if s == "cos" else s for s in shapes} <= {f.shape for f in own.features}
        )


def _speeds(y: Array, column: int, count: int) -> list[Feature]:
    """Return y[t] - y[t-1] and older ones, as shares of the fastest that was recorded."""
    rate = 1 / (np.nan_to_num(np.abs(np.diff(y[:, column]))).max() + 1e-12)
    pairs = ((Variable("y", -n, column), Variable("y", -n - 1, column)) for n in range(count))
    return [Feature.of("clip", {newer: rate, older: -rate}) for newer, older in pairs]
