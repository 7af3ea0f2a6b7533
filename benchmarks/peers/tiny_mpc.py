"""TinyMPC on a linear problem of a model's size: its commands, its lags and its horizon."""

import os
import time
from contextlib import contextmanager

import numpy as np
import tinympc
from scenarios import trials

from peers.linear_mpc import arx, scales

ORDER = 2  # no more lags than any of our models has
WEIGHT, PENALTY, RHO = 100.0, 0.1, 5.0
START = 0.1  # from a state of 0, it stops before it has looked at the reference


@contextmanager
def silenced():
    """Its C++ prints a line for each solve."""
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


@silenced()
def solves(plant, horizon):
    """Return each warm-started solve's microseconds and iterations, as it steers its own model.

    They are NaN if it does not follow the reference, since its time then says nothing.
    """
    (a, b), (centres, halves) = arx(plant, ORDER), scales(plant.references)
    (n, m), p = b.shape, len(centres)
    solver = tinympc.TinyMPC()
    weights = np.diag([WEIGHT] * p + [0.0] * (n - p)), PENALTY * np.eye(m)
    solver.setup(a, b, *weights, horizon + 1, RHO, u_min=-np.ones(m), u_max=np.ones(m))
    core, state, clock = solver._solver, np.full(n, START), time.perf_counter_ns
    references, found, errors = (trials.reference(plant, "stream") - centres) / halves, [], []
    for r in references:
        solver.set_x0(state)
        solver.set_x_ref(np.pad(r, (0, n - p)))
        start = clock()
        core.solve()  # the compiled call alone, without the package's Python
        found.append(((clock() - start) / 1e3, core.solution.iter))
        state = a @ state + b @ core.solution.u[:, 0]
        errors.append(state[:p] - r)
    steers = np.std(errors) < 0.9 * np.std(references)
    return np.array(found) * (1.0 if steers else np.nan)
