"""A model of two commands, two outputs and perhaps a measured signal, with a plain law."""

from nic_ros.model.channel import Channel, Range
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Polynomial, Variable
from nic_ros.model.settings import Block
from nic_ros.model.signals import Command, Sensor
from nic_ros.model.verdict import Verdict

UNIT = Range(-1.0, 1.0)


def two_lags(measured=False, commands=None, outputs=None, sample_time=0.01):
    """Return y[t+1] = 0.5 y[t] + 0.5 u[t] twice, whose law is u = 2 r - y. A measured signal d
    acts on the second output as its command does, which makes that law u = 2 r - y - d."""
    sensors = []
    for column, channel in enumerate(outputs or (Channel("y1"), Channel("y2"))):
        variables = [Variable("y", 0, column), Variable("u", 0, column)]
        variables += [Variable("y", 0, 2)] * (measured and column)
        equation = Polynomial.sparse([(v,) for v in variables], [0.5] * len(variables))
        sensors.append(Sensor(channel=channel, recorded=UNIT, equation=equation, rmse=1e-3))
    return Model(
        method="auto",
        sample_time=sample_time,
        commands=tuple(
            Command(channel=channel, recorded=UNIT, limits=UNIT)
            for channel in commands or (Channel("u1"), Channel("u2"))
        ),
        outputs=tuple(sensors),
        measured=(Sensor(channel=Channel("d"), recorded=UNIT, equation=None),) * measured,
        blocks=(Block(), Block(commands=(1,), outputs=(1,))),
        verdict=Verdict(ok=True),
    )
