"""Models built by hand, for tests that need no fit."""

from dataclasses import replace

from nic_ros.model.channel import Range
from nic_ros.model.model import Model, Verdict
from nic_ros.model.polynomial import Polynomial, Variable

Y0, U0 = Variable("y", 0), Variable("u", 0)


def polynomial_model(terms, **changes):
    """Return the model y[t+1] = sum of `terms`, a {term: coefficient}, recorded on [-1, 1]."""
    polynomial = Polynomial.sparse(terms, terms.values())
    model = Model(
        method="paper",
        sample_time=0.01,
        u_range=Range(-1.0, 1.0),
        y_range=Range(-1.0, 1.0),
        one_step=polynomial,
        u_min=-1.0,
        u_max=1.0,
        rho_u=1.0,
        rho_y=1.0,
        verdict=Verdict(ok=True),
    )
    return replace(model, **changes)


def linear_model(a=0.5, b=0.5, **changes):
    """Return the model y[t+1] = a y[t] + b u[t], with any of its fields changed."""
    return polynomial_model({(Y0,): a, (U0,): b}, **changes)
