"""Keeping out terms that the recording hardly shows, and that a controller would soon meet in full.

A recording fills only a part of its range. Under a servo, a PID or a gentle hand the command stays
near the output, and a term such as (u - y)^2 is small there and huge after any step. So each term
is also evaluated on probes: the recorded motions, at shuffled levels and under random commands.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from nic_ros.model.polynomial import Array, Indices, Term, design_matrix

MOST_GROWTH = 40.0  # of what a term adds to the others, from the recording to the probes


class Probes:
    def __init__(self, u: Array, y: Array, rows: Indices, past: int) -> None:
        rng, rows = np.random.default_rng(0), rows[:: 1 + len(rows) // 600]
        motions = y[rows[:, None] + np.arange(1 - past, 1)] - y[rows, None]
        shuffled = (motions + rng.permuted(y[rows], axis=0)[:, None]).reshape(-1, y.shape[1])
        commands = rng.uniform(-1.0, 1.0, (len(shuffled), u.shape[1]))
        self._both = (u, y, rows), (commands, shuffled, np.arange(past - 1, len(shuffled), past))

    def tameness(self, terms: Sequence[Term], linear: int) -> Callable[[int, Indices, Array], bool]:
        """Return a test of what one term adds to its regression on others. The first are linear."""
        found = []
        for signals in self._both:
            table = design_matrix(terms, *signals)
            plane = np.linalg.qr(table[:, :linear])[0]
            found.append((table - plane @ (plane.T @ table)).T)
        bends = np.stack(found, axis=1)

        def is_tame(n: int, others: Indices, weights: Array) -> bool:
            new = bends[n] - np.tensordot(weights, bends[others], 1)
            recorded, probed = np.linalg.norm(new, axis=1)
            return n < linear or bool(probed <= MOST_GROWTH * recorded + 1e-9)

        return is_tame

    def cancellation(self, terms: Sequence[Term], coefficients: Array) -> float:
        """Return how many times more random commands do than held ones, and at least 1."""
        commands, y, rows = self._both[1]
        held = commands[rows].repeat(len(commands) // len(rows), axis=0)
        sharp, steady = (
            np.std(
                (design_matrix(terms, u, y, rows) - design_matrix(terms, -u, y, rows))
                @ coefficients
            )
            for u in (commands, held)
        )
        return float(np.clip(sharp / (steady + 1e-300), 1.0, 1e3))
