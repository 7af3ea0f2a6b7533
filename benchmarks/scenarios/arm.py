"""An arm with a position servo in each of any number of joints."""

import numpy as np

from nic_ros.simulation.rig import Plant
from nic_ros.simulation.single import ENCODER

LINK = 0.2  # metres
SERVO_RATE, SERVO_DAMPING = 14.0, 0.7  # rad/s, of a joint that moves alone


def servo_arm(joints):
    """Return a chain of point masses that hangs in gravity. The commands are target angles."""
    masses = 2.0 * 0.7 ** np.arange(joints)
    beyond, chain = masses[::-1].cumsum()[::-1], np.tri(joints)  # chain sums the joints' angles
    shared = LINK**2 * np.minimum.outer(beyond, beyond)
    rotors = np.diag(chain.T @ shared @ chain)  # geared motors, each as heavy as what it carries
    stiffness, damping = 2 * rotors * SERVO_RATE**2, 4 * rotors * SERVO_RATE * SERVO_DAMPING

    def dynamics(x, targets):
        q, dq = np.reshape(x, (2, joints))
        angles, rates = chain @ q, chain @ dq
        between = angles[:, None] - angles
        inertia = chain.T @ (shared * np.cos(between)) @ chain + np.diag(rotors)
        loads = shared * np.sin(between) @ rates**2 + 9.81 * LINK * beyond * np.sin(angles)
        torques = stiffness * (targets - q) - damping * dq - rotors * np.tanh(dq / 0.1)
        return [*x[joints:], *np.linalg.solve(inertia, torques - chain.T @ loads).tolist()]

    return Plant(
        f"{joints} joints",
        dynamics,
        [0.0] * 2 * joints,
        sample_time=0.02,
        limits=[(-0.6, 0.6)] * joints,
        references=[(-0.3, 0.3)] * joints,
        hold=60,
        dwell=(2, 25),
        sense=lambda x: x[:joints],
        quantum=[ENCODER / 16] * joints,
        delay=1,
        substeps=1,
    )
