"""One simulated axis at 50 Hz under a real nic_controller, with the mishaps of a real one."""

from functools import cache

import numpy as np
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from support.bench import Bench, Wire
from support.identified import made_once
from support.plants import discrete_plant, recorded
from support.ros import wait_until
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

import nic_ros

PERIOD, NOISE = 0.02, 2e-4
# Each has the output, and then the speed or the drive that lags behind the command.
MACHINES = {
    "servo": lambda x, u: [x[0] + PERIOD * x[1], 0.4 * x[1] + 6 * (u - x[0])],
    "joint": lambda x, u: [x[0] + PERIOD * x[1], 0.6 * x[1] + 0.4 * 3 * u],
    "wheel": lambda x, u: [0.9 * x[0] + 0.1 * x[1], 0.2 * x[1] + 0.8 * 10 * u],
}


@cache
def model_of(kind):
    return made_once(f"axis_{kind}", lambda _: _identify(kind))


def _identify(kind):
    options = {"limits": (-2, 2), "noise": NOISE, "sample_time": PERIOD, "dwell": (1, 25)}
    plant = discrete_plant(MACHINES[kind], (0.0, 0.0), **options)
    return nic_ros.identify(recorded(plant), u_min=-2, u_max=2)


def plan(*points, names=("elbow",), stamp=0.0):
    """Each point is the seconds from the start and a position."""
    message = JointTrajectory(joint_names=list(names))
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
    message.points = [
        JointTrajectoryPoint(
            positions=[float(y)] * len(names), time_from_start=Duration(seconds=seconds).to_msg()
        )
        for seconds, y in points
    ]
    return message


class Axis(Bench):
    """Its actuator keeps the last command. No safe command is given: the node must choose."""

    def __init__(self, ros, kind, at=0.0, trajectories=True, **parameters):
        field = "velocity" if kind == "wheel" else "position"
        sensor = Wire(
            "joint_states", JointState, lambda y: JointState(name=["elbow"], **{field: [y]})
        )
        wires = {"reference": Wire("plan", JointTrajectory)} if trajectories else {}
        super().__init__(ros, period=PERIOD, output=sensor, **wires)
        self.kind, self._noise = kind, np.random.default_rng(0)
        self.held = self.frozen = self.silent = False
        self.put(at)
        signals = {"output": f"joint_states:{field}[elbow]", "safe_command": None}
        signals["stop_if_unresponsive"] = None
        signals |= {"reference": "plan:positions[elbow]"} if trajectories else {}
        self.start(model=model_of(kind), **signals | parameters)
        wait_until(
            lambda: self.run(0.1) is None or self.state not in ("", "waiting for the output")
        )
        self.run(0.8)  # in which it measures the rate

    @property
    def y(self):
        return self.x[0]

    @property
    def state(self):
        ours = [status for status in self.statuses if status.name == self.name]
        return ours[-1].values[0].value if ours else ""

    def put(self, y):
        """Have someone else bring the machine to rest here."""
        self.x, self._heard = [y, y * (self.kind == "wheel")], len(self.messages)
        self.u = {"servo": y, "joint": 0.0, "wheel": y / 10}[self.kind]

    def run(self, seconds):
        """Let time pass, and return the true outputs."""
        outputs = []
        for _ in range(round(seconds / PERIOD)):
            if len(self.messages) > self._heard:
                self.u = self.messages[-1].data
            self.x = MACHINES[self.kind](self.x, self.u)
            if self.held:
                self.x = [self._before * (self.kind != "wheel"), 0.0]
            self._before = self.y
            outputs.append(self.y)
            if not self.frozen:
                self.reading = self.y + NOISE * self._noise.standard_normal()
            self._sense()
        return np.array(outputs)

    def _sense(self):
        if self.silent:
            self.advance(PERIOD)
            return
        sent = len(self.messages)
        self.feed(self.reading)
        # A command can be overtaken by the answer that `feed` waits for.
        wait_until(lambda: len(self.messages) > sent or self.state != "controlling", "a command")
