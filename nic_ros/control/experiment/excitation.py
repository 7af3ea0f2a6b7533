"""Test signals. Each yields one level a sample, for ever, between 0 (u_min) and 1 (u_max)."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterator

_STRATA = 8
_TONES = 24
_CREST = 2.2  # a multisine's peak over its RMS; the few samples beyond it are clipped


def steps(shortest: float, longest: float, seed: int) -> Iterator[float]:
    """Hold random levels for `shortest` to `longest` samples.

    The dwell is log-uniform, so each time scale gets as many steps as any other. The levels
    come in shuffled rounds, one from each eighth of the range, so a short run covers it too.
    """
    rng = random.Random(seed)
    while True:
        for stratum in rng.sample(range(_STRATA), _STRATA):
            dwell = shortest * (longest / shortest) ** rng.random()
            yield from itertools.repeat((stratum + rng.random()) / _STRATA, max(1, round(dwell)))


def multisine(lowest: float, highest: float, seed: int, offset: float = 0.0) -> Iterator[float]:
    """Add sines of random phase, log-spaced from `lowest` to `highest` cycles a sample.

    `offset` lowers them by that share of their spacing, so that two signals share no tone.
    """
    rng = random.Random(seed)
    places = ((k - offset) / (_TONES - 1) for k in range(_TONES))
    tones = [(math.tau * lowest * (highest / lowest) ** x, math.tau * rng.random()) for x in places]
    amplitude = 0.5 / (_CREST * math.sqrt(_TONES / 2))
    for t in itertools.count():
        level = 0.5 + amplitude * sum(math.sin(speed * t + phase) for speed, phase in tones)
        yield min(max(level, 0.0), 1.0)


def chirp(lowest: float, highest: float, sweep: float, offset: float = 0.0) -> Iterator[float]:
    """Sweep from `lowest` to `highest` cycles a sample in `sweep` samples, then back, and so on.

    The frequency changes exponentially, so each octave gets the same time. A signal with an
    `offset` starts that share of the way up, and goes on from `lowest` once it passes `highest`.
    """
    phase = 0.0
    for t in itertools.count():
        yield 0.5 + 0.5 * math.sin(phase)
        progress = offset + 1 - abs(t / sweep % 2 - 1)
        progress -= progress > 1
        phase += math.tau * lowest * (highest / lowest) ** progress
