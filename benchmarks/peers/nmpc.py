"""The peer that knows everything: NMPC on a plant's true equations and its noise-free state."""

from dataclasses import replace

import casadi

from nic_ros.simulation.closed_loop import run

STEPS = 10
RATE_PENALTY = 1e-7
WARM_START = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
    "mu_init": 1e-8,
}


class Nmpc:
    """Single shooting with IPOPT, for a plant whose state is a position and a speed."""

    def __init__(self, plant):
        self._plant = plant
        x, u = casadi.SX.sym("x", 2), casadi.SX.sym("u")
        ode = {"x": x, "p": u, "ode": casadi.vertcat(*plant.dynamics([x[0], x[1]], u))}
        options = {"simplify": True, "number_of_finite_elements": 1}
        flow = casadi.integrator("flow", "rk", ode, 0, plant.sample_time, options)
        self._advance = casadi.Function("advance", [x, u], [flow(x0=x, p=u)["xf"]])
        plan, r = casadi.SX.sym("plan", STEPS), casadi.SX.sym("r", STEPS)
        load, last = casadi.SX.sym("load"), casadi.SX.sym("last")
        state, cost = x, RATE_PENALTY * casadi.sumsqr(casadi.diff(casadi.vertcat(last, plan)))
        for k in range(STEPS):
            state = self._advance(state, plan[k] + load)
            cost += (state[0] - r[k]) ** 2
        problem = {"x": plan, "p": casadi.vertcat(x, load, last, r), "f": cost}
        quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", **WARM_START}}
        self._solve = casadi.nlpsol("nmpc", "ipopt", problem, quiet)
        self.restart()

    def restart(self):
        """Forget the past, and return the law."""
        self._plan, self._duals = [0.0] * STEPS, [0.0] * STEPS
        self._load, self._last, self._speed = 0.0, 0.0, self._plant.start[1]
        return self.step

    def step(self, state, r):
        self._load += (state[1] - self._speed) / self._plant.sample_time
        given = [*state, self._load, self._last, *[*r, *[r[-1]] * STEPS][:STEPS]]
        low, high = self._plant.limits
        solution = self._solve(x0=self._plan, lam_x0=self._duals, p=given, lbx=low, ubx=high)
        plan, duals = solution["x"].elements(), solution["lam_x"].elements()
        self._plan, self._duals = [*plan[1:], plan[-1]], [*duals[1:], duals[-1]]
        self._last = plan[0]
        self._speed = float(self._advance(state, self._last + self._load)[1])
        return self._last

    def close_loop(self, scenario):
        """Return the run, and the arguments of each step."""
        states, calls = [], []

        def output(state):
            states.append(state)
            return self._plant.output(state)

        def law(_, r):
            calls.append((states[-1], r.tolist()))
            return self.step(*calls[-1])

        self.restart()
        return run(replace(self._plant, output=output), law, scenario), calls
