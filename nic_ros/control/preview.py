"""Reading a preview: its jumps, and what its smooth motion adds to the law's targets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nic_ros.control.law.reference import LONE
from nic_ros.control.law.step import delays_of
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array


def lead_weights(model: Model) -> Array:
    """Return the weight of each rise after r[t+1], as (leads, rises, outputs).

    A machine that is later than recorded reads the preview that much further ahead. The last rise
    has no weight: it only shows whether the one before is a jump.
    """
    length = max(
        max(len(series), block.horizon) + delays_of(block) - 1
        for block in model.blocks
        for rows in block.lead_weights
        for series in rows
    )
    leads = []
    for block in model.blocks:
        for rows in block.lead_weights:
            for delay in range(delays_of(block)):
                leads.append(lead := np.zeros((length + 1, len(model.outputs))))
                for i, weights in zip(block.outputs, rows, strict=True):
                    lead[delay : delay + len(weights), i] = weights
    later = np.cumsum(np.array(leads)[:, :0:-1], axis=1)[:, ::-1]
    return np.asarray(later / [output.recorded.half for output in model.outputs])


def head_starts(model: Model) -> list[int]:
    """Return how many samples before a jump each output sets out: as far as the law looks ahead."""
    lags = {i: block.lag(i) for block in model.blocks for i in block.outputs}
    return [round(lags.get(i, 0.0)) for i in range(len(model.outputs))]


class Preview:
    def __init__(self, model: Model) -> None:
        weights = lead_weights(model)
        self.length = weights.shape[1] + 1  # rows that are read at most
        self._weights = weights.reshape(len(weights), -1)
        self._scales = np.array([1 / output.recorded.half for output in model.outputs])
        self._soon = (np.arange(self.length - 1)[:, None] < head_starts(model)) * self._scales
        self._wraps = [(i, o.channel.wrap) for i, o in enumerate(model.outputs) if o.channel.wrap]
        self._none = [0.0] * len(model.outputs)

    @np.errstate(all="ignore")  # the law looks for what is not finite
    def read(self, rows: Array, before: Sequence[float]) -> list[float]:
        """Take the rows r[t+1], r[t+2], ..., of which the last is held, and r[t].

        Return the arguments of the law's `preview` that follow the sensors.
        """
        rows = rows[: self.length]
        count = len(rows) - 1
        rises = np.zeros((count + 2, len(before)))
        rises[0] = rows[0] - before
        np.subtract(rows[1:], rows[:-1], out=rises[1:-1])
        for i, wrap in self._wraps:  # an angle goes the shorter way round
            rises[:, i] -= wrap * np.floor(rises[:, i] / wrap + 0.5)
        sizes, smooth, early = np.abs(rises), rises[1:-1], self._none
        if (lone := sizes[1:-1] > LONE * (sizes[:-2] + sizes[2:])).any():
            smooth = np.where(lone, 0.5 * (rises[:-2] + rises[2:]), smooth)
            early = ((rises[1:-1] - smooth) * self._soon[:count]).sum(axis=0).tolist()
        leads = self._weights[:, : smooth.size].dot(smooth.ravel()).tolist()
        bends = np.abs(smooth[1:] - smooth[:-1]).max(axis=0, initial=0.0)
        motion = np.array([smooth[0], np.abs(smooth).max(axis=0), bends]) * self._scales
        return [*rows[0].tolist(), *early, *motion.ravel().tolist(), *leads]
