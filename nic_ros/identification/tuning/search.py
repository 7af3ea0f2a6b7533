"""The tuner's search: the least error, subject to the margins and to the noise in the command.

The error is the variance that a step of input disturbance leaves, on the linearised loop. The
knobs are the law's bandwidth for each command and its lead, and the observer's bandwidth for each
sensor and its damping, all as logarithms. A compass search starts from the best of a coarse scan.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from nic_ros.identification.tuning.design import Designer, Regulator
from nic_ros.identification.tuning.feed_forward import normalised
from nic_ros.identification.tuning.linear import Complex, Linearised
from nic_ros.identification.tuning.margins import UNSTABLE
from nic_ros.identification.tuning.response import (
    Feedback,
    Response,
    channels,
    clearance,
    correction,
    feedback,
)
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import Gains
from nic_ros.model.signals import Sensor

BANDWIDTHS = (0.004, 3.0)  # radians a sample
LEADS = (0.05, 40.0)  # samples
CALMS = (0.05, 10.0)
STEP_WEIGHT = 2.0
UPSET = 1e-4
PENALTY = 40.0  # on the logarithm of the error, for that of a limit's excess
HOPELESS = 1e6
SLACK = 0.03  # an excess that counts as none


class Limits(NamedTuple):
    gain: float  # the margins, with the delay in the model's samples
    delay: float
    peak: float  # of the sensitivity, on every machine within those
    activity: float  # RMS change of a scaled command in a sample, under the recorded noise

    def share(self, part: float) -> Limits:
        """Return the limits with this part of the margins."""
        return self._replace(gain=self.gain**part, delay=self.delay * part)


class Knobs(NamedTuple):
    law: tuple[float, ...]  # each command's bandwidth, and the lead
    observer: tuple[float, ...]  # each sensor's bandwidth, and the damping


class Figures(NamedTuple):
    error: float  # the logarithm of the variance under a step of input disturbance
    noise_error: Array  # each output's variance under the recorded noise
    disturbance_error: Array
    activity: float
    modes: Complex


class Pins(NamedTuple):
    horizon: int | None = None
    rate: Array | None = None  # mu_rate, scaled
    disturbance_gain: float | None = None


class Search:
    def __init__(self, system: Linearised, sensors: Sequence[Sensor], pins: Pins) -> None:
        self.system, self.response, self._pins = system, Response(system), pins
        self._designer = Designer(system)
        response, self._outputs = self.response, len(system.block.outputs)
        sizes = np.array([sensor.noise / sensor.recorded.half for sensor in sensors])
        colours = [
            np.polyval([*s.noise_filter[::-1], 1.0], 1 / response.z[:, :, 0]) for s in sensors
        ]
        self._noise = response.disturbed * (sizes * np.hstack(colours))[:, None, :]
        # The command must also bear the whole of an equation's noise being in its sensor.
        own = np.abs(np.diagonal(self._noise, axis1=2, axis2=3))
        self._sensed = np.maximum(own, sizes)[:, :, None, :]
        self._steps = response.plant / (response.z - 1)
        self._shares = np.gradient(response.frequencies) / np.pi
        self._law, self._observer = lru_cache(16)(self._new_law), lru_cache(16)(self._new_observer)
        self.figures = lru_cache(64)(self._new_figures)

    def law(self, knobs: Knobs) -> Regulator:
        return self._law(knobs.law)[0]

    def gains(self, knobs: Knobs) -> list[Gains]:
        return self._observer(knobs.observer)[0]

    def excess(self, knobs: Knobs, limits: Limits) -> float:
        """Return by how much the limits are missed, as a logarithm; 0 if they are kept."""
        if (figures := self.figures(knobs)) is None:
            return HOPELESS
        frequencies = self.response.frequencies
        clear = clearance(frequencies, figures.modes, limits.gain, limits.delay)
        excess = max(-math.log(limits.peak * clear + 1e-300), 0.0)
        if excess > 0:
            # Once the curve is past -1 the clearance says nothing, so nearer machines lead back.
            for share in (0.5, 0.0):
                nearer = clearance(
                    frequencies, figures.modes, limits.gain**share, limits.delay * share
                )
                excess = min(excess, 1.0) + max(
                    -math.log(limits.peak * (1 - share / 2) / 2 * nearer + 1e-300), 0.0
                )
        return excess + max(math.log(figures.activity / limits.activity + 1e-300), 0.0)

    def cost(self, knobs: Knobs, limits: Limits) -> float:
        if (figures := self.figures(knobs)) is None:
            return HOPELESS
        return figures.error + PENALTY * self.excess(knobs, limits)

    def scanned(self, limits: Limits) -> Knobs:
        commands, sensors = len(self.system.block.commands), len(self.system.block.sensors)
        scan = (
            Knobs((*[law] * commands, lead), (*[observer] * sensors, 0.0))
            for law, lead in product(
                np.log([0.03, 0.1, 0.3, 1.0, 2.0]).tolist(), np.log([1.0, 4.0]).tolist()
            )
            for observer in np.log(np.geomspace(0.01, 1.0, 9)).tolist()
        )
        return min(scan, key=lambda knobs: self.cost(knobs, limits))

    def refined(self, start: Knobs, limits: Limits, with_law: bool) -> Knobs:
        """Return a local minimum. All bandwidths of a kind move together, and then each alone."""
        split, size = len(start.law), len(start.law) + len(start.observer)
        ranges = [*[BANDWIDTHS] * (split - 1), LEADS, *[BANDWIDTHS] * (size - split - 1), CALMS]
        low, high = np.log(ranges).T
        axes = np.eye(size)
        together = [axes[split:-1].sum(axis=0), axes[-1]]
        alone = list(axes[split:-1]) if size - split > 2 else []
        if with_law:
            together += [axes[: split - 1].sum(axis=0), axes[split - 1]]
            alone += list(axes[: split - 1]) if split > 2 else []

        def knobs(point: Array) -> Knobs:
            values = np.clip(point, low, high).round(9).tolist()
            return Knobs(tuple(values[:split]), tuple(values[split:]))

        def cost(point: Array) -> float:
            return self.cost(knobs(point), limits)

        point = _simplex(cost, np.concatenate(start), together)
        return knobs(_compass(cost, point, alone) if alone else point)

    def _new_law(self, knobs: tuple[float, ...]) -> tuple[Regulator, Feedback, Complex, bool]:
        *bandwidths, lead = np.exp(knobs).tolist()
        system, pins = self.system, self._pins
        effort = self._designer.effort(np.array(bandwidths), lead)
        law = normalised(system, self._designer.regulator(effort, lead, pins.horizon))
        if pins.rate is not None:
            law = law._replace(rate=pins.rate, damping=law.damping * (pins.rate > 0).all())
        gains, n = feedback(system, law), system.disturbances[0]
        stable = _is_stable((system.a - system.b @ gains.state_gain)[:, :n, :n])
        return law, gains, self.response.regulated(gains), stable

    def _new_observer(self, knobs: tuple[float, ...]) -> tuple[list[Gains], Complex, bool]:
        *bandwidths, calm = np.exp(knobs).tolist()
        gains = [self._designer.observer(n, w, calm) for n, w in enumerate(bandwidths)]
        if (pinned := self._pins.disturbance_gain) is not None:
            gains = [own._replace(disturbance=pinned) for own in gains]
        system, matrix = self.system, correction(self.system, gains)
        stable = _is_stable(system.a - matrix @ system.a[:, system.newest])
        return gains, self.response.observed(matrix), stable

    def _new_figures(self, knobs: Knobs) -> Figures | None:
        try:
            _, gains, regulated, stable = self._law(knobs.law)
            _, observed, converges = self._observer(knobs.observer)
            if not (stable and converges):
                return None
            q = self.response.controller(gains, regulated, observed)
            modes = channels(q[1:] @ self.response.plant[1:])
        except np.linalg.LinAlgError:
            return None
        plant, z = self.response.plant[:, :, : self._outputs], self.response.z
        answer = q @ self._noise
        noisy = self._variance(self._noise[:, :, : self._outputs] - plant @ answer)
        pushed = self._variance(self._steps[:, :, : self._outputs] - plant @ (q @ self._steps))
        pushed, noisy = (np.exp(np.log(v + 1e-300).mean(axis=0)) for v in (pushed, noisy))
        # Where a command has next to no effect, the slope says little of how far noise moves it.
        activity = np.sqrt(
            np.quantile(self._variance((1 - 1 / z) * q * self._sensed), 0.75, axis=0).max()
        )
        missed = np.eye(self._outputs) - z * plant @ regulated @ gains.reference_gain[:, None]
        stepped = np.log(self._variance(missed / (z - 1)) + 1.0).mean()
        error = float(np.log(pushed + noisy / UPSET).mean() + STEP_WEIGHT * stepped)
        return (
            Figures(error, noisy, pushed, float(activity), modes) if math.isfinite(error) else None
        )

    def _variance(self, response: Complex) -> Array:
        """Return each row's variance at each rest."""
        return np.asarray(self._shares @ (response.real**2 + response.imag**2)[1:].sum(axis=-1))


def _is_stable(matrices: Array) -> bool:
    return bool(np.abs(np.linalg.eigvals(matrices)).max() < UNSTABLE)


def _simplex(cost: Callable[[Array], float], start: Array, directions: Sequence[Array]) -> Array:
    basis, size = np.array(directions), len(directions)
    options = {
        "initial_simplex": 0.6 * np.eye(size + 1, size, -1),
        "xatol": 0.03,
        "fatol": 0.005,
        "maxfev": 45 * size,
    }
    found = minimize(
        lambda x: cost(start + x @ basis), np.zeros(size), method="Nelder-Mead", options=options
    )
    return np.asarray(start + found.x @ basis)


def _compass(cost: Callable[[Array], float], point: Array, directions: Iterable[Array]) -> Array:
    least = cost(point)
    for step in (0.4, 0.4, 0.15):
        for direction in directions:
            for trial in (point + step * direction, point - step * direction):
                if (found := cost(trial)) < least:
                    point, least = trial, found
                    break
    return point
