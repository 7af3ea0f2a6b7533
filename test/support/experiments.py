"""Experiments on simulated plants, with the time stepped by hand."""

import math
from typing import NamedTuple

import numpy as np

from nic_ros.control.experiment.experiment import Experiment
from nic_ros.control.experiment.plan import Excited, Plan, Watched
from nic_ros.simulation.rig import Plant


def plan_of(u_min=-math.inf, u_max=math.inf, safe_command=0.0, rate_limit=0.0, **values):
    """Return a plan from the node's parameters, where one value serves all signals."""

    def each(*values):
        count = max(len(v) if isinstance(v, tuple) else 1 for v in values)
        return [v if isinstance(v, tuple) else (v,) * count for v in values]

    servo = values.pop("servo", safe_command == "hold")
    signals = map(Excited, *each(u_min, u_max, safe_command, rate_limit, servo))
    limits = each(values.pop("y_min", -math.inf), values.pop("y_max", math.inf))
    return Plan(signals=tuple(signals), outputs=tuple(map(Watched, *limits)), **values)


def plant_of(dynamics, limits=(-1.0, 1.0), sample_time=0.02, start=(0.0, 0.0), **more):
    """Return a plant with one command, whose output is its first state."""
    return Plant("", dynamics, start, sample_time, [limits], [], 0, (0, 0), substeps=1, **more)


class Run(NamedTuple):
    experiment: Experiment
    u: np.ndarray
    y: np.ndarray  # as it really was


def excite(plant, samples=1500, fault=None, at=math.inf, **values):
    """Run an experiment to its end. From the sample `at` on, it is "frozen", "held" or "cut".

    A "wild" sensor reads 65535 three times.
    """
    ((low, high),), rig = plant.limits, plant.open(values.get("seed", 0))
    defaults = {"excitation": "steps", "u_min": low, "u_max": high, "safe_command": rig.rest[0]}
    plan = plan_of(duration=samples * plant.sample_time, **defaults | values)
    experiment, rows, now = Experiment(plan, ["y"]), [], 0.0
    while not experiment.ended:
        now, faulty = now + plant.sample_time, fault if len(rows) >= at else None
        if faulty != "frozen":
            sensed = rig.measure()[:1]
        if faulty == "wild" and len(rows) < at + 3:
            sensed = [65535.0]
        if command := experiment.on_sensed(sensed, now):
            rows.append((*command, rig.truth()[0]))
        if faulty != "held":
            rig.apply(command if command and faulty != "cut" else rig.rest)
        if experiment.started_at is None:
            assert now < 100 * plant.sample_time, experiment.obstacle(now)
            if not experiment.obstacle(now):
                experiment.start(now)
    return Run(experiment, *np.transpose(rows))
