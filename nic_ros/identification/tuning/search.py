"""The tuner's search: the least error, within the margins, the uncertainty and the command's noise.

The error is the variance that a step of input disturbance leaves, on the linearised loop. The
knobs are the law's bandwidth for each command and its lead, and the observer's bandwidth for each
sensor and its damping, all as logarithms. A simplex search starts from the best of a coarse scan.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from nic_ros.identification.threads import checkpoint, side_by_side
from nic_ros.identification.tuning.design import Designer, Regulator
from nic_ros.identification.tuning.linear import Complex, Linearised
from nic_ros.identification.tuning.margins import UNSTABLE, decays, radius
from nic_ros.identification.tuning.response import (
    USUAL_POINTS,
    Feedback,
    Observed,
    Response,
    channels,
    clearance,
    closed_loop,
    controller,
    correction,
    feedback,
    lateness,
    normalised,
)
from nic_ros.identification.tuning.uncertainty import UncertainLoop, Uncertainty
from nic_ros.model.polynomial import Array
from nic_ros.model.settings import Gains
from nic_ros.model.signals import Sensor

BANDWIDTHS = (0.004, 3.0)  # radians a sample
ROBUST = 1.5  # the observer's most: a quicker one takes every flaw of the model for a load
LEADS = (0.05, 40.0)  # samples
STATE_WEIGHTS = (0.05, 300.0)
DAMPINGS = (0.05, 100.0)
STEP_WEIGHT = 2.0  # of a step of the reference, beside one of a load
UPSET = 1e-4  # the variance that a load adds in a sample, which weighs it against the noise
PENALTY = 40.0  # on the logarithm of the error, for that of a limit's excess
USUAL_PEAK, AWKWARD_PEAK, PEAK_PRICE = 5.0, 7.0, 1.5  # a higher peak must buy much
MOST_PEAK = 25.0
_FEW_KNOBS = 4  # with more, a simplex collapses early and needs a second start
RINGING = -0.5  # a pole left of this flips the command at each sample, once the model is a bit off
HOPELESS = 1e6
_BOUNDED = "activity", "loaded_activity", "uncertainty", "jitter"
SLACK = 0.03  # an excess that counts as none
# What the scan tries: the law's bandwidths, and the observer's with a damping.
_LAWS = ((2.0, 1.3), (0.8, 0.3, 0.1, 0.03))
_OBSERVERS = [(w, 1.0) for w in (0.01, 0.03, 0.06, 0.12, 0.25, 0.5)] + [
    (w, w / rate) for w in (0.3, 0.7) for rate in (0.025, 0.06, 0.15)
]


class Limits(NamedTuple):
    gain: float  # the margins, with the delay in the model's samples
    delay: float
    peak: float = MOST_PEAK  # of the sensitivity, on every machine within those
    activity: float = 0.03  # a command's RMS change under the recorded noise, on a range of 2
    together: float = 1.0  # the share of one margin that is kept while the other is used up
    unseen: float = 1.0  # a further rise of the gain, which the recording does not rule out
    uncertainty: float = 0.5  # the gain of the loop through the parameters' uncertainty
    bandwidth: float = BANDWIDTHS[1]  # of the law
    jitter: float = math.inf  # see `Figures`
    loaded_activity: float = math.inf

    @property
    def corners(self) -> set[tuple[tuple[float, float], float]]:
        """The least and greatest gains, and the delays, within which every machine is stable."""
        both = (self.gain, self.together * self.delay), (self.gain**self.together, self.delay)
        return {((1 / gain, gain * self.unseen), delay) for gain, delay in both}

    @property
    def usual_peak(self) -> float:
        """A machine that cannot keep both margins at once has a high peak under any loop."""
        return USUAL_PEAK if self.together == 1 else AWKWARD_PEAK

    def share(self, part: float) -> Limits:
        """Return the limits with this part of the margins."""
        return self._replace(gain=self.gain**part, delay=self.delay * part)


class Knobs(NamedTuple):
    law: tuple[float, ...]  # each command's bandwidth, the lead, and the states' weight
    observer: tuple[float, ...]  # each sensor's bandwidth, and the damping


class Figures(NamedTuple):
    error: float  # the logarithm of the variance under a step of input disturbance
    noise_error: Array  # each output's variance under the recorded noise
    disturbance_error: Array
    activity: float
    loaded_activity: float  # with the errors that drift too
    uncertainty: float
    # Half the H2 norm of (1 - 1/z) T. Below 1, the loop is stable in the mean square while each
    # command may come a sample late.
    jitter: float
    complementary: Complex  # T at each point


class Pins(NamedTuple):
    horizon: int | None = None
    rate: Array | None = None  # mu_rate, scaled
    disturbance_gain: float | None = None


class _Law(NamedTuple):
    regulator: Regulator
    gains: Feedback
    regulated: Complex
    stable: bool
    stepped: float  # the logarithm of the variance under a step of the reference


class Search:
    def __init__(
        self,
        system: Linearised,
        sensors: Sequence[Sensor],
        uncertainties: Mapping[int, Uncertainty],
        reaches: Array,
        pins: Pins,
    ) -> None:
        """`reaches` is half the range that each scaled command may use."""
        self.reaches = reaches
        self.system, self.response, self._pins = system, Response(system), pins
        self._designer = Designer(system)
        response, self._outputs = self.response, len(system.block.outputs)
        self._uncertain, z = (
            UncertainLoop(uncertainties, system.block, response.frequencies),
            response.z[..., 0],
        )
        sizes = np.array([sensor.noise / sensor.recorded.half for sensor in sensors])
        colours = [
            np.polyval([*taps[::-1], 1.0], 1 / z) / (1 - drift / z)
            for taps, drift in (s.noise_filter for s in sensors)
        ]
        self._noise = response.disturbed * (sizes * np.hstack(colours))[:, None, :]
        # The command must also bear the whole of an equation's noise being in its sensor. But
        # errors that drift are loads, and to answer those is its job.
        own = np.abs(np.diagonal(self._noise[1:], axis1=2, axis2=3))
        steady = [not sensor.noise_filter.drift for sensor in sensors]
        self._sensed = [np.maximum(x, sizes)[:, :, None, :] for x in (own * steady, own)]
        # A pole that the machine has by itself may stay, and what is pinned may leave no choice.
        natural = np.linalg.eigvals(system.a).real.min() - 0.02
        self._leftmost = -1.0 if pins.horizon or pins.rate is not None else min(RINGING, natural)
        self._shares = np.gradient(response.frequencies) / np.pi
        rises = np.abs(1 - z[:, 0]) ** 2  # of a change in a sample, and 1 over that of a step
        self._of_changes, self._of_steps = self._shares * rises, self._shares / rises
        self._law, self._observer = lru_cache(16)(self._new_law), lru_cache(14)(self._new_observer)
        self.figures, self.peak = lru_cache(16)(self._new_figures), lru_cache(64)(self._new_peak)

    def law(self, knobs: Knobs) -> Regulator:
        return self._law(knobs.law).regulator

    def gains(self, knobs: Knobs) -> list[Gains]:
        return self._observer(knobs.observer)[0]

    def excess(self, knobs: Knobs, limits: Limits) -> float:
        """Return by how much the limits are missed, as a logarithm; 0 if they are kept."""
        if (figures := self.figures(knobs)) is None:
            return HOPELESS
        frequencies = self.response.frequencies
        excess = max(math.log(self.peak(knobs, limits) / limits.peak), 0.0)
        if excess > 0:
            # Once the curve is past -1 the clearance says nothing. The small-gain test leads back.
            change = np.abs(limits.gain * limits.unseen * lateness(frequencies, limits.delay) - 1)[
                :, None
            ]
            reach = float(np.abs(np.diagonal(figures.complementary, 0, 2, 3) * change).max())
            excess = min(excess, 0.7) * (1 + math.log(max(reach, 1.0)))
        return excess + _past_bounds(figures, limits)

    def holds(self, knobs: Knobs, limits: Limits) -> bool:
        return self.excess(knobs, limits) <= SLACK and self._survives(knobs, limits)

    def _survives(self, knobs: Knobs, limits: Limits) -> bool:
        law, gains = self._law(knobs.law).gains, correction(self.system, self.gains(knobs))
        loops = [closed_loop(self.system, law, gains, n) for n in range(1, len(self.system.a))]
        commands, cases = range(len(self.reaches)), product(loops, limits.corners, (0, 1))
        return all(loop.is_stable(commands, ends[n], delay) for loop, (ends, delay), n in cases)

    def growth_alone(self, knobs: Knobs) -> float:
        """Return the controller's growth in a sample while the machine stands still."""
        law, gains = self._law(knobs.law).gains, correction(self.system, self.gains(knobs))
        return radius(controller(self.system, law, gains, 0).a)

    def cost(self, knobs: Knobs, limits: Limits, to_beat: float = math.inf) -> float:
        """Return the cost, or a lower bound that is over `to_beat`: the peak is the dear part."""
        checkpoint()
        if (figures := self.figures(knobs)) is None:
            return HOPELESS
        if (least := figures.error + PENALTY * _past_bounds(figures, limits)) > to_beat:
            return least
        peak = min(self.peak(knobs, limits), limits.peak)
        ringing = PEAK_PRICE * max(math.log(peak / limits.usual_peak), 0.0)
        return figures.error + ringing + PENALTY * self.excess(knobs, limits)

    def _new_peak(self, knobs: Knobs, limits: Limits) -> float:
        """Return the largest sensitivity peak of any machine within these margins."""
        if (figures := self.figures(knobs)) is None:
            return math.inf
        clear = math.inf
        for modes in channels(figures.complementary):
            if clear * MOST_PEAK >= 1:  # else the dearer test can change nothing
                frequencies = self.response.frequencies
                clear = min(clear, *(clearance(frequencies, modes, *c) for c in limits.corners))
        return 1 / (clear + 1e-300)

    def best(self, limits: Limits) -> Knobs:
        """Return the better of two local minima: the law may be the quicker, or the observer."""

        def minimum(bandwidths: Sequence[float]) -> Knobs:
            return self.refined(self._scanned(bandwidths, limits), limits, with_law=True)

        # With one command the matrices are so small that threads would only wait for each other.
        several = len(self.system.block.commands) > 1
        found = side_by_side(minimum, _LAWS) if several else map(minimum, _LAWS)
        return self._cheapest(found, limits)

    def _cheapest(self, choices: Iterable[Knobs], limits: Limits) -> Knobs:
        """Poles confirm the choice, since Nyquist's curve can pass -1 between two delays."""
        best, least, refuted = None, math.inf, {}
        for knobs in choices:
            if (cost := self.cost(knobs, limits, least)) >= least:
                continue
            if self.excess(knobs, limits) > SLACK or self._survives(knobs, limits):
                best, least = knobs, cost
            else:
                refuted[knobs] = cost
        return best or min(refuted, key=refuted.__getitem__)

    def _scanned(self, bandwidths: Sequence[float], limits: Limits) -> Knobs:
        block = self.system.block
        scan = (
            Knobs(
                _logs(*[w] * len(block.commands), lead, weight),
                _logs(*[own] * len(block.sensors), damping),
            )
            for w in dict.fromkeys(min(w, limits.bandwidth) for w in bandwidths)
            for lead, weight in product((1.0, 2.5 / w), (1.0, 30.0) if block.states else (1.0,))
            for own, damping in _OBSERVERS
        )
        return self._cheapest(scan, limits)

    def refined(self, start: Knobs, limits: Limits, with_law: bool) -> Knobs:
        """Return a local minimum. All bandwidths of a kind move together, and then each alone."""
        split, size = len(start.law), len(start.law) + len(start.observer)
        ranges = [
            *[(BANDWIDTHS[0], limits.bandwidth)] * (split - 2),
            LEADS,
            STATE_WEIGHTS,
            *[(BANDWIDTHS[0], ROBUST if with_law else BANDWIDTHS[1])] * (size - split - 1),
            DAMPINGS,
        ]
        low, high = np.log(ranges).T
        axes = np.eye(size)
        together = [axes[split:-1].sum(axis=0), axes[-1]]
        alone = list(axes[split:-1]) if size - split > 2 else []
        if with_law:
            together += [axes[: split - 2].sum(axis=0), axes[split - 2]]
            together += [axes[split - 1]] if self.system.block.states else []
            alone += list(axes[: split - 2]) if split > 3 else []

        def knobs(point: Array) -> Knobs:
            values = np.clip(point, low, high).round(9).tolist()
            return Knobs(tuple(values[:split]), tuple(values[split:]))

        def cost(point: Array, to_beat: float = math.inf) -> float:
            return self.cost(knobs(point), limits, to_beat)

        point = np.clip(np.concatenate(start), low, high)
        for _ in range(1 + (len(together) > _FEW_KNOBS)):
            point = _simplex(cost, point, together)
        return knobs(_compass(cost, point, alone) if alone else point)

    def _new_law(self, knobs: tuple[float, ...]) -> _Law:
        *bandwidths, lead, weight = np.exp(knobs).tolist()
        system, pins = self.system, self._pins
        effort = self._designer.effort(np.array(bandwidths), lead, weight)
        law = normalised(system, self._designer.regulator(effort, lead, weight, pins.horizon))
        if pins.rate is not None:
            law = law._replace(rate=pins.rate, damping=law.damping * (pins.rate > 0).all())
        gains, n = feedback(system, law), system.moving
        poles = np.linalg.eigvals((system.a - system.b @ gains.state_gain)[:, :n, :n])
        stable = bool(np.abs(poles).max() < UNSTABLE and poles.real.min() > self._leftmost)
        response, regulated = self.response, self.response.regulated(gains)
        plant = response.plant[1:, :, : self._outputs]
        followed = response.z * (plant @ (regulated[1:] @ gains.reference_gain[1:, None]))
        stepped = np.log(_variance(np.eye(self._outputs) - followed, self._of_steps) + 1.0).mean()
        return _Law(law, gains, regulated, stable, float(stepped))

    def _new_observer(self, knobs: tuple[float, ...]) -> tuple[list[Gains], Observed, bool]:
        *bandwidths, damping = np.exp(knobs).tolist()
        gains = [self._designer.observer(n, w, damping) for n, w in enumerate(bandwidths)]
        if (pinned := self._pins.disturbance_gain) is not None:
            gains = [own._replace(disturbance=pinned) for own in gains]
        system, matrix = self.system, correction(self.system, gains)
        stable = decays(system.a - matrix @ system.a[:, system.newest])
        return gains, self.response.observed(matrix), stable

    def _new_figures(self, knobs: Knobs) -> Figures | None:
        try:
            _, gains, regulated, stable, stepped = self._law(knobs.law)
            _, observed, converges = self._observer(knobs.observer)
            if not (stable and converges):
                return None
            q = self.response.controller(gains, regulated, observed)
            complementary = q[1:] @ self.response.plant[1:]
        except np.linalg.LinAlgError:
            return None
        plant, noise = self.response.plant[1:, :, : self._outputs], self._noise[1:]
        noisy = _variance(noise[:, :, : self._outputs] - plant @ (q[1:] @ noise), self._shares)
        pushed = _variance(plant - plant @ complementary, self._of_steps)
        pushed, noisy = (np.exp(np.log(v + 1e-300).mean(axis=0)) for v in (pushed, noisy))
        changes = [_variance(q[1:] * sensed, self._of_changes) for sensed in self._sensed]
        usual = np.sqrt(np.quantile(changes, USUAL_POINTS, axis=1)) / self.reaches
        activity, loaded = usual.max(axis=1).tolist()
        disturbed = self.response.disturbed[0]
        commands = -q[0] @ disturbed
        own = np.diagonal(complementary, 0, 2, 3)
        jitter = 0.5 * math.sqrt((self._of_changes @ np.abs(own) ** 2).max())
        uncertainty = self._uncertain.gain(disturbed + self.response.plant[0] @ commands, commands)
        error = float(np.log(pushed + noisy / UPSET).mean() + STEP_WEIGHT * stepped)
        return (
            Figures(error, noisy, pushed, activity, loaded, uncertainty, jitter, complementary)
            if math.isfinite(error)
            else None
        )


def _variance(response: Complex, spectrum: Array) -> Array:
    """Return each row's variance at each point."""
    parts = np.ascontiguousarray(response).view(float)
    return np.asarray(spectrum @ np.einsum("...j,...j", parts, parts))


def _past_bounds(figures: Figures, limits: Limits) -> float:
    shares = (getattr(figures, name) / getattr(limits, name) for name in _BOUNDED)
    return sum(math.log(max(share, 1.0)) for share in shares)


def _logs(*values: float) -> tuple[float, ...]:
    return tuple(map(math.log, values))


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


def _compass(
    cost: Callable[[Array, float], float], point: Array, directions: Iterable[Array]
) -> Array:
    least = cost(point, math.inf)
    for step in (0.4, 0.4, 0.15):
        for direction in directions:
            for trial in (point + step * direction, point - step * direction):
                if (found := cost(trial, least)) < least:
                    point, least = trial, found
                    break
    return point
