"""A supervisor whose clock, sensor and reference the test works by hand, with no ROS."""

import math

from support.models import linear_model

from nic_ros.control.loop import Loop
from nic_ros.control.supervision.rules import Rules
from nic_ros.control.supervision.supervisor import Supervisor

SAFE = -0.125


def loop_of(model, **tuning):
    loop = Loop(model)
    loop.configure(**tuning)
    return loop


def squeezed(commands):
    return commands[0] if commands and len(commands) == 1 else commands


class Supervised:
    """By default of the law u = 2 r - y. One signal is a number here, and several are a list."""

    def __init__(self, model=None, period=0.01, rules=(), **tuning):
        loop = loop_of(model or linear_model(), **tuning)
        m, p = len(loop.model.commands), len(loop.model.outputs)
        values = {
            "safe_command": SAFE,
            "y_min": -math.inf,
            "y_max": math.inf,
            "periods": 0.0,
            "must_flow": False,
            "stop_if_unresponsive": False,  # a sensor that is worked by hand answers no command
        } | dict(rules)
        for name, count in (
            ("safe_command", m),
            ("y_min", p),
            ("y_max", p),
            ("periods", p),
            ("must_flow", p),
        ):
            given = values[name]
            values[name] = tuple(given) if isinstance(given, list) else (given,) * count
        names = [f"y{i}" for i in range(len(loop.model.sensors))]
        rules, self._sent = Rules(**{"output_timeout": 0.1, "servos": {}} | values), []
        self.supervisor = Supervisor(loop, rules, names, self._sent.append)
        self.now, self.period = 50.0, period

    def sense(self, y, newer=0):
        """Return the last commands that the reading caused, safe or not."""
        readings = y if isinstance(y, list) else [y]
        self._sent.clear()
        safe = self.supervisor.on_sensed(readings, self.now, newer)
        return squeezed(safe or (self._sent[-1] if self._sent else None))

    def feed(self, y, count=1):
        answers = []
        for _ in range(count):
            self.now += self.period
            answers.append(self.sense(y))
        return [u for u in answers if u is not None]

    def aim(self, *references):
        self.supervisor.on_reference(references, self.now)

    def engage(self, y=0.0, r=0.25):
        self.feed(y, 30)
        self.aim(*[r] * len(self.supervisor.references))
        return next(answer for answer in (self.feed(y) for _ in range(999)) if answer)[0]

    def wait(self, seconds):
        self.now += seconds
        return squeezed(self.supervisor.tick(self.now))

    def enable(self, enabled):
        return squeezed(self.supervisor.enable(enabled, self.now))

    def replace(self, model, **tuning):
        self.supervisor.replace(loop_of(model, **tuning), self.supervisor.rules)
