"""With several commands, a step is the optimum within all the limits at once."""

from dataclasses import replace

import numpy as np
import osqp
import pytest
from scipy import sparse
from support.models import Variable, coupled_model

from nic_ros import Controller


def machine(*powers):
    """Return the model y[t+1] = A u + B u^2 + ..., for the matrices A, B, ..."""
    size = range(len(powers[0]))
    return coupled_model(
        [
            {(Variable("u", 0, j),) * n: m[i, j] for n, m in enumerate(powers, 1) for j in size}
            for i in size
        ]
    )


def problems(rng, model, count):
    """Yield a step's reference, mu, mu_rate, last commands, box and commands."""
    size, controller = len(model.commands), Controller(model)
    last = controller.step(np.zeros(size), np.zeros(size))
    for _ in range(count):
        u_min, u_max = rng.uniform(-1, -0.1, size), rng.uniform(0.1, 1, size)
        mu, mu_rate = rng.choice([0, 0, 1e-3, 0.3], (2, size))
        most = rng.choice([np.inf, np.inf, 0.3], size)
        controller.configure(mu=mu, mu_rate=mu_rate, u_min=u_min, u_max=u_max, max_step=most)
        box = np.clip([last - most, last + most], u_min, u_max)
        r = rng.normal(size=size) * rng.choice([0.2, 1, 5])
        u = controller.step(np.zeros(size), r)
        assert np.all((box[0] <= u) & (u <= box[1]))
        yield r, mu, mu_rate, last, box, u
        last = u


def cost(y, u, r, mu, mu_rate, last):
    return ((y - r) ** 2 + mu * u**2 + mu_rate * (u - last) ** 2).sum(axis=-1)


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize("size", [2, 3, 6, 16])
def test_an_affine_step_is_as_good_as_osqps(size, seed):
    rng, clipping_loses = np.random.default_rng(seed), 0
    gains = rng.normal(size=(size, size))
    if seed == 3:  # two commands that do nearly the same
        gains[:, 1] = gains[:, 0] + 0.01 * gains[:, 1]
    for r, mu, mu_rate, last, box, u in problems(rng, machine(gains), 100):
        hessian, pull = gains.T @ gains + np.diag(mu + mu_rate), gains.T @ r + mu_rate * last
        solver, tight = osqp.OSQP(), {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 100_000}
        identity = sparse.csc_matrix(np.eye(size))
        solver.setup(sparse.csc_matrix(hessian), -pull, identity, *box, verbose=False, **tight)
        best = np.clip(solver.solve(raise_error=True).x, *box)
        clipped = np.clip(np.linalg.solve(hessian, pull), *box)
        ours, least, naive = (cost(gains @ x, x, r, mu, mu_rate, last) for x in (u, best, clipped))
        assert ours <= least + 1e-7
        clipping_loses += naive > least + 1e-4
    assert clipping_loses > 0


@pytest.mark.parametrize("seed", range(6))
def test_a_polynomial_step_is_at_a_minimum_and_nearly_always_the_best(seed):
    """The step is promised only a local minimum, so one in twenty may lose to a grid."""
    rng, lost = np.random.default_rng(seed), 0
    gains = np.eye(2) + rng.uniform(-0.6, 0.6, (2, 2))
    powers = gains, gains * rng.uniform(-0.2, 0.2, (2, 2)), gains * rng.uniform(0, 0.5, (2, 2))

    def grid(low, high, count):
        return np.stack(np.meshgrid(*np.linspace(low, high, count).T), axis=-1).reshape(-1, 2)

    for r, mu, mu_rate, last, box, u in problems(rng, machine(*powers), 200):
        near = grid(*np.clip([u - 0.02, u + 0.02], *box), 11)
        ours, nearby, anywhere = (
            cost(sum(x**n @ m.T for n, m in enumerate(powers, 1)), x, r, mu, mu_rate, last).min()
            for x in (u, near, grid(*box, 61))
        )
        assert ours <= 1.001 * nearby + 1e-6
        lost += ours > 1.001 * anywhere + 1e-6
    assert lost <= 10


@pytest.mark.parametrize(("cubic", "last"), [(-0.9, 0.9), (-1.4, 0.7)])
def test_commands_do_not_stay_where_the_polynomial_has_turned_back(cubic, last):
    model = machine(1.5 * np.eye(2), np.zeros((2, 2)), cubic * np.eye(2))
    outputs = tuple(
        replace(s, equation=replace(s.equation, slopes=((Variable("u", 0, j), 0.6),)))
        for j, s in enumerate(model.outputs)
    )
    controller = Controller(replace(model, outputs=outputs), u_min=last, u_max=last + 0.05)
    controller.step(np.zeros(2), np.ones(2))
    controller.configure(u_min=-1.0)
    assert controller.step(np.zeros(2), np.zeros(2)) == pytest.approx([0, 0], abs=1e-4)
