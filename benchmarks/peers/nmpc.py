"""The peer that knows everything: NMPC on an arm's true equations and its noise-free state.

It is single shooting with CasADi and IPOPT, warm-started. It predicts through the recorded latency
of one sample, and estimates a load on each joint from the speeds.
"""

from dataclasses import replace
from functools import cache
from types import FunctionType

import casadi
import numpy as np

from nic_ros.simulation.plants import find_plant
from peers.lookahead import lookahead

STEPS = 10
IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
    "mu_init": 1e-7,
}


def bounds(plant):
    """log10 of the penalty on changes; the load's gain; the degree that extrapolates a stream."""
    return [(-5, 0), (0, 1), (0, 2.99)]


def all_seen(day):
    """Return the day of a plant whose sensors read its whole state, exactly."""
    return day._replace(plant=replace(day.plant, sense=list, noise=(), quantum=()))


@cache
def problem(name):
    """Return the plant's map over a sample, and the solver."""
    plant = find_plant(name)
    m, halves = len(plant.limits), np.diff(plant.limits)[:, 0] / 2
    symbolic = FunctionType(plant.dynamics.__code__, {"math": casadi})
    x, u = casadi.SX.sym("x", 2 * m), casadi.SX.sym("u", m)
    rate = casadi.vertcat(*symbolic(casadi.vertsplit(x), casadi.vertsplit(halves * u)))
    options = {"simplify": True, "number_of_finite_elements": 1}
    flow = casadi.integrator(
        "flow", "rk", {"x": x, "p": u, "ode": rate}, 0, plant.sample_time, options
    )
    advance = casadi.Function("advance", [x, u], [flow(x0=x, p=u)["xf"]])
    plan, r = casadi.SX.sym("plan", m, STEPS), casadi.SX.sym("r", m, STEPS)
    load, last, penalty = casadi.SX.sym("load", m), casadi.SX.sym("last", m), casadi.SX.sym("rate")
    cost = penalty * casadi.sumsqr(plan - casadi.horzcat(last, plan[:, :-1]))
    state = advance(x, last + load)
    for k in range(STEPS):
        state = advance(state, plan[:, k] + load)
        cost += casadi.sumsqr(state[:m] - r[:, k])
    given = casadi.vertcat(x, load, last, penalty, casadi.vec(r))
    program = {"x": casadi.vec(plan), "p": given, "f": cost}
    solve = casadi.nlpsol("nmpc", "ipopt", program, {"print_time": False, "ipopt": IPOPT})
    # The next speeds, and the loads that would explain an error in them
    speeds = advance(x, u)[m:]
    return casadi.Function(
        "speeds", [x, u], [speeds, casadi.inv(casadi.jacobian(speeds, u))]
    ), solve


def law_of(plant, settings):
    (predict, solve), (m, halves) = (
        problem(plant.name),
        (len(plant.limits), np.diff(plant.limits).T / 2),
    )
    penalty, gain, rows_of = 10 ** settings[0], settings[1], lookahead(STEPS + 1, int(settings[2]))
    plan, duals, load, last = np.zeros(m * STEPS), np.zeros(m * STEPS), np.zeros(m), np.zeros(m)
    expected, explain = np.zeros((m, 1)), np.zeros((m, m))

    def law(state, rows):
        nonlocal plan, duals, load, last, expected, explain
        load = load + gain * explain @ (state[m:] - expected[:, 0])
        given = np.concatenate([state, load, last, [penalty], rows_of(rows)[1:].ravel()])
        solution = solve(x0=plan, lam_x0=duals, p=given, lbx=-1, ubx=1)
        expected, explain = (part.full() for part in predict(state, last + load))
        found = [solution[name].full().ravel() for name in ("x", "lam_x")]
        (plan, duals), last = (np.append(v[m:], v[-m:]) for v in found), found[0][:m].clip(-1, 1)
        return (halves[0] * last).tolist()

    return law
