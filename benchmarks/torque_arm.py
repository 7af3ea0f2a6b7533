"""A six-joint arm that takes torques, across its workspace, against two peers that know its model.

One is a PID with exact gravity compensation, and the other computed torque. Each takes the
bandwidth that tracks best of those that keep our margins: a gain of 1.5, and one more sample of
latency. Neither knows of the payload.
"""

import argparse
import sys

import numpy as np
from scenarios import tables, torque_arm
from scenarios.controllers import law_of
from scenarios.torque_arm import TorqueArm

import nic_ros
from nic_ros.simulation.closed_loop import follow
from nic_ros.simulation.mujoco_arm import PAYLOAD, SAMPLE_TIME
from nic_ros.simulation.rig import Change

MOVES, SECONDS = 8, 3.0
BANDWIDTHS = np.geomspace(4, 25, 11)  # rad/s, at which a peer places three poles
MARGINS = Change(gain=1.5), Change(gain=1 / 1.5), Change(delay=1)
MOST_ACTIVITY = 0.06  # as on the trajectories of tracking.py


def peer(known, computed, rate):
    """Return a law. `known` is the empty arm. Both peers feed the path's acceleration forward."""
    integral, last, recent = 0.0, None, []

    def law(sensed, rows):
        nonlocal integral, last
        now = np.array(sensed)
        recent[:] = [*(recent or [now, now])[-2:], rows[0]]
        speed, last = (now - (now if last is None else last)) / SAMPLE_TIME, now
        error, slip = recent[1] - now, (recent[1] - recent[0]) / SAMPLE_TIME - speed
        integral = integral + error * SAMPLE_TIME
        # The torque acts from one sample ahead to two.
        wanted = (rows[1] - rows[0]) / SAMPLE_TIME
        push = (rows[2] - rows[1] - rows[0] + recent[1]) / (2 * SAMPLE_TIME**2)
        push = push + 3 * rate * slip + 3 * rate**2 * error + rate**3 * integral
        there = now + 1.5 * SAMPLE_TIME * wanted
        if computed:
            return known.inertia(there) @ push + known.bias(there, wanted) + known.friction(wanted)
        return known.inertias * push + known.bias(there, 0.0)

    return law


def error_of(law, payload=0.0, change=None, seed=1):
    """Return the RMS error of all joints, in radians, once the first rest is over."""
    arm, r = TorqueArm(), torque_arm.tour(MOVES, SECONDS, seed)
    arm.carry(payload)
    run = follow(arm.plant, law, r, "trajectory", change)
    if not run.activity < MOST_ACTIVITY:
        return np.inf
    return float(np.sqrt(np.mean((run.y - run.r)[round(SECONDS / SAMPLE_TIME) :] ** 2)))


def tuned(known, computed):
    """Return the best bandwidth that keeps the margins, on another path than the one scored."""
    errors = {rate: error_of(peer(known, computed, rate), seed=2) for rate in BANDWIDTHS}
    for rate in sorted(errors, key=errors.get):
        changed = (error_of(peer(known, computed, rate), change=c, seed=2) for c in MARGINS)
        if all(error < 0.1 for error in changed):
            return rate
    raise SystemExit("No bandwidth keeps the margins.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the recording")
    known = TorqueArm()
    low, high = np.transpose(known.plant.limits).tolist()
    data = nic_ros.Dataset.from_arrays(
        *torque_arm.record(seed=parser.parse_args().seed), SAMPLE_TIME
    )
    model = nic_ros.identify(data, u_min=low, u_max=high)
    if not model.verdict.ok:
        return tables.verdict(model.verdict.reasons)
    rates = [tuned(known, computed) for computed in (False, True)]
    laws = {
        "nic_ros": lambda: law_of(nic_ros.Controller(model), known.plant),
        f"PID with gravity compensation, {rates[0]:.3g} rad/s": lambda: peer(
            known, False, rates[0]
        ),
        f"Computed torque, {rates[1]:.3g} rad/s": lambda: peer(known, True, rates[1]),
    }
    tables.header("RMS error, mrad", "Empty", f"With {PAYLOAD:g} kg")
    errors = np.array([[error_of(law(), mass) for mass in (0, PAYLOAD)] for law in laws.values()])
    for name, row in zip(laws, errors, strict=True):
        tables.row(name, *(f"{1e3 * error:.3g}" for error in row))
    ours, pid, computed = errors
    targets = {
        "a third of the PID's error": all(3 * ours <= pid),
        "within twice computed torque's, empty": ours[0] <= 2 * computed[0],
        "ahead of computed torque, with the payload": ours[1] < computed[1],
    }
    return tables.verdict([target for target, met in targets.items() if not met])


if __name__ == "__main__":
    sys.exit(main())
