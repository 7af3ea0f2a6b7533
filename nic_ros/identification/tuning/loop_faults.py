"""What can be wrong with a simulated loop: divergence, ringing, a miss, chatter, or hunting."""

from __future__ import annotations

import math

import numpy as np

from nic_ros.identification.tuning.rehearsal import Rehearsal, Trace
from nic_ros.identification.validation.forecast import rms
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array

# Errors are over the spread of the set-points, and commands over their range. Of two swings, the
# first is too much if it lasts, and the second even if it is dying away.
OUTPUT_SWINGS = (0.03, 0.08)
COMMAND_SWINGS = (0.3, 0.5)  # where it has little effect, a command must move far to do anything
HUNTING_SWING = 0.02  # still, a law that needs less is better
DEAD_ZONE_SWING = 0.06  # of either, if it is repeated
# Kinks are sharper than any fit shows. A loop must bear the first factor, and should the second.
LEAST_MARGIN, GAIN_MARGIN = 1.15, 1.3
BURIED = 6.0  # a swing of the output within this many deviations of its noise goes unnoticed
MOST_QUIET_ACTIVITY = 0.04  # RMS change of the settled command per sample
MOST_SETTLED_ERROR = 0.25
MOST_NOISY_ERROR = 0.6
MOST_NOISY_ACTIVITY = 0.1
MOST_ACTIVITY = 0.125  # over whole steps, their first moves included
BY_DEAD_ZONE = "rings beside a dead zone"


def loop_fault(rehearsal: Rehearsal, model: Model, firm: bool) -> str | None:
    """Return the first fault of the model's loop on any simulator, or None.

    A `firm` law is one for previews: it must settle after a step, but may meet it hard.
    """
    if fault := _steps_fault(rehearsal, model, firm):
        return fault
    return BY_DEAD_ZONE if _rings_by_dead_zone(rehearsal, model) else None


def has_fault(rehearsal: Rehearsal, model: Model, firm: bool) -> bool:
    """Tell the same sooner: a tuned loop seldom fails on long steps."""
    return _rings_by_dead_zone(rehearsal, model) or bool(_steps_fault(rehearsal, model, firm))


def _steps_fault(rehearsal: Rehearsal, model: Model, firm: bool) -> str | None:
    steps = rehearsal.steps(stretch=3)
    noise = rehearsal.simulators[0].noise / rehearsal.spread
    for disturbed in (False, True):
        for trace in rehearsal.run(model, steps, disturbed=disturbed):
            if not np.isfinite(trace.errors).all():
                return "diverges"
            if fault := _noisy_fault(trace) if disturbed else _quiet_fault(trace, noise):
                return fault
            if disturbed and not firm and rms(trace.moves) > MOST_ACTIVITY:
                return "throws its command from limit to limit after a step"
    return None


def hunting(rehearsal: Rehearsal, model: Model) -> bool:
    """Tell whether the command keeps swinging: beside a dead zone, or at any level of a ramp."""
    ramp = rehearsal.run(model, rehearsal.sweep(), disturbed=False, strain=GAIN_MARGIN)
    return any(
        _repeated_swings(trace, start)[1] > HUNTING_SWING
        for traces, start in ((rehearsal.probe(model, GAIN_MARGIN), 0.5), (ramp, 0.0))
        for trace in traces
    )


def _rings_by_dead_zone(rehearsal: Rehearsal, model: Model) -> bool:
    """There the plant's gain is far from the model's, which long steps elsewhere do not show."""
    traces = rehearsal.probe(model, LEAST_MARGIN)
    return any(max(_repeated_swings(trace, 0.5)) > DEAD_ZONE_SWING for trace in traces)


def _repeated_swings(trace: Trace, start: float) -> tuple[float, float]:
    """Return the widest swings of the output and the command, where the command keeps turning."""
    errors, moves = (rows[:, int(start * rows.shape[1]) :] for rows in trace)
    if not np.isfinite(errors).all():
        return math.inf, math.inf
    swings = _swings(np.cumsum(moves, axis=1))
    repeated = np.abs(moves).sum(axis=1) - np.abs(moves.sum(axis=1)) > 3 * swings
    return float(np.max(_swings(errors) * repeated)), float(np.max(swings * repeated))


def _quiet_fault(trace: Trace, noise: float) -> str | None:
    if (
        _rings(trace.errors, max(OUTPUT_SWINGS[0], BURIED * noise), OUTPUT_SWINGS[1])
        or _rings(np.cumsum(trace.moves, axis=1), *COMMAND_SWINGS)
        or rms(_quarters(trace.moves)[3]) > MOST_QUIET_ACTIVITY
    ):
        return "rings"
    if np.abs(_quarters(trace.errors)[3]).mean(axis=1).max() > MOST_SETTLED_ERROR:
        return "does not reach its set-points"
    return None


def _noisy_fault(trace: Trace) -> str | None:
    if rms(_quarters(trace.moves)[3]) > MOST_NOISY_ACTIVITY:
        return "chatters under the recorded noise"
    if rms(_quarters(trace.errors)[3]) > MOST_NOISY_ERROR:
        return "cannot hold a set-point against the recorded noise and a load"
    return None


def _rings(values: Array, lasting: float, largest: float) -> bool:
    before, last = map(_swings, _quarters(values)[2:])
    return bool(np.any(last > np.minimum(np.maximum(0.6 * before, lasting), largest)))


def _quarters(values: Array) -> list[Array]:
    return np.array_split(values, 4, axis=1)


def _swings(values: Array) -> Array:
    """Return how far each row goes both up and down, which a slow approach does not."""
    fall = (np.maximum.accumulate(values, axis=1) - values).max(axis=1)
    rise = (values - np.minimum.accumulate(values, axis=1)).max(axis=1)
    return np.asarray(np.minimum(fall, rise))
