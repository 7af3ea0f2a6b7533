"""The observer's gain schedule: the calmest, the quiet, the robust and the sharpest gains."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from nic_ros.identification.tuning.search import SLACK, Knobs, Limits, Search
from nic_ros.model.settings import Gains, Observer

SHARP_MARGINS, SHARP_ACTIVITY = 0.05, 10.0  # the sharpest observer's share of each limit
SHARP_DOUBT = 1.0  # all that the small-gain theorem allows
SHARP_ECHO = 2.2  # a quiet sensor would allow a loop that shakes before caution can act
SHARP_UNREST = 0.05  # beyond the robust observer's: caution outruns a swing that grows so slowly
SHARP_PACE, MOST_ROBUST_PACE = 0.7, 0.3  # so far apart that noise alone stays near the robust gains
CALM_GAIN, CALM_DELAY = 1.6, 3.0  # what the calmest adds to the margins, where it can
WANDER = 1e-7  # the variance that an input disturbance gains in a sample, while all is quiet
_SLOWER = np.linspace(0.0, -2.5, 11)  # logarithms of the bandwidth, over the robust observer's


def observers(search: Search, robust: Knobs, limits: Limits) -> Iterator[Observer]:
    """Yield each sensor's schedule. All gains up to the robust ones keep the limits."""
    sharp = _sharpest(search, robust, limits)
    *bandwidths, damping = robust.observer
    slower = (
        robust._replace(observer=(*(bandwidths + step).tolist(), damping)) for step in _SLOWER
    )
    allowed = search.excess(robust, limits) + SLACK
    sound = list(takewhile(lambda knobs: search.excess(knobs, limits) <= allowed, slower))
    wide = limits._replace(gain=limits.gain * CALM_GAIN, delay=limits.delay + CALM_DELAY)
    calm = min(sound, key=lambda knobs: search.excess(knobs, wide))

    def usual_error(knobs: Knobs) -> float:
        if (found := search.figures(knobs)) is None:
            return math.inf
        return float(np.log(found.noise_error + WANDER * found.disturbance_error).sum())

    quiet = min(sound, key=usual_error)
    for gains in zip(*map(search.gains, (calm, quiet, robust, sharp)), strict=True):
        yield _schedule(*gains)


def _sharpest(search: Search, robust: Knobs, limits: Limits) -> Knobs:
    thin = limits._replace(activity=limits.activity * SHARP_ACTIVITY, doubt=SHARP_DOUBT)
    sharp = search.refined(robust, thin.share(SHARP_MARGINS), with_law=False)
    # Only where they bind: one more wall can stop a simplex short of a minimum that keeps to it.
    unrest, found = search.unrest(robust) + SHARP_UNREST, search.figures(sharp)
    if found is None or search.echo(found) > SHARP_ECHO or search.unrest(sharp) > unrest:
        bounded = thin._replace(echo=SHARP_ECHO, unrest=unrest).share(SHARP_MARGINS)
        return search.refined(robust, bounded, with_law=False)
    return sharp


def _schedule(calm: Gains, quiet: Gains, robust: Gains, sharp: Gains) -> Observer:
    unit = min(robust.pace, MOST_ROBUST_PACE)
    paced = [g._replace(pace=unit * min(g.pace / robust.pace, 1.0)) for g in (calm, quiet, robust)]
    if sharp.disturbance > robust.disturbance:
        paced.append(sharp._replace(pace=SHARP_PACE))
    return Observer(tuple(sorted({g.pace: g for g in paced}.values())), paced[1].pace, unit)
