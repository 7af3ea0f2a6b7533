"""The margins of a linear loop, from its poles on machines that are stronger, weaker or later."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np
from scipy.linalg import schur, solve_triangular

from nic_ros.identification.tuning.linear import Complex, StateSpace
from nic_ros.model.polynomial import Array

MOST_GAIN, MOST_DELAY = 20.0, 40.0  # a margin is sought up to these
UNSTABLE = 1.0 + 1e-6  # an integrator that nothing moves may sit on the circle
_GAINS = np.geomspace(1.0, MOST_GAIN, 22)
_DELAYS = np.concatenate([np.arange(0.0, 4.0, 0.5), np.geomspace(4.0, MOST_DELAY, 12)])
_HALVINGS = 9
_SMALL, _SQUARINGS, _ROUNDED = 12, 12, 1e5  # past that norm, rounding may spoil a power


def radius(a: Array) -> float:
    return float(np.abs(np.linalg.eigvals(a)).max()) if np.isfinite(a).all() else math.inf


def decays(matrices: Array) -> bool:
    """Tell whether each is stable. A power with a norm below 1 proves it, far sooner than poles."""
    powers = matrices
    for _ in range(_SQUARINGS if matrices.shape[-1] > _SMALL else 0):
        powers = powers @ powers
        if (norm := np.abs(powers).sum(axis=-1).max()) < 0.5:
            return True
        if not norm < _ROUNDED:
            break
    return radius(matrices) < UNSTABLE


class ClosedLoop:
    """A controller, from the sensors to the commands, around a machine."""

    def __init__(self, machine: StateSpace, controller: StateSpace) -> None:
        a, b, c, _ = machine
        self._commands = np.hstack([controller.d @ c, controller.c])
        self._open = np.block(
            [[a, np.zeros((len(a), len(controller.a)))], [controller.b @ c, controller.a]]
        )
        self._inputs = np.vstack([b, np.zeros((len(controller.a), b.shape[1]))])
        self._closed = self._open + self._inputs @ self._commands

    def complementary(self, frequencies: Array) -> Complex:
        """Return T at each command, as (frequencies, commands)."""
        triangle, basis = schur(self._closed, "complex")  # so that each solve is a substitution
        inputs, commands = basis.conj().T @ self._inputs, self._commands @ basis
        shifted = (z * np.eye(len(triangle)) - triangle for z in np.exp(1j * frequencies))
        return -np.array([np.diag(commands @ solve_triangular(m, inputs)) for m in shifted])

    def is_stable(self, changed: Sequence[int], gain: float = 1.0, delay: float = 0.0) -> bool:
        size, count, (whole, part) = len(self._open), len(changed), divmod(delay, 1.0)
        queue = count * math.ceil(delay)
        matrix = np.zeros((size + queue, size + queue))
        # Each changed command now, a sample ago, and so on, as rows over the state.
        sent = np.vstack(
            [np.pad(self._commands[changed], ((0, 0), (0, queue))), np.eye(size + queue)[size:]]
        )
        matrix[size:] = sent[:queue]
        applied = (1 - part) * sent[int(whole) * count :][:count] + part * sent[-count:]
        matrix[:size, :size] = self._closed
        matrix[:size] += self._inputs[:, changed] @ (gain * applied - sent[:count])
        return decays(matrix)


def stability_margins(loops: Sequence[ClosedLoop], commands: int) -> tuple[float, float]:
    """Return the least gain margin and delay margin, in each command and in all at once."""
    groups = [list(range(commands)), *([j] for j in range(commands) if commands > 1)]
    if not all(loop.is_stable(groups[0]) for loop in loops):
        return 1.0, 0.0
    gain, delay = MOST_GAIN, MOST_DELAY
    for group, loop in product(groups, loops):
        for power in (1, -1):
            gain = _edge(lambda g: loop.is_stable(group, gain=g**power), _GAINS, gain)  # noqa: B023
        delay = _edge(lambda d: loop.is_stable(group, delay=d), _DELAYS, delay)  # noqa: B023
    return gain, delay


def _edge(holds: Callable[[float], bool], steps: Array, most: float) -> float:
    """Return how far from the first step something holds, up to `most`."""
    good = float(steps[0])
    for bad in _up_to(steps[1:], most):
        if not holds(bad):
            break
        good = bad
    else:
        return most
    for _ in range(_HALVINGS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def _up_to(steps: Array, most: float) -> Iterator[float]:
    yield from steps[steps < most].tolist()
    yield most
