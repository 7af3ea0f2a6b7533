"""Running a one-step polynomial on its own outputs, under recorded commands. All is scaled."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from nic_ros.model.compiled import compile_value
from nic_ros.model.polynomial import Array, Polynomial, usable_rows

DIVERGED = 1e3


def forecast(
    one_step: Polynomial,
    u: Array,
    y: Array,
    window: int | None = None,
    rails: tuple[float, float] = (-math.inf, math.inf),
) -> Array:
    """Return predictions of y, restarted from the measurements every `window` samples.

    A gap restarts it too. NaN marks samples with no prediction, and infinity a run that diverged.
    """
    past, (low, high) = one_step.past, rails
    rows = usable_rows(u, y, past, 1)
    if window == 1:  # nothing is fed back, so all rows go at once
        ahead, found = np.full(len(y), np.nan), np.clip(one_step.evaluate(u, y, rows), low, high)
        ahead[rows + 1] = np.where(np.abs(found) < DIVERGED, found, np.inf)
        return ahead
    value = compile_value(one_step, past)
    commands, outputs = u.tolist(), y.tolist()
    predicted = [math.nan] * len(y)
    ys: deque[float] = deque(maxlen=past)
    us: deque[float] = deque(maxlen=past)
    following, left = -1, 0
    for t in rows.tolist():
        if t != following or not left:
            ys.extendleft(outputs[t + 1 - past : t + 1])
            us.extendleft(commands[t + 1 - past : t])
            left = window or len(y)
        us.appendleft(commands[t])
        output = value(ys, us, 0.0)
        output = low if output < low else high if output > high else output
        following, left = t + 1, left - 1
        predicted[following] = output = output if -DIVERGED < output < DIVERGED else math.inf
        ys.appendleft(output)
    return np.array(predicted)


def rms(errors: Array) -> float:
    """Return the root mean square of all but the NaNs; infinity if nothing is left."""
    known = errors[~np.isnan(errors)]
    return math.sqrt(np.mean(known**2)) if len(known) else math.inf


def usual_size(errors: Array) -> float:
    """Return the standard deviation that the central 90% of the errors imply."""
    return float(np.quantile(np.abs(errors), 0.9)) / 1.645
