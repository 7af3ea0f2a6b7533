"""TinyMPC on a linear problem of a model's size: its commands, its lags and its horizon."""

import time

import numpy as np
import tinympc
from scenarios import trials

from peers.linear_mpc import arx, scales

ORDER = 2  # no more lags than any of our models has
PENALTY, RHO = 0.1, 1.0


def solve_times(plant, horizon):
    """Return the microseconds of each warm-started solve, as it steers its own linear model."""
    (a, b), (centres, halves) = arx(plant, ORDER), scales(plant.references)
    (n, m), p = b.shape, len(centres)
    solver = tinympc.TinyMPC()
    weights = np.diag([1.0] * p + [0.0] * (n - p)), PENALTY * np.eye(m)
    solver.setup(a, b, *weights, horizon + 1, RHO, u_min=-np.ones(m), u_max=np.ones(m))
    core, state, times, clock = solver._solver, np.zeros(n), [], time.perf_counter_ns
    for r in (trials.reference(plant, "stream") - centres) / halves:
        solver.set_x0(state)
        solver.set_x_ref(np.pad(r, (0, n - p)))
        start = clock()
        core.solve()  # the compiled call alone, without the package's Python
        times.append(clock() - start)
        state = a @ state + b @ core.solution.u[:, 0]
    return np.array(times) / 1e3
