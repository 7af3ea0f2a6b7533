"""An equation that runs on its own outputs, and how that run depends on its coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtbtrs

from nic_ros.identification.structure.forecast import Equation, forecast
from nic_ros.model.polynomial import Array, Term, design_matrix

SAMPLES = 6000  # of a recording, at its start, that are run
_CHAOTIC = 1e9


class FreeRun:
    """Of sensor i, under the recorded commands. `errors` has one for each y[t+1], t in `rows`."""

    def __init__(self, equation: Equation, i: int, u: Array, y: Array) -> None:
        self._equation, self._column, self._u = equation, i, u
        run = forecast({i: equation}, u, y, None)
        self._simulated = np.where(np.isnan(run), y, run)
        self.rows = np.flatnonzero(~np.isnan(run[:, i])) - 1
        self.errors: Array = (y - run)[self.rows + 1, i]

    @cached_property
    def is_sound(self) -> bool:
        """Whether it stays finite, and a slight push would not send it quite another way."""
        finite = len(self.rows) > 0 and np.isfinite(self.errors).all()
        return bool(finite and np.abs(self.sensitivities([()])).max() < _CHAOTIC)

    def sensitivities(self, terms: Sequence[Term]) -> Array:
        """Return the run's derivative by each term's coefficient, with a row for each error.

        A term acts at each sample, and the equation's slopes carry that on: a banded system.
        """
        (polynomial, _, (low, high)), rows, u = self._equation, self.rows, self._u
        following = self._simulated[rows + 1, self._column]
        free, y = (low < following) & (following < high), self._simulated.clip(-1.0, 1.0)
        bands = np.zeros((polynomial.past + 1, len(y)))
        for v in polynomial.variables:
            if (v.signal, v.column) == ("y", self._column):
                slopes = polynomial.derivative({v}).evaluate(u, y, rows)
                bands[1 - v.shift, rows + v.shift] = -slopes * free
        pushes = np.zeros((len(y), len(terms)), order="F")
        # A term that is older than the equation's own reaches into a gap, just after one.
        pushes[rows + 1] = np.nan_to_num(design_matrix(terms, u, y, rows)) * free[:, None]
        return np.asarray(dtbtrs(bands, pushes, uplo="L", diag="U")[0][rows + 1])
