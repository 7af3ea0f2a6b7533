"""Control through a sensor whose outputs arrive a few at a time, as over Wi-Fi."""

from __future__ import annotations

import copy
import math
from collections import deque
from collections.abc import Sequence

from nic_ros.control.loop import Loop
from nic_ros.control.supervision.reference import Rows
from nic_ros.control.supervision.rules import Commands

_TOGETHER = 0.3  # of a sample time: samples that arrive closer than this are one burst
LARGEST_BURST = 5  # a larger one is a stall
_SMOOTHING = 0.05  # the newest burst's share in the mean size, so that a lone one changes nothing
_MEMORY = 0.5  # seconds that the mean covers at least: a fast loop's hiccups come in clusters
_RUN = 5  # bursts in a row, which are no hiccup
_RARE = 0.4  # of a sample: the most by which the mean size is rounded down


class Bursts:
    """Learns for how many samples a command stays in force."""

    def __init__(self) -> None:
        self.hold = 1
        self._size, self._mean, self._last = 1, 1.0, -math.inf
        self._latest = deque([1] * _RUN, _RUN)

    def take(self, now: float, sample_time: float) -> None:
        """Note the arrival of a sample."""
        together, self._last = now - self._last < _TOGETHER * sample_time, now
        if together:
            self._size += 1
        else:
            share = min(_SMOOTHING, sample_time / _MEMORY)
            self._mean += share * (min(self._size, LARGEST_BURST) - self._mean)
            # Too short a hold rings, and too long a one is only slow. So a run counts at once.
            self._latest.append(min(self._size, LARGEST_BURST))
            self._mean = max(self._mean, min(self._latest))
            self._size, self.hold = 1, math.ceil(self._mean - _RARE)


def held_step(
    loop: Loop,
    sensed: Sequence[float],
    rows: Rows,
    last: Commands,
    samples: int,
) -> Commands:
    """Step, for commands that will be held for several samples.

    The law's own would act for too long, and ring. So a copy of it runs ahead on the model's
    predictions, and the mean of its commands is sent.
    """
    ahead = copy.copy(loop)
    planned, expected = [], sensed
    for sample in range(samples):
        planned.append(ahead.step(expected, rows[min(sample, len(rows) - 1) :]))
        expected = [*ahead.prediction, *sensed[len(rows[0]) :]]
    commands = []
    for index, plan in enumerate(zip(*planned, strict=True)):
        step = loop.max_step[index]
        u = min(max(sum(plan) / samples, last[index] - step), last[index] + step)
        commands.append(min(max(u, loop.u_min[index]), loop.u_max[index]))
    loop.accompany(sensed, rows, tuple(commands))
    return tuple(commands)
