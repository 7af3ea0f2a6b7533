"""Models built by hand, for tests that need no fit."""

from dataclasses import replace

from nic_ros.model.channel import Channel, Range
from nic_ros.model.horizon import shares_of
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Polynomial, Variable
from nic_ros.model.settings import Block, Gains, Objective, Observer
from nic_ros.model.signals import Command, DeadZone, Sensor
from nic_ros.model.verdict import Verdict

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


def with_output(model, **changes):
    """Return a model of one loop with fields of its output changed."""
    return replace(model, outputs=(replace(model.outputs[0], **changes),))


def with_command(model, **changes):
    return replace(model, commands=(replace(model.commands[0], **changes),))


def with_block(model, **changes):
    return replace(model, blocks=tuple(replace(block, **changes) for block in model.blocks))


def law_of(model, weights, damping=0.0):
    """Return the law that brings this weighted mean of y[t+1], y[t+2], ... to its reference."""
    return (Objective((shares_of(model.equations[0], weights),), (tuple(weights),), damping),)


def looking_ahead(model, weights, damping=0.0):
    """Return a model of one loop with that law for every kind of reference."""
    return replace(model, blocks=(Block(objectives=law_of(model, weights, damping)),))


def observing(model, quiet, robust, noise, smoothing=0.0):
    """Return a model of one loop with a disturbance observer of these bandwidths."""
    gains = Gains(0.0, 0.0, (1.0 - smoothing,)), Gains(robust, robust, (1.0,))
    observed = with_block(model, observers=(Observer(gains, quiet, robust),))
    return with_output(replace(observed, method="auto"), noise=noise)


def coupled_model(equations):
    """Return the one-step law on a {term: coefficient} for each output, with as many commands."""
    columns = tuple(range(len(equations)))
    rows = [tuple((float(i == j),) for i in columns) for j in columns]
    law = tuple(Objective(row, row) for row in rows)
    observers = (Observer(),) * len(columns)
    return Model(
        method="paper",
        sample_time=0.01,
        commands=tuple(
            Command(channel=Channel(f"u{j + 1}"), recorded=UNIT, limits=UNIT) for j in columns
        ),
        outputs=tuple(
            Sensor(
                channel=Channel(f"y{i + 1}"),
                recorded=UNIT,
                equation=Polynomial.sparse(e, e.values()),
            )
            for i, e in enumerate(equations)
        ),
        blocks=(Block(commands=columns, outputs=columns, objectives=law, observers=observers),),
        verdict=Verdict(ok=True),
    )


def renamed(model, names):
    """Return the model with these names for its commands and then its outputs."""
    signals = zip(model.commands + model.outputs, names, strict=True)
    named, m = tuple(replace(s, channel=Channel(n)) for s, n in signals), len(model.commands)
    return replace(model, commands=named[:m], outputs=named[m:])
