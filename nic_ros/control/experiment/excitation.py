"""Test signals. Each yields one level a sample, for ever, between 0 (u_min) and 1 (u_max)."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Iterator

_STRATA = 8
_TONES = 24
_CREST = 2.2  # a multisine's peak over its RMS; the few samples beyond it are clipped


def steps(
    shortest: float, longest: float, seed: int, may_go_on: Callable[[float], bool] = lambda _: True
) -> Iterator[float]:
    """Hold random levels for `shortest` to `longest` samples, or until one may not go on.

    The dwell is log-uniform, so each time scale gets as many steps as any other. The levels
    come in shuffled rounds, one from each eighth of the range, so a short run covers it too.
    The first round is quick: under one long step, steering would take any drift for its effect.
    """
    rng = random.Random(seed)
    for ratio in itertools.chain(
        [math.sqrt(longest / shortest)], itertools.repeat(longest / shortest)
    ):
        for stratum in rng.sample(range(_STRATA), _STRATA):
            dwell = shortest * ratio ** rng.random()
            level = (stratum + rng.random()) / _STRATA
            if may_go_on(level):
                yield from itertools.repeat(level, least := max(1, round(shortest)))
                yield from itertools.takewhile(may_go_on, [level] * (round(dwell) - least))


def sweep(start: float, margin: float, samples: float, seed: int) -> Iterator[float]:
    """Glide from `start` to random levels that keep a `margin` from 0 and 1, from rest to rest.

    The whole way from 0 to 1 takes `samples`. As for any mass, a quarter of it takes half as long.
    """
    for level in steps(1, 1, seed):
        goal = margin + level * (1 - 2 * margin)
        length = math.ceil(samples * math.sqrt(abs(goal - start))) + 1
        for t in range(length):
            yield start + (goal - start) * (1 - math.cos(math.pi * t / length)) / 2
        start = goal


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
