"""Estimates for the paper's second condition, Gamma_y < 1 - gamma_y. None of them is a proof.

The signals `u` and `y` are scaled, with NaN at gaps. The law is the paper's, applied to
the model's weighted prediction: `mu_rate`, the damping and the observer play no part.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nic_ros.control.inversion import invert
from nic_ros.identification.structure.forecast import rms
from nic_ros.model.arithmetic.polynomials import as_function
from nic_ros.model.horizon import predictor
from nic_ros.model.model import Model
from nic_ros.model.polynomial import Array, Polynomial, Variable, usable_rows

_ANCHORS = 24  # stretches of the recording, each with its own reference
_VARIANTS = 4  # histories compared under one reference
_EXTRA_MEMORY = 4  # the paper's m, less the order
_RADIUS = 1e-3  # how far a variant is from its anchor: so near that it needs no saturation
_ROUNDING = 1e-12  # the appendix's epsilon: predictions have no other noise
_WEIGHTS = [10.0**power for power in range(-8, 5, 2)]  # from no effect to no control


def least_gain(histories: Array, predictions: Array, epsilon: float) -> float:
    """Return the least Lipschitz constant that the data does not refute: the appendix's Gamma.

    The condition min over s of (y[s] + epsilon + Gamma |w[t] - w[s]|) > y[t] - epsilon holds for
    every t just when Gamma is above each (y[t] - y[s] - 2 epsilon) / |w[t] - w[s]|.
    """
    rises = predictions[:, None] - predictions - 2 * epsilon
    distances = np.abs(histories[:, None] - histories).max(axis=2)
    with np.errstate(divide="ignore"):
        return float((rises[rises > 0] / distances[rises > 0]).max(initial=0.0))


class LoopGain:
    """Gamma_y(mu): the gain from past outputs, through the controller, to the model's prediction.

    Histories are compared under one and the same reference. Those that end in saturation are left
    out unless all do, since no mu changes the gain there.
    """

    def __init__(self, model: Model, u: Array, y: Array) -> None:
        (command,), (block,) = model.commands, model.blocks
        self._model, self._past, self._scale = model, model.past, command.penalty_scale
        held = predictor(model.equations, replace(block, rollout_steps=0), block.objectives[0])
        self._powers = [(as_function(part), part.variables) for part in _by_power(held)]
        scaled = command.scaled(np.array([model.u_min, model.u_max, 0.0]))
        self._low, self._high = np.clip(scaled[:2], -1.0, 1.0).tolist()
        self._zero = float(scaled[2])

        memory = self._past + _EXTRA_MEMORY
        while not len(rows := usable_rows(u, y, memory, 0)) and memory > self._past:
            memory -= 1
        lags, rng = np.arange(memory), np.random.default_rng(0)
        self._groups = []
        by_output = rows[np.argsort(y[rows])]  # the gain differs most across the output's range
        for t in by_output[np.linspace(0, len(rows) - 1, min(_ANCHORS, len(rows)), dtype=int)]:
            ys, us = y[t - lags], u[t - lags]
            # Each variant leans a little toward another stretch of the recording.
            toward = y[rng.choice(rows, _VARIANTS - 1)[:, None] - lags] - ys
            toward *= _RADIUS / np.maximum(np.abs(toward).max(axis=1, keepdims=True), _RADIUS)
            start = [*us[memory - self._past + 1 :].tolist(), float(us[-1])]
            self._groups.append((np.vstack([ys, ys + toward]), start, self._reference(ys, us)))

    def __call__(self, mu: float) -> float:
        """Return the estimate of Gamma_y at this mu."""
        return max(self._gains(mu), default=0.0)

    def largest_mu(self) -> float:
        """Return the mu up to which Gamma_y < 1 - gamma_y: 0 if it fails at once, inf if never."""
        safe = 0.0
        for unsafe in (weight / self._scale for weight in _WEIGHTS):
            if not self._holds(unsafe):
                break
            safe = unsafe
        else:
            return math.inf
        while safe and unsafe > 1.02 * safe:  # eight halvings of the logarithm
            middle = safe * math.sqrt(unsafe / safe)
            safe, unsafe = (middle, unsafe) if self._holds(middle) else (safe, middle)
        return safe

    def _holds(self, mu: float) -> bool:
        room = 1.0 - self._model.gamma_y
        return room > 0 and all(gain < room for gain in self._gains(mu))

    def _gains(self, mu: float) -> Iterator[float]:
        """Yield the least gain under each reference."""
        weight = mu * self._scale
        saturated = []
        for histories, start, reference in self._groups:
            ends = [self._cascade(ys, start, reference, weight) for ys in histories.tolist()]
            commands, predictions = np.array(ends).T
            inside = (commands > self._low) & (commands < self._high)
            if inside.sum() > 1:
                yield least_gain(histories[inside], predictions[inside], _ROUNDING)
            else:
                saturated.append(least_gain(histories, predictions, _ROUNDING))
        if len(saturated) == len(self._groups):
            yield from saturated

    def _coefficients(self, ys: list[float], us: list[float]) -> list[float]:
        """Return those of the prediction in u[t], lowest power first. `us` starts at u[t-1]."""
        return [
            value(*(ys[-v.shift] if v.signal == "y" else us[-v.shift - 1] for v in variables))
            for value, variables in self._powers
        ]

    def _reference(self, ys: Array, us: Array) -> list[float]:
        """Return what the recorded commands were predicted to reach, newest first."""
        past, outputs, commands = self._past, ys.tolist(), [*us.tolist(), 0.0]
        reference = []
        for lag in range(len(outputs) - past + 1):
            older = commands[lag + 1 : lag + 1 + past]
            coefficients = self._coefficients(outputs[lag : lag + past], older)
            reference.append(_value(coefficients, commands[lag]))
        return reference

    def _cascade(
        self, ys: list[float], us: list[float], reference: list[float], weight: float
    ) -> tuple[float, float]:
        """Run the law along a history. Return its last command, and the prediction less r."""
        for lag in reversed(range(len(reference))):
            error = self._coefficients(ys[lag : lag + self._past], us)
            error[0] -= reference[lag]
            us = [invert(error, self._low, self._high, us[0], weight, self._zero), *us[:-1]]
        return us[0], _value(error, us[0])


def _by_power(polynomial: Polynomial) -> Iterator[Polynomial]:
    """Yield what multiplies each power of u[t], from 0 to at least 1."""
    command = Variable("u", 0)
    for power in range(max(1, *(term.count(command) for term in ((), *polynomial.terms))) + 1):
        own = {}
        for term, coefficient in polynomial.items():
            if term.count(command) == power:
                own[tuple(v for v in term if v != command)] = coefficient
        yield Polynomial.sparse(own, own.values())


def sample_time_advice(model: Model, y: Array) -> str | None:
    """Return the paper's advice if the output hardly moves within the horizon, else None.

    Then y[t+1] is nearly y[t], the command has little say, and both gains come out large.
    """
    factor = 1
    while factor < 64 and _movement(y, factor * model.horizon) < 0.2:
        factor *= 2
    conditions_hold = model.loop_gain < 1 - model.gamma_y
    if factor < (8 if conditions_hold else 2):
        return None
    return (
        f"The output hardly moves in a sample of {model.sample_time:g} s, so the command has "
        "little effect on the prediction. A longer sample time should lower gamma_y and Gamma_y: "
        f"try {factor * model.sample_time:g} s, if the plant can wait that long for a command."
    )


def _movement(y: Array, lag: int) -> float:
    """Return the RMS change over `lag` samples, as a share of the output's spread."""
    rows = usable_rows(y, y, 1, lag)
    if not len(rows):
        return math.inf
    return rms(y[rows + lag] - y[rows]) / float(np.nanstd(y))


def _value(coefficients: list[float], x: float) -> float:
    return sum(coefficient * x**power for power, coefficient in enumerate(coefficients))
