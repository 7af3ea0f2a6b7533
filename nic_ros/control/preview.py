"""What a preview adds to the law's targets, beyond a reference that stands at its first value."""

from __future__ import annotations

import numpy as np

from nic_ros.control.law.step import delays_of
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array


def lead_weights(model: Model) -> Array:
    """Return weights of shape (leads, samples, outputs), in the order that the program takes.

    A machine that is later than recorded reads the preview that much further ahead.
    """
    length = max(
        max(len(series), block.tracking.horizon) + delays_of(block) - 1
        for block in model.blocks
        for rows in block.lead_weights(block.tracking)
        for series in rows
    )
    leads = []
    for block in model.blocks:
        for rows in block.lead_weights(block.tracking):
            for delay in range(delays_of(block)):
                leads.append(lead := np.zeros((length, len(model.outputs))))
                for i, weights in zip(block.outputs, rows, strict=True):
                    lead[delay : delay + len(weights), i] = weights
    halves = np.array([output.recorded.half for output in model.outputs])
    found: Array = np.array(leads) / halves
    found[:, 0] -= found.sum(axis=1)
    return found


class Preview:
    def __init__(self, model: Model) -> None:
        self._weights = lead_weights(model)
        self.length = self._weights.shape[1]
        self._by_count: dict[int, Array] = {}
        self._wraps = [(i, o.channel.wrap) for i, o in enumerate(model.outputs) if o.channel.wrap]

    @np.errstate(all="ignore")  # the law looks for what is not finite
    def leads(self, rows: Array) -> list[float]:
        """Take r[t+1], r[t+2], ..., as rows or as one vector. The last is held."""
        rows = rows[: self.length]
        if self._wraps:
            rows = self._unwrapped(rows)
        weights = self._by_count.get(count := len(rows))
        if weights is None:
            held = self._weights[:, :count].copy()
            held[:, -1] += self._weights[:, count:].sum(axis=1)
            weights = self._by_count[count] = held.reshape(len(held), -1)
        leads: list[float] = weights.dot(rows.ravel()).tolist()
        return leads

    def _unwrapped(self, rows: Array) -> Array:
        rows = rows.reshape(len(rows), -1).copy()
        for i, wrap in self._wraps:
            rows[1:, i] -= wrap * np.cumsum(np.floor(np.diff(rows[:, i]) / wrap + 0.5))
        return rows
