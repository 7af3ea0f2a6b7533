"""A real nic_controller whose sensor, actuator and clock the test works by hand."""

import threading
import time
from dataclasses import replace

from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64
from std_srvs.srv import SetBool
from support.models import linear_model
from support.plants import recorded
from support.ros import wait_until

from nic_ros import identify
from nic_ros.model.verdict import Verdict
from nic_ros.simulation.plants import find_plant


def save_model(ros, model=None, name="model.yaml"):
    """Save a model, by default y[t+1] = 0.5 y[t] + 0.5 u[t], whose law is u = 2 r - y."""
    (model or linear_model()).save(ros.folder / name)
    return str(ros.folder / name)


class Wire:
    """The test's end of a topic, with the functions that turn numbers into messages and back."""

    def __init__(self, topic, kind=Float64, convert=None, qos=100):
        self.topic, self.kind, self.qos = topic, kind, qos
        self.convert = convert


class Bench:
    """Simulated time moves only when the test says, so a loaded machine changes no result."""

    def __init__(self, ros, *, node="nic_controller", period=0.01, **wires):
        self.ros, self.name, self.period = ros, node, period
        wires = {role: Wire(role) for role in ("output", "reference", "command")} | wires
        self._wires = wires
        self._publishers = {
            role: ros.node.create_publisher(wire.kind, wire.topic, wire.qos)
            for role, wire in wires.items()
            if role != "command"
        }
        self._clock = ros.node.create_publisher(Clock, "/clock", 100)
        self.messages = ros.collect(
            wires["command"].topic, wires["command"].kind, wires["command"].qos
        )
        self.statuses = ros.statuses()
        self.time = 100.0
        self.process = None

    def start(self, *ros_args, model=None, **parameters):
        defaults = {"model_file": save_model(self.ros, model), "use_sim_time": True}
        defaults["safe_command"] = 0.0  # on plain topics, the default model could be a servo's
        defaults["stop_if_unresponsive"] = False  # a sensor that is worked by hand answers none
        parameters = {k: v for k, v in (defaults | parameters).items() if v is not None}
        self.process = self.ros.start("controller", *ros_args, **parameters)
        return self

    @property
    def commands(self):
        read = self._wires["command"].convert or (lambda message: message.data)
        return [read(message) for message in list(self.messages)]

    def publish(self, role, value):
        if isinstance(value, int | float | list):
            make = self._wires[role].convert or (lambda value: Float64(data=float(value)))
            value = make(value)
        self._publishers[role].publish(value)

    def settle(self):
        """Return once the node has dealt with all that was sent to it."""
        self.ros.get_parameter(self.name, "mu")

    def advance(self, seconds):
        self.time += seconds
        self._clock.publish(Clock(clock=Time(nanoseconds=round(self.time * 1e9)).to_msg()))
        self.settle()

    def aim(self, r):
        self.publish("reference", r)
        self.settle()

    def feed(self, y, count=1):
        """Let `count` sensor periods pass with this output, and return the commands they drew."""
        before = len(self.messages)
        for _ in range(count):
            self.advance(self.period)
            self.publish("output", y)
            self.settle()
        return self.commands[before:]

    def step(self, y):
        """Send an output that must be answered, and return the answer."""
        before = len(self.messages)
        self.feed(y)
        wait_until(lambda: len(self.messages) > before, "a command")
        return self.commands[-1]

    def engage(self, y=0.0, r=0.25):
        """Send this reference and output until a command answers, and return it."""

        def answered():
            self.aim(r)
            return self.feed(y)

        return wait_until(answered, "control to start")[-1]

    def enable(self, enabled):
        return self.ros.call(f"{self.name}/enable", SetBool, data=enabled)

    def set(self, **values):
        return self.ros.set_parameters(self.name, **values)

    def get(self, name):
        return self.ros.get_parameter(self.name, name)

    def wait_for_stop(self, safe):
        """Wait for the safe command and its two repeats."""
        wait_until(lambda: self.commands[-3:] == [safe] * 3, f"the safe command {safe}")

    def wait_for_status(self, text, meanwhile=lambda: None):
        """Return the next status whose message has this text, with its values as a dict."""
        seen = len(self.statuses)

        def found():
            meanwhile()
            return [status for status in self.statuses[seen:] if text in status.message]

        status = wait_until(found, f"the status {text!r}")[0]
        return status, {pair.key: pair.value for pair in status.values}


class Sensor:
    """Publishes `value` on `output` at a steady rate of wall time, except while it is None."""

    def __init__(self, bench, value=0.0):
        self.value, self.last_sent = value, 0.0
        self._bench, self._done = bench, threading.Event()
        thread = threading.Thread(target=self._run, daemon=True)
        thread.start()
        bench.ros.cleanup.callback(thread.join)
        bench.ros.cleanup.callback(self._done.set)

    def _run(self):
        period = self._bench.period
        while not self._done.wait(period - time.monotonic() % period):
            if (value := self.value) is not None:
                self._bench.publish("output", value)
                self.last_sent = time.monotonic()


def in_real_time(ros, r=0.25, period=0.02, **parameters):
    """Return a bench under control on wall time, and its sensor."""
    bench = Bench(ros, period=period)
    bench.start(model=linear_model(sample_time=period), use_sim_time=False, **parameters)
    sensor = Sensor(bench)
    wait_until(lambda: bench.aim(r) or bench.messages, "control to start")
    return bench, sensor


def cubic_plant_model():
    data = recorded(find_plant("cubic"), 500)
    return replace(identify(data, method="paper", order=1, degree=5), verdict=Verdict(ok=True))


def check_tracking_and_mu(ros, namespace=""):
    """Check a running loop around the cubic plant: it reaches 1, but not while mu is high."""
    outputs = ros.collect(f"{namespace}/output")
    reference = ros.node.create_publisher(Float64, f"{namespace}/reference", 1)
    ros.node.create_timer(0.05, lambda: reference.publish(Float64(data=1.0)))

    def settle(low, high):
        start = len(outputs)
        wait_until(
            lambda: len(outputs) > start + 50 and all(low < m.data < high for m in outputs[-50:]),
            f"outputs between {low} and {high}",
        )

    settle(0.9, 1.1)
    assert ros.set_parameters(f"{namespace}/nic_controller", mu=2).successful
    settle(-0.1, 0.85)
    assert ros.set_parameters(f"{namespace}/nic_controller", mu=0).successful
    settle(0.9, 1.1)
