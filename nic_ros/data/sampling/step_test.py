"""Step tests that show the time before the step in a row or two."""

from __future__ import annotations

import numpy as np

from nic_ros.data.recording import Roles, Series

_LEAD = 0.1  # of the recording: enough for any latency that the rest of it can show
_AT_REST = 0.2  # of an output's standard deviation


def with_rest_before(run: Roles[Series], notes: list[str]) -> Roles[Series]:
    """Return a table's step test with its first row repeated back in time, or any other as it is.

    A step test starts from rest, and a fit can use no row that lacks a past. It is one if its
    first row shares its time with the step, or if that is the only step.
    """
    times = run.outputs[0].times
    if not all(np.array_equal(signal.times, times) for signal in run):
        return run
    steps = np.flatnonzero(np.any([np.diff(u.values) != 0 for u in run.commands], axis=0))
    tied = np.flatnonzero(np.diff(times) == 0)
    marked = tied.tolist() == steps[:1].tolist() == [0]
    if not (marked or len(steps) == 1) or (count := int(_LEAD * len(times) - steps[0])) < 1:
        return run
    if not all(np.ptp(y[: steps[0] + 2]) < _AT_REST * np.nanstd(y) for _, y in run.outputs):
        return run
    period, skipped = np.median(np.diff(times)), int(marked)
    times = np.append(times[0] - period * np.arange(count, 0, -1), times[skipped:])
    notes.append(
        f"Took the machine as resting for {count * period:.3g} s before the step, as it is in the "
        "first row."
    )
    return run.given(Series(times, np.append([x[0]] * count, x[skipped:])) for _, x in run)
