"""Which steady command holds an output where it is. All is scaled."""

from __future__ import annotations

from nic_ros.model.compiled import compile_value, mean_gain
from nic_ros.model.polynomial import Polynomial

REST_CANDIDATES = 33


def resting_command(
    one_step: Polynomial, y: float, low: float, high: float, zero: float = 0.0
) -> tuple[float, bool]:
    """Return the command in [low, high] that holds y best, and whether it holds it exactly.

    Of several, one at which the command acts in its usual direction wins, then the nearest to
    `zero`: the others tend to be artefacts of the fit.
    """
    past, usual = one_step.past, mean_gain(one_step)
    value, spacing = compile_value(one_step, past), (high - low) / (REST_CANDIDATES - 1)
    tried = [low + spacing * i for i in range(REST_CANDIDATES)]
    drifts = [value([y] * past, [u] * past, 0.0) - y for u in tried]
    roots = [
        ((b - a) * usual < 0, u + spacing * a / (a - b))
        for u, a, b in zip(tried, drifts, drifts[1:], strict=False)
        if a * b <= 0 and a != b
    ]
    if roots:
        return min(roots, key=lambda root: (root[0], abs(root[1] - zero)))[1], True
    return min(zip(map(abs, drifts), tried, strict=True))[1], False
