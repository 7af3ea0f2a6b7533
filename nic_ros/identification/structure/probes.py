"""Keeping out terms that the recording hardly shows, and that a controller would soon meet in full.

A recording fills only a part of its range. Under a servo, a PID or a gentle hand the command stays
near the output, and a term such as (u - y)^2 is small there and huge after any step. So each term
is also evaluated on probes: the recorded motions, at shuffled levels and under random commands.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nic_ros.model.polynomial import Array, Indices, Term, design_matrix

WILD = 40.0  # how many times larger than in the recording a term's own part may be on the probes
_PROBES = 600


class Probes:
    def __init__(self, u: Array, y: Array, rows: Indices, past: int) -> None:
        rng, rows = np.random.default_rng(0), rows[:: 1 + len(rows) // _PROBES]
        motions = y[rows[:, None] + np.arange(1 - past, 1)] - y[rows, None]
        shuffled = (motions + rng.permuted(y[rows], axis=0)[:, None]).reshape(-1, y.shape[1])
        commands = rng.uniform(-1.0, 1.0, (len(shuffled), u.shape[1]))
        self._recorded = u, y, rows
        self._probed = commands, shuffled, np.arange(past - 1, len(shuffled), past)

    def tables(self, terms: Sequence[Term], linear: int) -> Array:
        """Return each term in the recording and on the probes, less what the linear ones fit."""
        found = []
        for signals in (self._recorded, self._probed):
            table = design_matrix(terms, *signals)
            plane = np.linalg.qr(table[:, :linear])[0]
            found.append((table - plane @ (plane.T @ table)).T)
        return np.stack(found, axis=1)

    def wildness(self, terms: Sequence[Term], coefficients: Array) -> float:
        """Return how many times more an equation does on the probes than in the recording.

        That is large where terms cancel in the recording alone, as under a smooth command. The
        sensors' linear terms do not count, since the probes keep their motions.
        """
        counted = [len(term) > 1 or any(v.signal == "u" for v in term) for term in terms]
        recorded, probed = (
            float(np.std(design_matrix(terms, *signals) @ (coefficients * counted)))
            for signals in (self._recorded, self._probed)
        )
        return max(probed / recorded, 1.0) if recorded else 1.0


def is_tame(own: Array, others: Array, weights: Array) -> bool:
    """Judge what a term adds to others. `own` and `others` are rows of `Probes.tables`."""
    recorded, probed = np.linalg.norm(own - np.tensordot(weights, others, 1), axis=1)
    return bool(probed <= WILD * recorded)
