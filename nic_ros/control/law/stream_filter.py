"""The linear filter that follows a stream: a fading-memory polynomial filter, with a steep cut.

It keeps a position and its derivatives, moves them on by Taylor's series, and corrects them by the
miss. Inverting a machine amplifies high frequencies, so the miss is smoothed first. All the poles
lie at 1 - bandwidth. At a bandwidth of 1 the filter is the polynomial through the last values.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polypow

from nic_ros.model.arithmetic.expression import Value, dot

SMOOTHED = 2  # earlier smoothed misses that have a share in the newest


def extrapolated(motion: Sequence[Value], samples: Value) -> list[Value]:
    """Return a position and its derivatives so many samples on."""
    factors: list[Value] = [1.0]
    for n in range(1, len(motion)):
        factors.append(factors[-1] * samples * (1 / n))
    return [dot(factors, motion[n:]) for n in range(len(motion))]


@cache
def gains_at(bandwidth: float, degree: int) -> tuple[float, ...]:
    """Return the shares of the earlier smoothed misses, and then the gain of each derivative."""
    size = degree + 1 + SMOOTHED
    coasting = polypow([1.0, -1.0], degree + 1)
    # The characteristic polynomial, in 1/z, is linear in each of those.
    columns = [np.pad(-coasting, (n + 1, SMOOTHED))[: size + 1] for n in range(SMOOTHED)]
    for unit in np.eye(degree + 1).tolist():
        positions = [0.0, *(extrapolated(unit, float(n))[0] for n in range(1, size + 1))]
        columns.append(np.convolve(coasting, np.array(positions, float))[: size + 1])
    wanted = np.poly([1.0 - bandwidth] * size) - np.pad(coasting, (0, SMOOTHED))
    found = np.linalg.solve(np.transpose(columns)[1:], wanted[1:])
    found[SMOOTHED:] /= 1.0 - found[:SMOOTHED].sum()
    return tuple(found.round(14).tolist())
