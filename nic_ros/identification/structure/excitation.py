"""What moved the commands of a recording, and how much. All is scaled."""

from __future__ import annotations

import numpy as np

from nic_ros.identification.structure.noise_filter import errors_of
from nic_ros.identification.structure.rows import FEW_ROWS, longest_past, spread_rows
from nic_ros.model.polynomial import Array, commands, design_matrix, outputs

FEW_STEPS = 5.0  # times its range that a command must travel, to show more than a straight line
FEEDBACK = 0.2  # the share of what its own past leaves of a command, which the sensors must explain

_EVIDENCE = 50.0  # a chi-square
_SENSOR_LAGS, _OWN_LAGS = 5, 40  # with few of its own, a sensor could stand in for the older ones


def is_brief(u: Array) -> bool:
    """Tell whether any command took only a few steps."""
    return bool(np.nansum(np.abs(np.diff(u, axis=0)), axis=0).min() < 2 * FEW_STEPS)


def is_smooth(command: Array) -> bool:
    """Tell whether each change is much like the one before, unlike those of steps and noise."""
    pushes = np.nan_to_num(np.diff(command))
    return bool(np.mean(pushes[1:] * pushes[:-1]) > 0.5 * np.mean(pushes**2))


def is_fed_back(u: Array, y: Array, j: int) -> bool:
    """Tell whether the sensors help to predict a command, as they do under a controller.

    Changes of the reference are few and large, and are left out: they would hide the rest.
    """
    past = longest_past(u, y, _OWN_LAGS, y.shape[1])
    sensed = [(v,) for i in range(y.shape[1]) for v in outputs(min(_SENSOR_LAGS, past), i)]
    own = [(v,) for v in reversed(commands(past, j))]
    table = design_matrix([*sensed, (), *own], u, y, spread_rows(u, y, past, FEW_ROWS))
    sizes = np.abs(errors_of(table))
    usual = table[sizes <= np.quantile(sizes, 0.9)]
    both, alone = (np.var(errors_of(part)) + 1e-12 for part in (usual, usual[:, len(sensed) :]))
    evident = len(usual) * np.log(alone / both) > _EVIDENCE + 2 * len(sensed)
    return bool(evident and both < (1 - FEEDBACK) * alone)
