"""Models built by hand, for tests that need no fit."""

from dataclasses import replace

from nic_ros.model.channel import Channel, Range
from nic_ros.model.model import Model, Verdict
from nic_ros.model.polynomial import Polynomial, Variable
from nic_ros.model.signals import Command, DeadZone, Sensor

Y0, U0 = Variable("y", 0), Variable("u", 0)
UNIT = Range(-1.0, 1.0)


def polynomial_model(
    terms,
    command=Channel("u"),
    output=Channel("y"),
    u_range=UNIT,
    y_range=UNIT,
    u_min=-1.0,
    u_max=1.0,
    mu_rate=0.0,
    dead_zone=DeadZone(),
    rmse=0.0,
    **changes,
):
    """Return the paper's law on y[t+1] = sum of `terms`, a {term: coefficient} or a polynomial."""
    equation = terms if isinstance(terms, Polynomial) else Polynomial.sparse(terms, terms.values())
    own = Command(
        channel=command,
        recorded=u_range,
        limits=Range(u_min, u_max),
        dead_zone=dead_zone,
        penalty_scale=(u_range.half / y_range.half) ** 2,  # rho_u = rho_y
        mu_rate=mu_rate,
    )
    sensor = Sensor(channel=output, recorded=y_range, equation=equation, rmse=rmse)
    model = Model(
        method="paper",
        sample_time=0.01,
        commands=(own,),
        outputs=(sensor,),
        verdict=Verdict(ok=True),
    )
    return replace(model, **changes)


def linear_model(a=0.5, b=0.5, **changes):
    """Return the model y[t+1] = a y[t] + b u[t], with any of its fields changed."""
    return polynomial_model({(Y0,): a, (U0,): b}, **changes)
