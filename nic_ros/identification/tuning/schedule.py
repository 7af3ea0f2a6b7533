"""The observer's gain schedule: the calmest, the quiet, the robust and the fastest gains."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from nic_ros.identification.tuning.search import SLACK, Knobs, Limits, Search
from nic_ros.model.settings import Gains, Observer

# The fastest keeps no margin of gain or delay, and the schedule answers for the command's noise.
FASTEST = {"gain": 1.0, "delay": 0.0, "uncertainty": 1.0, "jitter": 1.0}
# A drift may be a flaw of the model, which it would chase.
FASTEST |= dict.fromkeys(("activity", "loaded_activity"), 0.3)
CALM_GAIN, CALM_DELAY = 1.5, 3.0  # what the calmest adds to the margins, where it can
# Where the schedule puts them: so far apart that noise alone stays near the robust gains.
FAST_BANDWIDTH, MOST_ROBUST_BANDWIDTH = 0.7, 0.3
WANDER = 1e-7  # the variance that an input disturbance gains in a sample, while all is quiet
STILL = 1.001  # a growth in a sample that is only the integrator's
_SLOWER = np.linspace(0.0, -2.5, 11)  # logarithms of the bandwidth, over the robust observer's


def observers(search: Search, robust: Knobs, limits: Limits, dead_zone: bool) -> Iterator[Observer]:
    """Yield each sensor's schedule. All gains up to the robust ones keep the limits."""
    fastest = search.refined(robust, limits._replace(**FASTEST), with_law=False)
    if dead_zone:
        fastest = _strongly_stable(search, robust, fastest)
    *bandwidths, damping = robust.observer
    slower = (
        robust._replace(observer=(*(bandwidths + step).tolist(), damping)) for step in _SLOWER
    )
    allowed = search.excess(robust, limits) + SLACK
    sound = list(takewhile(lambda knobs: search.excess(knobs, limits) <= allowed, slower))
    wide = limits._replace(gain=limits.gain * CALM_GAIN, delay=limits.delay + CALM_DELAY)
    calmest = min(sound, key=lambda knobs: search.excess(knobs, wide))

    def usual_error(knobs: Knobs) -> float:
        if (found := search.figures(knobs)) is None:
            return math.inf
        return float(np.log(found.noise_error + WANDER * found.disturbance_error).sum())

    quiet = min(sound, key=usual_error)
    for gains in zip(*map(search.gains, (calmest, quiet, robust, fastest)), strict=True):
        yield _schedule(*gains)


def _strongly_stable(search: Search, robust: Knobs, fastest: Knobs) -> Knobs:
    """Inside a dead zone the loop is open, so the controller must be stable by itself too."""
    most = max(search.growth_alone(robust), STILL)
    way = np.linspace(fastest.observer, robust.observer, 9).tolist()
    choices = (robust._replace(observer=tuple(knobs)) for knobs in way)
    return next(knobs for knobs in choices if search.growth_alone(knobs) <= most)


def _schedule(calmest: Gains, quiet: Gains, robust: Gains, fastest: Gains) -> Observer:
    unit = min(robust.bandwidth, MOST_ROBUST_BANDWIDTH)
    placed = [
        g._replace(bandwidth=unit * min(g.bandwidth / robust.bandwidth, 1.0))
        for g in (calmest, quiet, robust)
    ]
    if fastest.disturbance > robust.disturbance:
        placed.append(fastest._replace(bandwidth=FAST_BANDWIDTH))
    gains = tuple(sorted({g.bandwidth: g for g in placed}.values()))
    return Observer(gains, placed[1].bandwidth, unit)
