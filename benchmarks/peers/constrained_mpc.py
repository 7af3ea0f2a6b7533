"""An MPC that keeps limits: the linear part of our own model, a Kalman filter, and OSQP.

Each limit has a slack at each step, at a high price, so that the program is always feasible. The
terminal cost is the LQR's. The program is condensed, factorised once and warm-started. Signals are
scaled as the model's are.
"""

import itertools
import math

import numpy as np
import osqp
from scipy import linalg, sparse

SLACK_PRICE = 1e3  # for a slack as large as its limit, over that of a tracking error
# The horizon; the penalty on changes; the variance of the loads, over the sensor's.
SETTINGS = list(itertools.product((15, 30), (0.1, 1.0, 10.0, 100.0), (1e-3, 0.1, 10.0)))


def state_space(model):
    """Return A, B and the constant. The state is the last sensors, and then the last commands."""
    p, m, past = len(model.sensors), len(model.commands), max(model.past, 2)
    a = linalg.block_diag(np.eye(p * past, k=-p), np.eye(m * past, k=-m))
    b, constant = np.eye(len(a), m, k=-p * past), np.zeros(len(a))
    for i, equation in model.equations.items():
        constant[i] = dict(equation.items()).get((), 0.0)
        for v, slope in equation.linear_part().items():
            if v.signal == "y":
                a[i, -v.shift * p + v.column] = slope
            elif v.shift:
                a[i, p * past + (-v.shift - 1) * m + v.column] = slope
            else:
                b[i, v.column] = slope
    return a, b, constant, p * past


def scales(signals):
    return np.array([(s.recorded.centre, s.recorded.half) for s in signals]).T


def bounds(model, limits):
    """Return the scaled bounds of the sensors, and then of the outputs' changes in a sample."""
    (y0, ys), outputs, measured = scales(model.sensors), len(model.outputs), len(model.measured)
    low, high = (
        np.r_[
            np.full(outputs, limits.get(f"y_{end}", far), float),
            np.full(measured, limits.get(f"measured_{end}", far), float),
        ]
        for end, far in (("min", -math.inf), ("max", math.inf))
    )
    stride = np.full(outputs, limits.get("max_speed", math.inf)) * model.sample_time / ys[:outputs]
    return np.r_[(low - y0) / ys, -stride], np.r_[(high - y0) / ys, stride]


def terminal_cost(a, b, outputs, last, penalty):
    """Return P, in the state and the reference. Some are constants, so Riccati is iterated."""
    m, size = b.shape[1], len(a) + outputs
    a, b = linalg.block_diag(a, np.eye(outputs)), np.pad(b, ((0, outputs), (0, 0)))
    a = a + b @ np.eye(m, size, k=last)  # the input is now the commands' change
    error = np.eye(outputs, size) - np.eye(outputs, size, k=size - outputs)
    cost = np.zeros((size, size))
    for _ in range(300):
        ahead = cost + error.T @ error
        gain = np.linalg.solve(penalty * np.eye(m) + b.T @ ahead @ b, b.T @ ahead @ a)
        cost = (a - b @ gain).T @ ahead @ (a - b @ gain) + penalty * gain.T @ gain
    return cost


def law_of(model, limits, settings):
    steps, penalty, drift = settings
    (u0, us), (y0, ys), (a, b, constant, last) = (
        scales(model.commands),
        scales(model.sensors),
        state_space(model),
    )
    m, p, outputs, n = len(u0), len(y0), len(model.outputs), len(a)
    effect = b[:p] + a[:p, last:].reshape(p, -1, m).sum(axis=1)  # loads act where the commands do
    a, b = np.block([[a, np.eye(n, p)], [np.zeros((p, n)), np.eye(p)]]), np.pad(b, ((0, p), (0, 0)))
    loads = effect @ effect.T / np.sum(effect**2) + 1e-2 * np.eye(p)
    variances = linalg.block_diag(np.eye(p), np.zeros((n - p,) * 2), drift * loads)
    covariance = linalg.solve_discrete_are(a.T, np.eye(n + p, p), variances, np.eye(p))
    gain = covariance[:, :p] @ np.linalg.inv(covariance[:p, :p] + np.eye(p))

    def predicted(c):
        """Return what the state and what the commands add to c x, over the horizon."""
        powers = [c @ np.linalg.matrix_power(a, k) for k in range(steps + 1)]
        forced = sum(np.kron(np.eye(steps, k=-k), powers[k] @ b) for k in range(steps))
        return np.vstack(powers[1:]), forced

    free, forced = predicted(np.eye(outputs, n + p))
    changes = np.eye(m * steps) - np.eye(m * steps, k=-m)
    hessian, by_state = forced.T @ forced + penalty * changes.T @ changes, forced.T @ free
    by_state[:m, last : last + m] -= penalty * np.eye(m)
    by_reference = forced.T @ np.tile(np.eye(outputs), (steps, 1))
    cost, size = terminal_cost(a, b, outputs, last, penalty), n + p
    reached = np.hstack([np.linalg.matrix_power(a, k) @ b for k in reversed(range(steps))])
    hessian += reached.T @ cost[:size, :size] @ reached
    by_state += reached.T @ cost[:size, :size] @ np.linalg.matrix_power(a, steps)
    by_reference -= reached.T @ cost[:size, size:]

    low, high = bounds(model, limits)
    watched = np.vstack([np.eye(p, n + p), np.eye(outputs, n + p) - np.eye(outputs, n + p, k=p)])
    kept = np.isfinite(low) | np.isfinite(high)
    sizes = np.minimum((high - low) / 2, 1.0)
    drifts, pushed = predicted((watched / sizes[:, None])[kept])
    ends = np.transpose([(c.limits.low, c.limits.high) for c in model.commands])
    box = (ends - u0) / us
    lower, upper = (
        np.r_[np.tile((x / sizes)[kept], steps), np.tile(u, steps)]
        for x, u in zip((low, high), box, strict=True)
    )
    slacks, solver = sparse.identity(len(pushed)), osqp.OSQP()
    rows = sparse.bmat([[pushed, slacks], [sparse.identity(m * steps), None]], format="csc")
    cost = sparse.block_diag([np.triu(hessian), SLACK_PRICE * slacks], format="csc")
    linear, shift = np.zeros(cost.shape[0]), np.zeros(len(lower))
    solver.setup(cost, linear, rows, lower, upper, verbose=False)
    solver.update_settings(eps_abs=1e-4, eps_rel=1e-4, check_termination=5, max_iter=1000)
    state = None

    def law(sensed, references):
        nonlocal state
        y = (sensed - y0) / ys
        if state is None:
            state = np.r_[np.tile(y, last // p), np.tile(-u0 / us, (n - last) // m), constant[:p]]
        state = state + gain @ (y - state[:p])
        r = np.clip((references[0] - y0[:outputs]) / ys[:outputs], low[:outputs], high[:outputs])
        linear[: m * steps], shift[: len(drifts)] = (
            by_state @ state - by_reference @ r,
            drifts @ state,
        )
        solver.update(q=linear, l=lower - shift, u=upper - shift)
        u = np.clip(solver.solve(raise_error=False).x[:m], *box)
        state = a @ state + b @ u
        return np.clip(u0 + us * u, *ends).tolist()

    return law
